"""How likely each arc of a lattice is, by the forward-backward algorithm."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int32s, Int64s, offsets_of, ranges
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.lattice.algorithms.search import Weights
from lmadapt_asr.lattice.lattice import Lattice

_LOG_EPSILON = math.log(np.finfo(float).eps)


def arc_posteriors(lattice: Lattice, weights: Weights) -> Float64s:
    """The share of all paths' probability, ``exp(-cost)``, that goes through each arc."""
    if not lattice.states:
        return np.zeros(0)
    source, target, logp = lattice.arcs.source, lattice.arcs.target, -weights.costs(lattice.arcs)
    forward, backward = np.full(lattice.states, -np.inf), np.full(lattice.states, -np.inf)
    forward[0] = backward[-1] = 0
    _sum_paths(source, target, logp, forward, backward)
    return np.exp(forward[source] + logp + backward[target] - forward[-1])


def entry_shares(lattice: Lattice, weights: Weights) -> Float64s:
    """For each arc, its share of the probability of all paths into its target.

    Rounding decides between alignments that tie in a confusion network, so it is Kaldi's here.
    """
    share = -weights.costs(lattice.arcs).astype(np.float32).astype(float)
    forward = np.full(lattice.states, -np.inf)
    forward[0] = 0
    _to_shares(lattice.arcs.source, lattice.arcs.target, forward, share)
    return share


def word_posteriors(lattice: Lattice, weights: Weights) -> tuple[Int64s, Float64s]:
    """Rows of first frame, frames and word, in order; and the summed posterior of such arcs."""
    arcs, spoken = lattice.arcs, lattice.arcs.word != 0
    rows = np.column_stack([lattice.state_frames()[arcs.source], arcs.frames, arcs.word])
    distinct, index = np.unique(rows[spoken], axis=0, return_inverse=True)
    sums = np.bincount(index.ravel(), arc_posteriors(lattice, weights)[spoken])
    return distinct, sums.astype(float)


def frame_posteriors(lattice: Lattice, weights: Weights) -> list[list[tuple[int, float]]]:
    """For each frame, its transition ids and their posteriors, as lattice-to-post gives them."""
    arcs = lattice.arcs
    frame = ranges(lattice.state_frames()[arcs.source], arcs.frames)
    pairs = frame << 32 | lattice.alignment_of(np.arange(arcs.size)).view(np.uint32)
    distinct, index = np.unique(pairs, return_inverse=True)
    sums = np.bincount(index, np.repeat(arc_posteriors(lattice, weights), arcs.frames))
    entries = list(zip(distinct.astype(np.int32).tolist(), sums.tolist(), strict=True))
    return [entries[a:b] for a, b in pairwise(offsets_of(np.bincount(distinct >> 32)))]


@kernel
def _to_shares(source: Int32s, target: Int32s, forward: Float64s, logp: Float64s) -> None:
    for arc in range(len(logp)):
        so_far, arriving = forward[target[arc]], forward[source[arc]] + logp[arc]
        gap = -abs(so_far - arriving)
        rest = math.log1p(math.exp(gap)) if gap >= _LOG_EPSILON else 0.0
        forward[target[arc]] = max(so_far, arriving) + rest
    for arc in range(len(logp)):
        logp[arc] = math.exp(forward[source[arc]] + logp[arc] - forward[target[arc]])


@kernel
def _sum_paths(
    source: Int32s, target: Int32s, logp: Float64s, forward: Float64s, backward: Float64s
) -> None:
    for arc in range(len(logp)):
        forward[target[arc]] = np.logaddexp(forward[target[arc]], forward[source[arc]] + logp[arc])
    for arc in range(len(logp) - 1, -1, -1):
        onward = backward[target[arc]] + logp[arc]
        backward[source[arc]] = np.logaddexp(backward[source[arc]], onward)
