"""The weights of a rescored hypothesis, tuned for WER on development N-best lists.

    score = recogniser + lm_weight * (ln P_new - source_weight * ln P_source - penalty * words)

Dividing by a model of the recogniser's own training text is the density ratio of McDermott, Sak and
Variani (2019): it takes out some of the language model that an end-to-end recogniser has learnt.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, offsets_of
from lmadapt_asr._internal.files import StrPath
from lmadapt_asr._internal.progress import track
from lmadapt_asr.data.transcripts import Transcripts
from lmadapt_asr.errors import InputError, LmadaptError
from lmadapt_asr.lattice.formats.collection import (
    Lattices,
    Transform,
    open_lattices,
)
from lmadapt_asr.lattice.formats.decode_dir import DecodeNotes
from lmadapt_asr.lattice.formats.nbest.lists import NBestList, NBestLists
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.lattice.searching import references_for
from lmadapt_asr.lm.protocol import DocumentModel, LanguageModel
from lmadapt_asr.rescoring.expansion import expand
from lmadapt_asr.rescoring.label_scorer import LabelScorer
from lmadapt_asr.rescoring.rescorer import Rescorer, batches
from lmadapt_asr.rescoring.score_table import ScoreTable, at_edges, best_point
from lmadapt_asr.rescoring.written import SpokenForms
from lmadapt_asr.scoring.compute_wer import check_utterances
from lmadapt_asr.scoring.score import align
from lmadapt_asr.text.symbols import SymbolTable

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Balance:
    """How the scores add. A weight that is None is tuned if there are dev lists."""

    lm_weight: float | None = None
    penalty: float | None = None
    source: LanguageModel | None = None
    source_weight: float | None = None
    neural_weight: float | None = None
    """A neural model's share of ``ln P_new``."""

    def __post_init__(self) -> None:
        if self.source_weight is not None and self.source is None:
            raise LmadaptError("--source-weight needs a model to weigh: pass --source-lm.")
        if not np.isfinite(self.source_weight or 0):
            raise LmadaptError("--source-weight must be a number.")
        if not 0 <= (self.neural_weight or 0) <= 1:
            raise LmadaptError("--neural-weight is a share, from 0 to 1.")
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
        dev: StrPath,
        reference: StrPath | Transcripts | None,
        words: StrPath | SymbolTable | None,
        rescorer_of: Callable[[Lattices], Rescorer],
    ) -> Balance:
        """With the free weights set for the fewest errors on `dev`."""
        lists = open_lattices(dev, words)
        if not isinstance(lists, NBestLists):
            remedy = "Make lists with `lmadapt nbest`, or tune lattices with `lmadapt sweep`."
            raise InputError(dev, "holds lattices, not N-best lists", remedy)
        truth, rescorer = references_of(lists, dev, reference), rescorer_of(lists)
        table, before = measure(lists, truth, rescorer, rescorer.spoken, self.source)
        return self.fitted(dev, {None: table}, before, rescorer.spoken is not None)

    def fitted(
        self,
        dev: StrPath,
        tables: Mapping[float | None, ScoreTable],
        errors_before: float | None,
        is_written: bool,
    ) -> Balance:
        """The best weights for `tables`, which are by the weight of any neural model."""
        # Written lists are corrected for length. Few of them are cut short, so a penalty tuned on
        # a small set would undo that for a small gain, and lose whole sentences elsewhere.
        given_penalty = (self.penalty or 0.0) if is_written else self.penalty
        fixed = (self.lm_weight, given_penalty, self.source_weight if self.source else 0.0)
        points = {neural: best_point(table, fixed) for neural, table in tables.items()}
        neural = min(points, key=lambda each: tables[each].expected_errors(points[each]))
        table, best = tables[neural], points[neural]
        lm_weight, penalty, share = best
        size = max(table.words, 1)
        log.info(
            "Tuned on %s: --lm-weight %g --penalty %g%s%s. WER there: %s%.2f after.",
            *(dev, lm_weight, penalty, f" --source-weight {share:g}" if self.source else ""),
            "" if neural is None else f" --neural-weight {neural:g}",
            "" if errors_before is None else f"{100 * errors_before / size:.2f} before, ",
            100 * table.chosen_errors(table.costs(best)) / size,
        )
        for flag, value in at_edges(table, best, fixed):
            log.warning(
                "%s: the best %s, %g, is at the edge of the range that tuning tries. Check that "
                "the scores are natural logs and the model fits, or give a value beyond it.",
                *(dev, flag, value),
            )
        return Balance(lm_weight, penalty, self.source, share if self.source else None, neural)


def references_of(
    lattices: Lattices, dev: StrPath, reference: StrPath | Transcripts | None
) -> Transcripts:
    """Those of `lattices`, which were opened from `dev`."""
    if reference is None and not (isinstance(lattices, NBestLists) and lattices.path.is_file()):
        raise InputError(dev, "holds no references", "Give them with --dev-reference.")
    return references_for(dev if reference is None else reference, lattices)


def measure(
    lattices: NBestLists,
    truth: Transcripts,
    rescorer: Transform,
    spoken: SpokenForms | None,
    source: LanguageModel | None,
) -> tuple[ScoreTable, float]:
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
    if spoken:
        moved = np.concatenate([spoken.acoustic_corrections(each.key) for each in lists])
        graph -= moved / spoken.notes.lm_weight
    adding = Balance(source=source, source_weight=-1 if source else None)
    with_source = costs_in(adding.after(iter, lattices, spoken)(plain))
    say = spoken.say if spoken else list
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
    table = ScoreTable(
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
