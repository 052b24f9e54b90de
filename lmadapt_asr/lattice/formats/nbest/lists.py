"""N-best lists, and the lattices that stand for them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import tee
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int32s, Int64s, offsets_of, ranges
from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lattice.algorithms.search import Weights, nbest_arcs
from lmadapt_asr.lattice.formats.base import Lattices, Transform
from lmadapt_asr.lattice.formats.decode_dir import DecodeNotes
from lmadapt_asr.lattice.lattice import Arcs, Lattice
from lmadapt_asr.text.symbols import SymbolTable

TOTAL_SCORES = DecodeNotes("lm-only", lm_weight=0.3)
"""For an end-to-end recogniser, whose score holds a language model of its own."""
SEPARATE_SCORES = DecodeNotes("lm-only", lm_weight=1.0)

CORRECTION = "lm_correction"

_MAX_SCORE = 1e30
_NONE = np.zeros(0, np.int32)


@dataclass(frozen=True, slots=True)
class Hypothesis:
    labels: Int32s
    graph_cost: float
    acoustic_cost: float
    """For an end-to-end recogniser, minus its whole score."""
    alignment: Int32s = field(default_factory=lambda: _NONE)
    extras: Mapping[str, Any] = field(default_factory=dict)
    """What else its file said of it, to be written back."""
    correction: float = 0.0
    """The part of minus `graph_cost` that is no model's: for length, and for other spellings."""

    @classmethod
    def nothing(cls) -> Hypothesis:
        """Keeps an utterance with an empty list in a format that has no place for one."""
        return cls(_NONE, 0, 0)

    @classmethod
    def of(cls, lattice: Lattice, path: Int64s) -> Hypothesis:
        arcs = lattice.arcs.select(path)
        costs = (float(cost.sum(dtype=float)) for cost in (arcs.graph_cost, arcs.acoustic_cost))
        return cls(arcs.word[arcs.word != 0], next(costs), next(costs), lattice.alignment_of(path))

    def language_scores(self) -> dict[str, float]:
        """Minus `graph_cost`, as files hold it."""
        scores = {"lm_score": round(0 - self.graph_cost - self.correction, 6)}
        return scores | ({CORRECTION: round(self.correction, 6)} if self.correction else {})

    def score(self, weights: Weights) -> float:
        """Minus the cost of its path, on the recogniser's scale."""
        language = self.graph_cost + weights.penalty * len(self.labels)
        return 0 - self.acoustic_cost - weights.lm_weight * language


@dataclass(frozen=True, slots=True)
class NBestList:
    key: str
    hypotheses: list[Hypothesis]
    extras: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def best_of(cls, lattice: Lattice, count: int, weights: Weights) -> NBestList:
        paths = nbest_arcs(lattice, count, weights)
        return cls(lattice.key, [Hypothesis.of(lattice, path) for path in paths])

    def ranked(
        self, weights: Weights, count: int | None = None, beam: float | None = None
    ) -> NBestList:
        """Best first; equals keep their order."""
        best = sorted(self.hypotheses, key=lambda hypothesis: -hypothesis.score(weights))
        if best and beam is not None:
            least = best[0].score(weights) - beam * weights.lm_weight
            best = [each for each in best if each.score(weights) >= least]
        return replace(self, hypotheses=best[:count])

    def lattice(self) -> Lattice:
        """A chain of states for each hypothesis. The arc into it holds its costs and frames."""
        hypotheses, count = self.hypotheses, len(self.hypotheses)
        if not count:
            return Lattice.empty(self.key)
        lengths = np.array([len(each.labels) for each in hypotheses])
        first = 1 + offsets_of(lengths + 1)
        final = int(first[-1])
        arcs = Arcs.empty(count + final - 1)
        arcs.source[count:] = np.arange(1, final)
        arcs.target[:] = np.concatenate([first[:-1], arcs.source[count:] + 1])
        arcs.target[count + first[1:] - 2] = final
        arcs.word[ranges(count + first[:-1] - 1, lengths)] = np.concatenate(
            [each.labels for each in hypotheses]
        )
        arcs.graph_cost[:count] = [each.graph_cost for each in hypotheses]
        arcs.acoustic_cost[:count] = [each.acoustic_cost for each in hypotheses]
        arcs.frames[:count] = [len(each.alignment) for each in hypotheses]
        arcs.alignment_start[:count] = offsets_of(arcs.frames[:count])[:-1]
        alignment = np.concatenate([each.alignment for each in hypotheses])
        return Lattice(self.key, final + 1, arcs, alignment)

    def graph_costs_in(self, lattice: Lattice) -> Float64s:
        """The graph cost of each hypothesis in `lattice`, a rescored form of `self.lattice()`."""
        arcs, count = lattice.arcs, len(self.hypotheses)
        if np.count_nonzero(arcs.source == 0) != count:
            raise LmadaptError(f"Hypotheses of {self.key} were pruned. Rescore it with no beam.")
        if not count:
            return np.zeros(0)
        chains = np.add.reduceat(arcs.graph_cost[count:], arcs.target[:count] - 1, dtype=float)
        return np.add(arcs.graph_cost[:count], chains, dtype=float)

    def rescored_as(self, lattice: Lattice) -> NBestList:
        costs = zip(self.hypotheses, self.graph_costs_in(lattice).tolist(), strict=True)
        return replace(
            self, hypotheses=[replace(each, graph_cost=cost, correction=0) for each, cost in costs]
        )


Writer: TypeAlias = Callable[[Iterable[NBestList], StrPath, SymbolTable, DecodeNotes], None]


@dataclass(frozen=True)
class NBestLists(Lattices):
    """The lists of one file or folder, and the way to write their kind."""

    lists: Callable[[], Iterable[NBestList]]
    write: Writer

    def read(self, file: Path) -> Iterator[Lattice]:
        return map(NBestList.lattice, self.lists())

    def _rewrite(self, output: StrPath, transform: Transform, notes: DecodeNotes) -> None:
        lists, again = tee(self.lists())
        rescored = zip(lists, transform(map(NBestList.lattice, again)), strict=True)
        self.write((each.rescored_as(new) for each, new in rescored), output, self.symbols, notes)


def checked_score(value: object) -> float:
    """`value` as a number. Raises ValueError unless it is a finite one."""
    try:
        if abs(score := float(str(value))) < _MAX_SCORE:
            return score
    except ValueError:
        pass
    raise ValueError(f"the score {str(value)[:40]!r} is not a finite number")


def split_rank(key: str) -> tuple[str, int]:
    """The utterance and rank in Kaldi's ``utterance-rank``. The rank is 0 if there is none."""
    utterance, _, rank = key.rpartition("-")
    is_rank = utterance and rank.isascii() and rank.isdigit() and rank[0] != "0" and len(rank) < 9
    return (utterance, int(rank)) if is_rank else (key, 0)
