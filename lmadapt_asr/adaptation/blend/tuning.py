"""Fit the networks to held-out text: L-BFGS, with a Gaussian prior around the defaults.

Two things keep a thousand weights from following weak or misleading evidence. The prior tightens
as the held-out text shrinks. And tuning may gain only so much over the defaults: a greater gain
is far more often a leak in the held-out text than a fact about the domain.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float64s
from lmadapt_asr.adaptation.blend.caution import Caution
from lmadapt_asr.adaptation.blend.defaults import default_network
from lmadapt_asr.adaptation.blend.evidence import BIAS
from lmadapt_asr.adaptation.blend.held_out import Sample
from lmadapt_asr.adaptation.blend.network import Network, flatten, unflatten
from lmadapt_asr.adaptation.blend.recursion import log_likelihood

_PRECISION, _AMPLE_TOKENS = 15.0, 20_000
"""The prior's precision for each weight of whitened inputs, given this many held-out tokens."""
_TIGHTENING = 0.6
"""With far more weights than tokens the posterior's mode overfits, so the precision grows by this
power of the shortfall."""
_BIAS_PRECISION_SHARE = 0.02
"""The biases are interpolation weights, which a few sentences can fix, so they are held loosely."""
_INNER_SPREAD, _OUTER_SPREAD = 0.5, 0.1
"""Hidden units start at random, since at zero they have no gradient: their inputs within the
straight part of tanh, and their outputs too small to disturb the defaults."""
_HIT_WEIGHT = 3
"""In whitening, n-grams of the held-out text count more than those that are only in a sum."""
_LEAST_VARIANCE = 0.3
"""Keeps an input that barely varies here from being blown up by whitening."""


class Tuned(NamedTuple):
    networks: list[Network]
    gain: float
    """In nats a token, over the defaults, before any limit was applied."""


def tune_networks(samples: Sequence[Sample], caution: Caution) -> Tuned:
    """The likeliest network of each order, within what `caution` allows."""
    from scipy.optimize import brentq, minimize  # Slow to import.

    tokens, rng = len(samples[0].token_ngram), np.random.default_rng(0)
    precision = _PRECISION * max(_AMPLE_TOKENS / tokens, 1) ** _TIGHTENING / caution.trust
    scalings = [whitening(sample) for sample in samples]
    scaled = list(map(with_inputs_scaled, samples, scalings))
    means = [
        default_network(order, sample.table).after(np.linalg.inv(scaling))
        for order, (sample, scaling) in enumerate(zip(samples, scalings, strict=True), 1)
    ]
    centre = flatten(means)
    stiffness = flatten([_precisions(mean, precision) for mean in means])

    def cost(vector: Float64s) -> tuple[float, Float64s]:
        """Minus the log posterior for each token, and its gradient."""
        logp, gradient = log_likelihood(unflatten(vector, means), scaled)
        pull = stiffness * (vector - centre)
        penalty = float(pull @ (vector - centre)) / 2
        return (penalty - logp) / tokens, (pull - flatten(gradient)) / tokens

    start = flatten([_with_random_hidden_units(mean, rng) for mean in means])
    options = {"maxiter": caution.steps, "maxcor": 20, "ftol": 1e-6}
    step = minimize(cost, start, jac=True, method="L-BFGS-B", options=options).x - centre
    untuned = log_likelihood(means, scaled)[0]

    def gain_at(share: float) -> float:
        networks = unflatten(centre + share * step, means)
        return (log_likelihood(networks, scaled)[0] - untuned) / tokens

    if (gain := gain_at(1)) > caution.most_gain:
        step *= brentq(lambda share: gain_at(share) - caution.most_gain, 0, 1, xtol=1e-3)
    tuned = zip(unflatten(centre + step, means), scalings, strict=True)
    return Tuned([network.after(scaling) for network, scaling in tuned], gain)


def _precisions(like: Network, precision: float) -> Network:
    precisions = Network(*(np.full_like(part, precision) for part in like))
    precisions.direct[:, BIAS] *= _BIAS_PRECISION_SHARE
    return precisions


def _with_random_hidden_units(network: Network, rng: np.random.Generator) -> Network:
    inner = rng.normal(0, _INNER_SPREAD / network.inner.shape[1] ** 0.5, network.inner.shape)
    outer = rng.normal(0, _OUTER_SPREAD, network.outer.shape)
    return Network(network.direct, inner.astype(np.float32), outer.astype(np.float32))


def whitening(sample: Sample) -> Float64s:
    """The matrix that centres and decorrelates the inputs after the shift and the bias.

    One precision then suits all weights, and L-BFGS needs far fewer steps.
    """
    inputs = sample.table.inputs[BIAS + 1 :]
    hits = np.bincount(sample.token_ngram + 1, minlength=inputs.shape[1] + 1)[1:]
    weight = (1 + _HIT_WEIGHT * np.sqrt(hits)).astype(np.float32)
    weight /= weight.sum()
    mean = inputs @ weight
    centred = inputs - mean[:, None]
    variance, axes = np.linalg.eigh(((centred * weight) @ centred.T).astype(np.float64))
    whiten = (axes / np.sqrt(variance + _LEAST_VARIANCE)) @ axes.T
    scaling = np.eye(len(sample.table.inputs))
    scaling[BIAS + 1 :, BIAS:] = np.column_stack([-whiten @ mean, whiten])
    return scaling


def with_inputs_scaled(sample: Sample, scaling: Float64s) -> Sample:
    inputs = scaling.astype(np.float32) @ sample.table.inputs
    return sample._replace(table=sample.table._replace(inputs=inputs))
