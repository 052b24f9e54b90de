"""Fit the networks to held-out text: L-BFGS, with a Gaussian prior around sound defaults."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from lmadapt_asr.adaptation.blend.evidence import Table
from lmadapt_asr.adaptation.blend.held_out import Sample
from lmadapt_asr.adaptation.blend.network import Network, flatten, unflatten
from lmadapt_asr.adaptation.blend.recursion import log_likelihood
from lmadapt_asr.arrays import Float64s

HIDDEN_UNITS = 12
MOST_STEPS = 120

# For unigrams, bigrams and longer n-grams: the coefficients of the inputs in each share's log
# weight. They are rounded from one sparse linear fit to six domains at once, with texts of one
# sentence to 200,000 words.
_DEFAULTS: list[dict[str, dict[str, float]]] = [
    {
        "lower": {"bias": -3},
        "background": {
            "bias": 1,
            "ratio": 0.4,
            "ratio before": 0.5,
            "ratio after": 0.3,
            "ratio of class": 0.6,
        },
        "text": {"bias": -3.5, "frequency": -0.4, "repeated": 2},
    },
    {
        "lower": {"bias": -0.2, "class affinity": 0.8, "class surprise": 0.6},
        "background": {
            "bias": 1.5,
            "shift": 0.7,
            "background backoff": 0.5,
            "history count": -0.1,
            "history frequency": 0.3,
        },
        "text": {"bias": -1.8, "repeated": 1.8},
    },
    {
        "lower": {"bias": -3},
        "background": {"bias": -0.7, "shift": 0.3, "ratio": 0.2, "history count": -0.2},
        "text": {"bias": -0.6, "repeated": 0.2},
    },
]
_BIAS = 1
_PRECISION, _AMPLE_TOKENS = 15.0, 20_000
_BIAS_PRECISION_SHARE = 0.02


def default_network(order: int, table: Table) -> Network:
    """The network that is used where nothing can be held out, and that tuning is drawn towards."""
    defaults = _DEFAULTS[min(order, len(_DEFAULTS)) - 1]
    rows = [defaults.get(share, defaults["background"]) for share in table.share_names]
    direct = np.array([[row.get(name, 0) for name in table.input_names] for row in rows], "f4")
    # Any further sources are general ones, and divide the background's weight with it.
    general = [share not in ("lower", "text") for share in table.share_names]
    direct[general, _BIAS] -= np.log(sum(general))
    inner = np.zeros((HIDDEN_UNITS, len(table.input_names)), np.float32)
    outer = np.zeros((len(table.share_names), HIDDEN_UNITS), np.float32)
    return Network(direct, inner, outer)


def tune_networks(samples: Sequence[Sample], trust: float = 1.0) -> list[Network]:
    """The likeliest network of each order, if each held-out token counts as `trust` of one."""
    tokens, rng = len(samples[0].token_ngram), np.random.default_rng(0)
    # With far more parameters than tokens the posterior's mode overfits, so the prior tightens.
    precision = _PRECISION * max(_AMPLE_TOKENS / tokens, 1) ** 0.6 / trust
    scalings = [_whitening(sample) for sample in samples]
    scaled, means, starts, precisions = [], [], [], []
    for order, (sample, scaling) in enumerate(zip(samples, scalings, strict=True), 1):
        inputs = scaling.astype(np.float32) @ sample.table.inputs
        scaled.append(sample._replace(table=sample.table._replace(inputs=inputs)))
        mean = default_network(order, sample.table).after(np.linalg.inv(scaling))
        inner = rng.normal(0, 0.5 / len(inputs) ** 0.5, mean.inner.shape).astype(np.float32)
        outer = rng.normal(0, 0.1, mean.outer.shape).astype(np.float32)
        own = Network(*(np.full_like(part, precision) for part in mean))
        own.direct[:, _BIAS] *= _BIAS_PRECISION_SHARE
        means.append(mean)
        starts.append(Network(mean.direct, inner, outer))
        precisions.append(own)
    centre, stiffness = flatten(means), flatten(precisions)

    def cost(vector: Float64s) -> tuple[float, Float64s]:
        logp, gradient = log_likelihood(unflatten(vector, means), scaled)
        pull = stiffness * (vector - centre)
        penalty = float(pull @ (vector - centre)) / 2
        return (penalty - logp) / tokens, (pull - flatten(gradient)) / tokens

    options = {"maxiter": MOST_STEPS, "maxcor": 20, "ftol": 1e-6}
    best = minimize(cost, flatten(starts), jac=True, method="L-BFGS-B", options=options).x
    tuned = zip(unflatten(best, means), scalings, strict=True)
    return [network.after(scaling) for network, scaling in tuned]


def _whitening(sample: Sample) -> Float64s:
    """The matrix that centres and decorrelates the inputs after the shift and the bias."""
    inputs = sample.table.inputs[_BIAS + 1 :]
    hits = np.bincount(sample.token_ngram + 1, minlength=inputs.shape[1] + 1)[1:]
    weight = (1 + 3 * np.sqrt(hits)).astype(np.float32)
    weight /= weight.sum()
    mean = inputs @ weight
    centred = inputs - mean[:, None]
    variance, axes = np.linalg.eigh(((centred * weight) @ centred.T).astype(np.float64))
    # The floor keeps an input that barely varies here from being blown up.
    whiten = (axes / np.sqrt(variance + 0.3)) @ axes.T
    scaling = np.eye(len(sample.table.inputs))
    scaling[_BIAS + 1 :, _BIAS:] = np.column_stack([-whiten @ mean, whiten])
    return scaling
