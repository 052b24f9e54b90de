"""How likely each arc of a lattice is, by the forward-backward algorithm."""

from __future__ import annotations

import numpy as np

from lmadapt_asr.arrays import Float64s, Int32s
from lmadapt_asr.jit import kernel
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.lattice.search import Weights


def arc_posteriors(lattice: Lattice, weights: Weights) -> Float64s:
    """The share of all paths' probability, ``exp(-cost)``, that goes through each arc."""
    if not lattice.states:
        return np.zeros(0)
    source, target, logp = lattice.arcs.source, lattice.arcs.target, -weights.costs(lattice.arcs)
    forward, backward = np.full(lattice.states, -np.inf), np.full(lattice.states, -np.inf)
    forward[0] = backward[-1] = 0
    _sum_paths(source, target, logp, forward, backward)
    return np.exp(forward[source] + logp + backward[target] - forward[-1])


@kernel
def _sum_paths(
    source: Int32s, target: Int32s, logp: Float64s, forward: Float64s, backward: Float64s
) -> None:
    for arc in range(len(logp)):
        forward[target[arc]] = np.logaddexp(forward[target[arc]], forward[source[arc]] + logp[arc])
    for arc in range(len(logp) - 1, -1, -1):
        onward = backward[target[arc]] + logp[arc]
        backward[source[arc]] = np.logaddexp(backward[source[arc]], onward)
