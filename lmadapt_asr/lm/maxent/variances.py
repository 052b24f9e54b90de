"""Choose the variances of the prior, all at once, by the gradient of the held-out loss.

At the optimum x of the training objective, whose Hessian is H, a change dQ in the prior's
precision moves x by ``-inverse(H) dQ x``. So with g the gradient of the held-out loss::

    d(held-out loss) = -(inverse(H) g)' dQ x

One more solve gives this for every variance, however many there are.
"""

from __future__ import annotations

import numpy as np

from lmadapt_asr._internal.arrays import Bools, Float64s
from lmadapt_asr._internal.progress import track
from lmadapt_asr.lm.maxent.forest import Counts
from lmadapt_asr.lm.maxent.newton import Posterior
from lmadapt_asr.lm.maxent.prior import Hierarchy

_ROUNDS = 6
_ITERATIONS = 3
_FIRST_STEP, _LONGER, _SHORTER = 0.5, 1.2, 0.5
_GROUP_SPREAD, _NODE_SPREAD = 0.7, 2.0
"""With little held-out text, the groups of a node keep together, and the node near its start.
These are standard deviations of log variances."""


def held_out_slopes(
    posterior: Posterior, held_out: Counts, hierarchy: Hierarchy, variance: Float64s, steps: int
) -> Float64s:
    """The derivative of the loss on `held_out` by the log of each ``variance[node, group]``."""
    gradient = posterior.likelihood.expected(held_out)
    gradient -= held_out.hits
    products = posterior.prior.products(posterior.solve(gradient, steps), posterior.shift)
    pulls = posterior.prior.precision @ hierarchy.covers.T
    return variance * np.einsum("gdn,gde,gen->ng", pulls, products, pulls)


def tune_variances(
    posterior: Posterior, held_out: Counts, hierarchy: Hierarchy, start: Float64s, free: Bools
) -> Float64s:
    """Better variances for the `free` nodes, by steps that go by the sign of the slope (Rprop).

    `posterior` must be near its optimum for `start`, and is left near that for the result.
    """
    change, previous = np.zeros_like(start), np.zeros_like(start)
    step, used = (
        np.full_like(start, _FIRST_STEP) * free[:, None],
        np.unique(posterior.prior.group[1:]),
    )
    variance = start
    for _ in track(range(_ROUNDS), "Choosing variances"):
        slope = held_out_slopes(posterior, held_out, hierarchy, variance, _ITERATIONS)
        common = change[:, used].mean(axis=1, keepdims=True)
        slope += (change - common) / _GROUP_SPREAD**2 + common / _NODE_SPREAD**2 / len(used)
        step *= np.select([slope * previous > 0, slope * previous < 0], [_LONGER, _SHORTER], 1.0)
        change -= step * np.sign(slope)
        variance, previous = start * np.exp(change), slope
        posterior.prior = posterior.prior._replace(precision=hierarchy.precision(variance))
        posterior.step(_ITERATIONS)
    return variance
