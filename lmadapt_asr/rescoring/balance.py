"""The weights of a rescored hypothesis, tuned for WER on development N-best lists.

    score = recogniser + lm_weight * (ln P_new - source_weight * ln P_source - penalty * words)

Dividing by a model of the recogniser's own training text is the density ratio of McDermott, Sak and
Variani (2019): it takes out some of the language model that an end-to-end recogniser has learnt.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int64s, offsets_of
from lmadapt_asr._internal.files import StrPath
from lmadapt_asr._internal.progress import track
from lmadapt_asr.data.transcripts import Transcripts
from lmadapt_asr.errors import InputError, LmadaptError
from lmadapt_asr.lattice.formats.collection import (
    Lattices,
    Transform,
    open_lattices,
    read_reference,
)
from lmadapt_asr.lattice.formats.decode_dir import DecodeNotes
from lmadapt_asr.lattice.formats.nbest.lists import NBestList, NBestLists
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.lm.protocol import DocumentModel, LanguageModel
from lmadapt_asr.rescoring.expansion import expand
from lmadapt_asr.rescoring.label_scorer import LabelScorer
from lmadapt_asr.rescoring.rescorer import Rescorer, batches
from lmadapt_asr.rescoring.written import SpokenForms
from lmadapt_asr.scoring.compute_wer import check_utterances
from lmadapt_asr.scoring.score import align
from lmadapt_asr.text.symbols import SymbolTable

log = logging.getLogger(__name__)

_LM_WEIGHTS = np.geomspace(1e-3, 100, 21)
_SOURCE_WEIGHTS = np.linspace(0, 2, 21)
"""The search stays within these. At 0 the source model is not used, which is no edge."""
_FIRST_STEPS = np.array([0.5, -2, 0.3])
"""Of the search: in the log of the LM weight, the penalty, and the source weight."""
_SHARPNESS = (10, 30, 100)
"""Of the distribution over a list, with scores in units of their spread."""


@dataclass(frozen=True)
class Balance:
    """How the scores add. A weight that is None is tuned if there are dev lists."""

    lm_weight: float | None = None
    penalty: float | None = None
    source: LanguageModel | None = None
    source_weight: float | None = None

    def __post_init__(self) -> None:
        if self.source_weight is not None and self.source is None:
            raise LmadaptError("--source-weight needs a model to weigh: pass --source-lm.")
        if not np.isfinite(self.source_weight or 0):
            raise LmadaptError("--source-weight must be a number.")
        if isinstance(self.source, DocumentModel):
            raise LmadaptError("--source-lm must be a static model, such as an n-gram model.")
        DecodeNotes().weights_with(self.lm_weight, self.penalty)

    def noted_in(self, notes: DecodeNotes) -> DecodeNotes:
        weights = notes.weights_with(self.lm_weight, self.penalty)
        return replace(notes, lm_weight=weights.lm_weight, penalty=weights.penalty)

    def after(
        self, rescorer: Transform, lattices: Lattices, written: SpokenForms | None = None
    ) -> Transform:
        """`rescorer`, and then the source model taken out of the graph costs."""
        if self.source is None:
            return rescorer
        if (weight := self.source_weight) is None:
            raise LmadaptError("--source-lm needs --source-weight, or --dev-nbest to tune it on.")
        spoken = (
            SpokenForms.of(lattices, self.source.vocabulary, written.corrects) if written else None
        )
        if spoken and written:
            spoken.corrections = written.corrections
        scorer = LabelScorer(self.source, (spoken.lists if spoken else lattices).symbols)

        def divide(stream: Iterable[Lattice]) -> Iterator[Lattice]:
            for batch in batches(stream):
                divided = expand(batch, scorer, scale=-weight)
                yield from map(spoken.refunded, divided) if spoken else divided

        then = spoken.adding(divide) if spoken else divide
        return lambda stream: then(rescorer(stream))

    def tuned(
        self,
        dev: StrPath | None,
        reference: StrPath | Transcripts | None,
        words: StrPath | SymbolTable | None,
        rescorer_of: Callable[[Lattices], Rescorer],
    ) -> Balance:
        """With the free weights set for the fewest errors on `dev`, if there is one."""
        if dev is None:
            if reference is not None:
                raise LmadaptError("--dev-reference is for tuning: pass --dev-nbest too.")
            return self
        lists = open_lattices(dev, words)
        if not isinstance(lists, NBestLists):
            remedy = "Make lists with `lmadapt nbest`, or tune lattices with `lmadapt sweep`."
            raise InputError(dev, "holds lattices, not N-best lists", remedy)
        if reference is None and not lists.path.is_file():
            raise InputError(dev, "holds no references", "Give them with --dev-reference.")
        truth = read_reference(dev if reference is None else reference)
        rescorer = rescorer_of(lists)
        table, before = _measure(lists, truth, rescorer, self.source)
        # Written lists are corrected for length. Few of them are cut short, so a penalty tuned on
        # a small set would undo that for a small gain, and lose whole sentences elsewhere.
        given_penalty = (self.penalty or 0.0) if rescorer.spoken else self.penalty
        fixed = (self.lm_weight, given_penalty, self.source_weight if self.source else 0.0)
        lm_weight, penalty, share = best = _search(table, fixed)
        size = max(table.words, 1)
        log.info(
            "Tuned on %s: --lm-weight %g --penalty %g%s. WER there: %.2f before, %.2f after.",
            *(dev, lm_weight, penalty, f" --source-weight {share:g}" if self.source else ""),
            *(100 * before / size, 100 * table.chosen_errors(table.costs(best)) / size),
        )
        for flag, value in _at_edges(table, best, fixed):
            log.warning(
                "%s: the best %s, %g, is at the edge of the range that tuning tries. Check that "
                "the scores are natural logs and the model fits, or give a value beyond it.",
                *(dev, flag, value),
            )
        return Balance(lm_weight, penalty, self.source, share if self.source else None)


Point = tuple[float, float, float]
"""The LM weight, the penalty and the source weight."""


class _ScoreTable(NamedTuple):
    """A row for each hypothesis. Those of list `i` start at ``start[i]``."""

    words: int
    """In the references."""
    start: Int64s
    owner: Int64s
    acoustic: Float64s
    graph: Float64s
    source: Float64s
    length: Float64s
    errors: Float64s

    def costs(self, point: Point) -> Float64s:
        """Above the best of each list."""
        lm_weight, penalty, share = point
        language = self.graph - share * self.source + penalty * self.length
        costs = self.acoustic + lm_weight * language
        return costs - np.minimum.reduceat(costs, self.start)[self.owner]

    def chosen_errors(self, costs: Float64s) -> float:
        best = np.flatnonzero(costs == 0)
        return float(self.errors[best[np.searchsorted(best, self.start)]].sum())

    def expected_errors(self, point: Point, sharpness: float) -> float:
        """Errors, smoothed so that no weight is fitted to a single near tie."""
        costs = self.costs(point)
        odds = np.exp(-sharpness * costs / (costs.mean() or 1))
        totals = np.add.reduceat(odds, self.start)
        return float((np.add.reduceat(odds * self.errors, self.start) / totals).sum())


def _measure(
    lattices: NBestLists, truth: Transcripts, rescorer: Rescorer, source: LanguageModel | None
) -> tuple[_ScoreTable, float]:
    """The table of the lists that have a reference, and their errors before rescoring."""
    every = list(lattices.lists())
    check_utterances(truth, {each.key for each in every})
    lists = [each for each in every if each.hypotheses and each.key in truth]
    if not lists:
        raise InputError(lattices.path, "has no list to tune on", "Give lists with references.")
    kept, plain = {each.key for each in lists}, [each.lattice() for each in every]
    hypotheses = [(each.key, one) for each in lists for one in each.hypotheses]

    def costs_in(rescored: Iterable[Lattice]) -> Float64s:
        ours = (lattice for lattice in rescored if lattice.key in kept)
        return np.concatenate(list(map(NBestList.graph_costs_in, lists, ours)))

    old = np.array([one.graph_cost for _, one in hypotheses])
    graph = costs_in(rescorer(track(plain, "Rescoring dev", len(plain))))
    acoustic = np.array([one.acoustic_cost for _, one in hypotheses])
    moved = np.zeros(len(graph))
    if spoken := rescorer.spoken:
        moved = np.concatenate([spoken.acoustic_corrections(each.key) for each in lists])
        graph -= moved / spoken.notes.lm_weight
    adding = Balance(source=source, source_weight=-1 if source else None)
    with_source = costs_in(adding.after(iter, lattices, rescorer.spoken)(plain))
    say = rescorer.spoken.say if rescorer.spoken else list
    aligned = align(
        {
            str(row): [word.lower() for word in say(truth[key])]
            for row, (key, _) in enumerate(hypotheses)
        },
        {
            str(row): [word.lower() for word in say(lattices.symbols.words(one.labels))]
            for row, (_, one) in enumerate(hypotheses)
        },
        style="kaldi",
    )
    sizes = np.array([len(each.hypotheses) for each in lists])
    table = _ScoreTable(
        sum(len(say(truth[each.key])) for each in lists),
        offsets_of(sizes)[:-1],
        np.repeat(np.arange(len(lists)), sizes),
        acoustic + moved,
        graph,
        with_source - old,
        np.array([len(one.labels) for _, one in hypotheses], float),
        np.array([each.counts.errors for each in aligned.values()], float),
    )
    first = table._replace(acoustic=acoustic, graph=old).costs(
        (lattices.notes.lm_weight, lattices.notes.penalty, 0)
    )
    return table, table.chosen_errors(first)


def _at_edges(
    table: _ScoreTable, best: Point, fixed: tuple[float | None, ...]
) -> Iterator[tuple[str, float]]:
    """The tuned weights that are at or past an end of their range, and better than the next in."""
    lm_weight, penalty, share = best

    def beats(other: Point) -> bool:
        return table.chosen_errors(table.costs(best)) < table.chosen_errors(table.costs(other))

    if fixed[0] is None and not _LM_WEIGHTS[0] < lm_weight < _LM_WEIGHTS[-1]:
        next_in = np.clip(lm_weight, _LM_WEIGHTS[1], _LM_WEIGHTS[-2])
        if beats((next_in, penalty, share)):
            yield "--lm-weight", lm_weight
    is_highest = fixed[2] is None and share == _SOURCE_WEIGHTS[-1]
    if is_highest and beats((lm_weight, penalty, _SOURCE_WEIGHTS[-2])):
        yield "--source-weight", share


def _search(table: _ScoreTable, fixed: tuple[float | None, ...]) -> Point:
    """From the best of a coarse grid, Nelder and Mead's search on ever less smooth errors."""
    from scipy.optimize import minimize

    free = [index for index, value in enumerate(fixed) if value is None]

    def point(values: Float64s) -> Point:
        full = np.zeros(3)
        full[free] = values
        found = (np.exp(np.clip(full[0], -10, 10)), full[1], full[2].clip(0, _SOURCE_WEIGHTS[-1]))
        lm_weight, penalty, share = (
            float(f"{new:.4g}") if old is None else old
            for old, new in zip(fixed, found, strict=True)
        )
        return lm_weight, penalty, share

    def objective(values: Float64s, sharpness: float) -> float:
        return table.expected_errors(point(values), sharpness)

    grid = [np.array([np.log(weight), 0, 0])[free] for weight in _LM_WEIGHTS]
    tried = [min(grid, key=lambda values: table.chosen_errors(table.costs(point(values))))]
    steps = np.vstack([np.zeros(len(free)), np.diag(_FIRST_STEPS[free])])
    for sharpness in _SHARPNESS if free else ():
        options = {"initial_simplex": tried[-1] + steps, "xatol": 0.005, "fatol": 0.01}
        tried.append(minimize(objective, tried[-1], sharpness, "Nelder-Mead", options=options).x)
    return min(map(point, tried[::-1]), key=lambda each: table.chosen_errors(table.costs(each)))
