"""Tune the neural model's weight with the others. The network scores the development set once."""

from __future__ import annotations

import numpy as np

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr._internal.progress import track
from lmadapt_asr.data.transcripts import Transcripts
from lmadapt_asr.errors import InputError
from lmadapt_asr.lattice.algorithms.search import nbest_arcs
from lmadapt_asr.lattice.formats.base import Lattices
from lmadapt_asr.lattice.formats.nbest.jsonl import write_jsonl
from lmadapt_asr.lattice.formats.nbest.lists import Hypothesis, NBestList, NBestLists
from lmadapt_asr.rescoring.apart import Scored
from lmadapt_asr.rescoring.balance import Balance, measure
from lmadapt_asr.rescoring.neural.composition import NeuralBeam
from lmadapt_asr.rescoring.neural.transform import NeuralRescorer
from lmadapt_asr.rescoring.score_table import ScoreTable

_WEIGHTS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
"""The errors change slowly with the weight, so a finer grid would only fit noise."""
_PATHS = 50
"""Of a searched lattice. At other weights, its best path is nearly always among so many."""


def tune(
    balance: Balance, dev: StrPath, lattices: Lattices, truth: Transcripts, rescorer: NeuralRescorer
) -> Balance:
    """`balance`, with its free weights set for the fewest errors on `lattices`."""
    spoken, are_lists = rescorer.spoken, isinstance(lattices, NBestLists)
    if spoken and not are_lists:
        remedy = "Make lists of them with `lmadapt nbest`."
        raise InputError(dev, "holds lattices that are written as prose", remedy)
    scored = list(track(rescorer.scored(spoken.lists if spoken else lattices), "Scoring dev"))
    if isinstance(lattices, NBestLists):
        lists = lattices
    else:
        pairs = [_as_list(each, rescorer.stage.pruning) for each in scored]
        best, scored = [nbest for nbest, _ in pairs], [each for _, each in pairs]
        where = lattices.path, lattices.files[:1], lattices.symbols, lattices.notes
        lists = NBestLists(*where, lambda: best, write_jsonl)

    def table_at(weight: float) -> tuple[ScoreTable, float]:
        transform = rescorer.as_written(lambda _: (each.mixed(weight) for each in scored))
        return measure(lists, truth, transform, spoken, balance.source)

    # All costs are linear in the weight, the corrections for prose too.
    (without, before), (alone, _) = table_at(0), table_at(1)
    tables: dict[float | None, ScoreTable] = {
        weight: without._replace(graph=without.graph + weight * (alone.graph - without.graph))
        for weight in (_WEIGHTS if balance.neural_weight is None else [balance.neural_weight])
    }
    return balance.fitted(dev, tables, before if are_lists else None, spoken is not None)


def _as_list(scored: Scored, pruning: NeuralBeam) -> tuple[NBestList, Scored]:
    """The best paths of a lattice, and the lattice of that list."""
    paths = nbest_arcs(scored.mixed(pruning.neural_weight), _PATHS, pruning.weights)
    nbest = NBestList(scored.lattice.key, [Hypothesis.of(scored.lattice, path) for path in paths])
    chains = nbest.lattice()
    change = np.zeros(chains.arcs.size)
    change[: len(paths)] = [scored.change[path].sum() for path in paths]
    return nbest, Scored(chains, change)
