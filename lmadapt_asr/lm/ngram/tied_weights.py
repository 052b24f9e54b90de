"""Mixture weights that depend on the history, estimated by EM in ever finer buckets.

Each tying sorts the histories into buckets, and its weights shrink towards those of the coarser
tying before it, so that a bucket with little held-out text does no harm::

    weight_i(bucket) = (E_i(bucket) + STRENGTH * coarser weight_i) / (E(bucket) + STRENGTH)

E_i is the expected number of the bucket's held-out tokens that component i predicts.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float64s

NO_BUCKET = -1
STRENGTH = 10.0
_TOLERANCE = 1e-3
_MAX_STEPS = 100


def fit_tied_weights(
    start: Float64s, tyings: Sequence[Array], expected: Callable[[Float64s], Float64s]
) -> list[Float64s]:
    """For each tying, E by component and bucket.

    `start` holds weights, a row for each component and a column for each held-out token. A tying
    holds each token's bucket. `expected` is the E-step: from weights to counts of the same shape.
    """
    tables: list[Float64s] = []
    coarser = start
    for bucket in tyings:
        weights, size = coarser, int(bucket.max(initial=0)) + 2
        for _ in range(_MAX_STEPS):
            rows = [np.bincount(bucket + 1, row, size)[1:] for row in expected(weights)]
            table = np.array(rows, np.float64)
            weights, before = tied_weights(coarser, [bucket], [table]), weights
            if np.abs(weights - before).max(initial=0) < _TOLERANCE:
                break
        tables.append(table)
        coarser = weights
    return tables


def tied_weights(start: Float64s, tyings: Sequence[Array], tables: Sequence[Float64s]) -> Float64s:
    """The weights of any histories, given their buckets and what `fit_tied_weights` found."""
    weights = start
    for bucket, table in zip(tyings, tables, strict=False):
        met = (bucket != NO_BUCKET) & (bucket < table.shape[1])
        counts = table.take(bucket, axis=1, mode="clip") * met
        weights = (counts + STRENGTH * weights) / (counts.sum(axis=0) + STRENGTH)
    return weights
