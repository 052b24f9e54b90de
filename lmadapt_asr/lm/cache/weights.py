"""The weights of an adaptive mixture, as functions of the history.

Columns are the models, then the caches. A cache that is empty for a history always gets weight 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Bools, Float64s
from lmadapt_asr.lm.cache.caches import BIGRAM, CACHES, FEATURES, MASS, SELECTIVE, WORDS_SO_FAR

_FULL_CACHE = 100
"""The rare words at which the schedule's unigram weight saturates. The paper gives no figure."""

_HIDDEN_UNITS = 24
_STEPS, _BATCH, _STEP_SIZE = 1500, 512, 0.02
_PRIOR_PRECISION = 15.0
_CACHE_LOGIT = -3.0


def in_use(features: Float64s, models: int) -> Bools:
    """Which components have a distribution for each history."""
    hits = features[:, MASS : MASS + len(CACHES)] > 0
    return np.column_stack([np.ones((len(hits), models), bool), hits])


def scheduled_weights(features: Float64s, models: int) -> Float64s:
    """Rosenfeld (1994, section 5.2). Over a document's first 60 words the static model goes from
    0.7 to 0.3, and the other models together from 0.3 to 0.7. The bigram cache has 0.09 on a hit,
    and the selective unigram cache grows to 0.05. Then all are scaled to sum to one."""
    weights = np.zeros((len(features), models + len(CACHES)))
    shift = 0.4 * np.minimum(np.expm1(features[:, WORDS_SO_FAR]) / 60, 1)
    weights[:, 0] = 0.7 - shift
    weights[:, 1:models] = (0.3 + shift[:, None]) / max(models - 1, 1)
    fullness = np.minimum(np.expm1(features[:, MASS + SELECTIVE]) / _FULL_CACHE, 1)
    weights[:, models + SELECTIVE] = 0.05 * fullness
    weights[:, models + BIGRAM] = 0.09 * (features[:, MASS + BIGRAM] > 0)
    return weights / weights.sum(axis=1, keepdims=True)


class Gate(NamedTuple):
    """Learnt weights: ``softmax(tanh(x @ hidden + hidden_bias) @ output + output_bias)``.

    x is the features, standardised, and held to the range that was seen in learning: a document
    longer than any of those is treated like the longest.
    """

    low: Float64s
    high: Float64s
    mean: Float64s
    scale: Float64s
    hidden: Float64s
    hidden_bias: Float64s
    output: Float64s
    output_bias: Float64s

    def __call__(self, features: Float64s, usable: Bools) -> Float64s:
        return self._forward(self._inputs(features), usable)[1]

    def check(self, components: int) -> None:
        """Raise ValueError unless this is a gate for that many components."""
        units = self.hidden_bias.size
        layers = [(FEATURES, units), (units,), (units, components), (components,)]
        if [each.shape for each in self] != [(FEATURES,)] * 4 + layers:
            raise ValueError("the sizes of its weights disagree")
        if not all(np.isfinite(each).all() for each in self):
            raise ValueError("a weight is not a number")

    def _inputs(self, features: Float64s) -> Float64s:
        return (np.clip(features, self.low, self.high) - self.mean) * self.scale

    def _forward(self, inputs: Array, usable: Bools) -> tuple[Float64s, Float64s]:
        units = np.tanh(inputs @ self.hidden + self.hidden_bias)
        logits = np.where(usable, units @ self.output + self.output_bias, -np.inf)
        weights = np.exp(logits - logits.max(axis=1, keepdims=True))
        return units, weights / weights.sum(axis=1, keepdims=True)

    def gradient(self, inputs: Array, usable: Bools, probability: Float64s) -> list[Float64s]:
        """Of the mean log probability under the mixture, for the last four fields."""
        units, weights = self._forward(inputs, usable)
        joint = weights * probability
        by_logit = (joint / joint.sum(axis=1, keepdims=True) - weights) / len(inputs)
        by_unit = by_logit @ self.output.T * (1 - units**2)
        return [inputs.T @ by_unit, by_unit.sum(axis=0), units.T @ by_logit, by_logit.sum(axis=0)]


def learn_gate(features: Float64s, usable: Bools, probability: Float64s) -> Gate:
    """The gate that makes these tokens likeliest, by Adam from a fixed seed.

    A Gaussian prior holds it near constant weights, with little for the caches, if tokens are few.
    """
    random, components = np.random.default_rng(0), probability.shape[1]
    centres = [0.0, 0.0, 0.0, _CACHE_LOGIT * (np.arange(components) >= components - len(CACHES))]
    spread = features.std(axis=0)
    gate = Gate(
        features.min(axis=0),
        features.max(axis=0),
        features.mean(axis=0),
        (spread > 1e-6) / np.maximum(spread, 1e-6),
        random.normal(0, FEATURES**-0.5, (FEATURES, _HIDDEN_UNITS)),
        np.zeros(_HIDDEN_UNITS),
        np.zeros((_HIDDEN_UNITS, components)),
        np.zeros(components) + centres[-1],
    )
    inputs, learnt = gate._inputs(features), gate[4:]
    moments = [np.zeros((2, *each.shape)) for each in learnt]
    steps = min(_STEPS, 200 + len(inputs))
    for step in range(1, steps + 1):
        batch = random.integers(len(inputs), size=min(_BATCH, len(inputs)))
        slopes = gate.gradient(inputs[batch], usable[batch], probability[batch])
        size = _STEP_SIZE * (1 - step / steps) * np.sqrt(1 - 0.99**step) / (1 - 0.9**step)
        for values, centre, slope, moment in zip(learnt, centres, slopes, moments, strict=True):
            slope -= _PRIOR_PRECISION / len(inputs) * (values - centre)
            moment[0] += 0.1 * (slope - moment[0])
            moment[1] += 0.01 * (slope**2 - moment[1])
            values += size * moment[0] / (np.sqrt(moment[1]) + 1e-8)
    return gate
