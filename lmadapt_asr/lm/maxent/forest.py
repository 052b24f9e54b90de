"""The likelihood of nested features, in time linear in their number (Wu and Khudanpur 2002).

Features are nested if each context refines one other, as (u, v) refines (v). Let the *score* of a
feature be its weight plus those of the coarser features that fire with it. Then::

    Z(h) = Z(h') + sum over the features f of h of (exp score(f) - exp score(parent of f))

and the expectations follow in one pass the other way. Arrays have a column for each domain.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float32s, Float64s, Int32s
from lmadapt_asr._internal.jit import kernel

NO_FEATURE = 0

Columns = tuple[int, ...]
"""One item for each column. A tuple's length is compiled in, so loops over it are unrolled."""


class Forest(NamedTuple):
    """Contexts and features, each after its parent. Feature 0 stands for none."""

    first: Int32s
    """The features of context `h` are ``first[h]`` up to ``first[h + 1]``."""
    coarser: Int32s
    """The context that each context refines. Context 0 is its own."""
    parent: Int32s
    """The nearest coarser feature with the same target."""

    def with_descendants(self, values: Array) -> Float64s:
        """For each feature, the sum of `values` over it and all that refine it."""
        totals = values.astype(np.float64)
        _add_to_parents(self.parent, totals)
        return totals


class Counts(NamedTuple):
    """For how many tokens each feature is the finest that fires, and each context the finest."""

    hits: Float32s
    visits: Float32s

    @classmethod
    def empty(cls, forest: Forest, domains: int) -> Counts:
        sizes = len(forest.parent), len(forest.coarser)
        return cls(*(np.zeros((size, domains), np.float32) for size in sizes))


class Likelihood:
    """The model whose scores are ``base + shift``, and the derivatives of a text's log loss."""

    def __init__(self, forest: Forest, base: Float32s, shift: Array) -> None:
        self._forest, self._columns = forest, (0,) * shift.shape[1]
        self._base, self._mass = base, np.empty(shift.shape)
        self._scratch = np.zeros(shift.shape)
        self.z = np.empty((len(forest.coarser), shift.shape[1]))
        self.move_to(shift)

    def move_to(self, shift: Array) -> None:
        self._shift = shift
        np.add(self._base[:, None], shift, out=self._mass, dtype=np.float64)
        with np.errstate(over="ignore"):  # A step that is too long is taken back.
            np.exp(self._mass, out=self._mass)
        self._mass[NO_FEATURE] = 0
        _normalise(self._forest, self._columns, self._mass, shift[:0], self.z)
        np.maximum(self.z, 1e-300, out=self.z)

    def loss(self, counts: Counts) -> float:
        """Minus the log likelihood."""
        return _loss(self._columns, counts, self._base, self._shift, self.z)

    def expected(self, counts: Counts) -> Array:
        """The hits that the model expects in these contexts. The gradient is this less the hits."""
        expected = np.zeros_like(self._shift)
        self._spread(counts.visits / self.z, expected)
        return expected

    def add_coupling(self, counts: Counts, direction: Array, out: Array) -> None:
        """Add the Hessian times `direction` to `out`, but for the term ``expected * direction``."""
        change = np.empty_like(self.z)
        _normalise(self._forest, self._columns, self._mass, direction, change)
        change *= counts.visits
        change /= self.z
        change /= self.z
        self._spread(np.negative(change, out=change), out)

    def _spread(self, by_context: Float64s, out: Array) -> None:
        _spread(self._forest, self._columns, self._mass, by_context, self._scratch, out)


@kernel
def _normalise(forest: Forest, columns: Columns, mass: Float64s, factor: Array, z: Array) -> None:
    """Sum `mass`, times `factor` unless that is empty, over the targets of each context."""
    for context in range(len(z)):
        for column in range(len(columns)):
            z[context, column] = z[forest.coarser[context], column] if context else 0.0
        for feature in range(
            np.uint32(forest.first[context]), np.uint32(forest.first[context + 1])
        ):
            parent = np.uint32(forest.parent[feature])
            for column in range(len(columns)):
                own, replaced = mass[feature, column], mass[parent, column]
                if len(factor):
                    own, replaced = own * factor[feature, column], replaced * factor[parent, column]
                z[context, column] += own - replaced


@kernel
def _spread(
    forest: Forest, columns: Columns, mass: Float64s, weight: Float64s, taken: Float64s, out: Array
) -> None:
    """Add to `out` each feature's mass, times the `weight` of the contexts where it is finest."""
    for context in range(len(weight) - 1, -1, -1):
        for feature in range(
            np.uint32(forest.first[context]), np.uint32(forest.first[context + 1])
        ):
            parent = np.uint32(forest.parent[feature])
            for column in range(len(columns)):
                reach = weight[context, column] - taken[feature, column]
                out[feature, column] += mass[feature, column] * reach
                taken[feature, column] = 0
                taken[parent, column] += weight[context, column]
        for column in range(len(columns)):
            weight[forest.coarser[context], column] += weight[context, column]


@kernel
def _loss(columns: Columns, counts: Counts, base: Float32s, shift: Array, z: Float64s) -> float:
    loss = 0.0
    for context in range(len(z)):
        for column in range(len(columns)):
            if counts.visits[context, column]:
                loss += counts.visits[context, column] * np.log(z[context, column])
    for feature in range(len(base)):
        for column in range(len(columns)):
            score = np.float64(base[feature]) + shift[feature, column]
            loss -= counts.hits[feature, column] * score
    return loss


@kernel
def _add_to_parents(parent: Int32s, totals: Float64s) -> None:
    for feature in range(len(parent) - 1, 0, -1):
        totals[parent[feature]] += totals[feature]
