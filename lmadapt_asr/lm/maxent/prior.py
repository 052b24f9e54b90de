"""The hierarchical Gaussian prior of Alumäe and Kurimo (2010), eq. 4, over nested features.

The weights of each node of the hierarchy are Gaussian around those of the node above. No text
bears on the inner nodes directly, so they are eliminated exactly: what is left is one Gaussian
over the weights that a feature has in the domains, where::

    covariance(d, e) = the sum of the variances of the nodes above both d and e, or equal to them

Its optimum is that of eq. 4, and more levels cost nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float32s, Float64s, Int32s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.lm.maxent.forest import NO_FEATURE, Columns

GLOBAL = ""


class Hierarchy(NamedTuple):
    """``covers[n, d]`` is 1 if node `n` is domain `d` or lies above it."""

    nodes: list[str]
    covers: Float64s

    @classmethod
    def of(cls, domains: Sequence[str]) -> Hierarchy:
        """Domains are named by paths. A single one is the only node.

        >>> Hierarchy.of(["written", "spoken/calls", "spoken/talks"]).nodes
        ['', 'written', 'spoken', 'spoken/calls', 'spoken/talks']
        """
        if len(domains) == 1:
            return cls([GLOBAL], np.ones((1, 1)))
        paths = [name.split("/") for name in domains]
        lines = [["/".join(path[:length]) for length in range(len(path) + 1)] for path in paths]
        nodes = list(dict.fromkeys(node for line in lines for node in line))
        return cls(nodes, np.array([[node in line for line in lines] for node in nodes], float))

    def precision(self, variance: Float64s) -> Float64s:
        """The inverse covariance of each group of features, from ``variance[node, group]``."""
        return np.linalg.inv(np.einsum("ng,nd,ne->gde", variance, self.covers, self.covers))


class Prior(NamedTuple):
    """A feature's weight is its score less its parent's, and has the precision of its group."""

    parent: Int32s
    group: Array
    precision: Float64s
    columns: Columns

    def add_pull(self, shift: Array, out: Array) -> float:
        """Add the gradient of the penalty at `shift` to `out`, and return the penalty."""
        return _add_pull(self, shift, out)

    def products(self, left: Array, right: Array) -> Float64s:
        """For each group, the sum of the outer products of two sets of weights, given as scores."""
        totals = np.zeros_like(self.precision)
        _add_products(self, left, right, totals)
        return totals


class Preconditioner:
    """Solves ``(diag(curvature) + Hessian of the penalty) x = b`` exactly.

    That matrix links each feature to its parent alone, so elimination from the leaves fills
    nothing in. It holds all that makes nested features, and domains, move together.
    """

    def __init__(self, prior: Prior, curvature: Array) -> None:
        size = len(prior.columns)
        self._prior, self._inverse = prior, np.zeros((len(curvature), size, size), np.float32)
        _eliminate(prior, curvature, self._inverse, np.empty((3, size, size)))

    def solve(self, b: Array, out: Array) -> None:
        out[:] = b
        _substitute(self._prior, self._inverse, out, np.empty(len(self._prior.columns)))


@kernel
def _add_pull(prior: Prior, shift: Array, out: Array) -> float:
    penalty, size = 0.0, len(prior.columns)
    for feature in range(np.uint32(1), np.uint32(len(shift))):
        parent, group = np.uint32(prior.parent[feature]), prior.group[feature]
        for row in range(size):
            pull = 0.0
            for column in range(size):
                weight = shift[feature, column] - shift[parent, column]
                pull += prior.precision[group, row, column] * weight
            penalty += pull * (shift[feature, row] - shift[parent, row])
            out[feature, row] += pull
            out[parent, row] -= pull
    for row in range(size):
        out[NO_FEATURE, row] = 0
    return penalty / 2


@kernel
def _add_products(prior: Prior, left: Array, right: Array, totals: Float64s) -> None:
    for feature in range(1, len(left)):
        parent, group = prior.parent[feature], prior.group[feature]
        for row in range(len(prior.columns)):
            for column in range(len(prior.columns)):
                totals[group, row, column] += (left[feature, row] - left[parent, row]) * (
                    right[feature, column] - right[parent, column]
                )


@kernel
def _eliminate(prior: Prior, curvature: Array, blocks: Float32s, scratch: Float64s) -> None:
    """A feature's block gathers its curvature A and its children's; then it becomes
    C = inverse(A + Q), with Q the precision, and Q C A passes to the parent."""
    size, gathered, inverse, product = len(prior.columns), scratch[0], scratch[1], scratch[2]
    for feature in range(len(curvature) - 1, 0, -1):
        parent, precision = np.uint32(prior.parent[feature]), prior.precision[prior.group[feature]]
        for row in range(size):
            blocks[feature, row, row] += curvature[feature, row]
            for column in range(size):
                gathered[row, column] = blocks[feature, row, column]
                inverse[row, column] = gathered[row, column] + precision[row, column]
        _invert(inverse, prior.columns)
        for row in range(size):
            for column in range(size):
                blocks[feature, row, column], total = inverse[row, column], 0.0
                for inner in range(size):
                    total += inverse[row, inner] * gathered[inner, column]
                product[row, column] = total
        for row in range(size):
            for column in range(size):
                total = 0.0
                for inner in range(size):
                    total += precision[row, inner] * product[inner, column]
                blocks[parent, row, column] += total


@kernel
def _invert(matrix: Float64s, columns: Columns) -> None:
    """Gauss-Jordan, in place. The matrix is positive definite, so any pivot will do."""
    for pivot in range(len(columns)):
        scale, matrix[pivot, pivot] = 1 / matrix[pivot, pivot], 1.0
        for column in range(len(columns)):
            matrix[pivot, column] *= scale
        for row in range(len(columns)):
            if row != pivot:
                multiple, matrix[row, pivot] = matrix[row, pivot], 0.0
                for column in range(len(columns)):
                    matrix[row, column] -= multiple * matrix[pivot, column]


@kernel
def _substitute(prior: Prior, inverse: Float32s, x: Array, held: Float64s) -> None:
    size = len(prior.columns)
    for feature in range(len(x) - 1, 0, -1):  # b(parent) += Q C b(feature)
        parent, group = np.uint32(prior.parent[feature]), prior.group[feature]
        for row in range(size):
            total = 0.0
            for column in range(size):
                total += inverse[feature, row, column] * x[feature, column]
            held[row] = total
        for row in range(size):
            total = 0.0
            for column in range(size):
                total += prior.precision[group, row, column] * held[column]
            x[parent, row] += total
    for row in range(size):
        x[NO_FEATURE, row] = 0
    for feature in range(1, len(x)):  # x(feature) = C (b(feature) + Q x(parent))
        parent, group = np.uint32(prior.parent[feature]), prior.group[feature]
        for row in range(size):
            total = np.float64(x[feature, row])
            for column in range(size):
                total += prior.precision[group, row, column] * x[parent, column]
            held[row] = total
        for row in range(size):
            total = 0.0
            for column in range(size):
                total += inverse[feature, row, column] * held[column]
            x[feature, row] = total
