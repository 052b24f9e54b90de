"""Before any work: do the lattices, their ``words.txt`` and the models belong together?

A wrong table or old model breaks nothing that would stop the run. It only gives worse words.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from itertools import islice
from textwrap import shorten
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Bools, Float64s, Int32s, Int64s
from lmadapt_asr.errors import some_of
from lmadapt_asr.lattice.algorithms.search import Weights, best_arcs
from lmadapt_asr.lattice.formats.collection import Lattices
from lmadapt_asr.lattice.formats.decode_dir import LmCosts
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.lm.ngram.cheapest_path import CheapestPath
from lmadapt_asr.lm.ngram.model import as_backoff
from lmadapt_asr.lm.perplexity import token_logps
from lmadapt_asr.lm.protocol import LOG_ZERO, DocumentModel, LanguageModel
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.symbols import SymbolTable
from lmadapt_asr.text.vocabulary import EOS, UNK, is_auxiliary_symbol

log = logging.getLogger(__name__)

_LATTICES, _DRAWS, _ARCS = 20, 12, 200_000
_NOISE = 3.0
"""Of this many nats on each arc, so that the best path differs from draw to draw."""
_ENOUGH = 20
"""With fewer words or rival paths than this, nothing is concluded."""
_LEAST_EXPLAINED = 0.8


class _Paths(NamedTuple):
    """A sample of the likely paths. Those of one lattice compete for the same audio."""

    text: Corpus
    lattice: Int64s
    graph_cost: Float64s


def check_consistency(
    lattices: Lattices, new: LanguageModel, old: LanguageModel | None, old_costs: LmCosts
) -> None:
    """Judge by the first few lattices. A label that the table lacks is an error; the rest warn.

    A stream is not checked, as it can be read only once.
    """
    if not all(file.is_file() for file in lattices.files):
        return
    stream = (lattice for file in lattices.files for lattice in lattices.read(file))
    paths = _sample(list(islice(stream, _LATTICES)), lattices.symbols)
    if paths.text.words < _ENOUGH:
        return
    # Rival paths repeat the same speech, so only one of each lattice counts.
    spoken = paths.text.subset(np.unique(paths.lattice, return_index=True)[1]).words
    if spoken >= _ENOUGH and not _reads_as_language(paths.text, old or new):
        log.warning(
            'By %s the lattices say "%s", which the %s model takes for random words. Is the '
            "table from another system, or the model of another language or case?",
            *(
                lattices.symbols.name,
                shorten(paths.text.lines()[0], 60, placeholder="..."),
                "old" if old else "new",
            ),
        )
    elif old is not None and (doubt := _doubt_about(old, new, paths, old_costs)):
        log.warning("The lattices seem not to have been made with --old-lm: %s.", doubt)


def _sample(lattices: Sequence[Lattice], symbols: SymbolTable) -> _Paths:
    rng = np.random.default_rng(0)
    silent = [0, *symbols.marker_labels()]
    costs: dict[tuple[int, str], float] = {}
    arcs_seen = 0
    for index, lattice in enumerate(lattices):
        arcs = lattice.arcs
        symbols.words(np.setdiff1d(arcs.word, silent))
        for _ in range(_DRAWS if arcs_seen < _ARCS else 0):
            noisy = lattice.with_graph_costs(arcs.graph_cost + rng.normal(0, _NOISE, arcs.size))
            path = best_arcs(noisy, Weights())
            labels: Int32s = arcs.word[path]
            words = symbols.words([label for label in labels.tolist() if label not in silent])
            if line := " ".join(word for word in words if not is_auxiliary_symbol(word)):
                costs[index, line] = float(arcs.graph_cost[path].sum(dtype=float))
        arcs_seen += arcs.size
    text = Corpus.from_lines(line for _, line in costs)
    if text.sentences != len(costs):  # Words that are white space, or hold a sentence marker.
        text = Corpus.from_lines([])
    return _Paths(text, np.array([index for index, _ in costs]), np.array([*costs.values()]))


def _reads_as_language(text: Corpus, model: LanguageModel) -> bool:
    """Whether `model` finds the words much likelier than it would words drawn evenly."""
    tokens = text.in_vocabulary(model.vocabulary).tokens
    if 4 * np.count_nonzero(tokens > EOS) < text.words:
        return False
    words = np.arange(EOS + 1, len(model.vocabulary), dtype=np.int32)
    logp, _ = model.score(np.full(len(words), model.start_state(), np.int64), words)
    logp = logp[logp > LOG_ZERO / 2]
    if not len(logp):
        return False
    by_chance, typical = logp.mean(), np.average(logp, weights=np.exp(logp))
    found = np.median(token_logps(model, text, 1)[tokens > EOS])
    is_flat = typical - by_chance < 2
    return bool(is_flat or found - by_chance > (typical - by_chance) / 4)


def _doubt_about(old: LanguageModel, new: LanguageModel, paths: _Paths, costs: LmCosts) -> str:
    """Between rival paths, graph costs differ mostly by the costs of the model that is in them."""
    used = np.flatnonzero(paths.text.word_counts())
    words = [paths.text.vocabulary.words[word] for word in used]
    lacking = [word for word in words if word not in old.vocabulary]
    if lacking and costs == "cheapest-path":  # A decoder can write no word that its model lacks.
        return f"they have words that it lacks ({some_of(lacking)})"
    if isinstance(old, DocumentModel):  # Its costs hang on what came before.
        return ""
    old_cost, known = _path_costs(old, paths.text, costs)
    unexplained = _variance_among_rivals(paths.graph_cost - old_cost, paths, known)
    total = _variance_among_rivals(paths.graph_cost, paths, known)
    if unexplained > (1 - _LEAST_EXPLAINED) * total + 1:
        share = max(0, 1 - unexplained / total) if total else 0
        return f"it explains {share:.0%} of how their graph costs differ, and should nearly all"
    if as_backoff(new) is not None:
        new_cost, known_to_new = _path_costs(new, paths.text, costs)
        by_old, by_new = (
            _variance_among_rivals(paths.graph_cost - cost, paths, known & known_to_new)
            for cost in (old_cost, new_cost)
        )
        if by_old > 2 * by_new + 0.1:
            return "their graph costs fit --lm better. Check that the two are not swapped"
    return ""


def _path_costs(model: LanguageModel, text: Corpus, costs: LmCosts) -> tuple[Float64s, Bools]:
    """The cost of each sentence, and whether the model knows all its words."""
    if costs == "cheapest-path" and (backoff := as_backoff(model)) is not None:
        model = CheapestPath(backoff)
    text, starts = text.in_vocabulary(model.vocabulary), text.sentence_start[:-1]
    unknown = np.logical_or.reduceat(text.tokens == UNK, starts)
    return -np.add.reduceat(token_logps(model, text, 1), starts), ~unknown


def _variance_among_rivals(values: Float64s, paths: _Paths, chosen: Bools) -> float:
    """Within lattices, and net of a fixed cost for each word. Zero if there are too few paths."""
    group = np.unique(paths.lattice[chosen], return_inverse=True)[1]
    if len(group) - len(set(group)) < _ENOUGH:
        return 0.0
    lengths = np.diff(paths.text.sentence_start)
    predictors = np.column_stack([np.eye(group.max() + 1)[group], lengths[chosen]])
    fit = predictors @ np.linalg.lstsq(predictors, values[chosen])[0]
    return float(np.var(values[chosen] - fit))
