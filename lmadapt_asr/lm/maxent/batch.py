"""Passes over a whole text: its likelihood, the features' expectations, and two exact trainers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float64s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr._internal.progress import track
from lmadapt_asr.lm.maxent.prediction import (
    PRESENT,
    Block,
    Document,
    Factor,
    MaxentArrays,
    add_sentence,
    block_slices,
    credit_triggers,
    forget,
    predict,
)
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import EOS, UNK

_OBSERVED, _EXPECTED = 0, 1


class Moments(NamedTuple):
    """A text's log likelihood; how often each feature fires in it, and should under the model."""

    logp: float
    observed: Float64s
    expected: Float64s


def blocks_of(network: MaxentArrays, text: Corpus) -> list[Block]:
    return [Block.of(network, text, part) for part in block_slices(text)]


def moments(
    network: MaxentArrays, blocks: Sequence[Block], predict_unknown: bool = True
) -> Moments:
    """The two sides of Rosenfeld's (1994) eq. 3, for every feature."""
    by_feature, by_target = np.zeros((len(network.weights), 2)), np.zeros((network.tree.size, 2))
    document, factor = Document.empty(network.tree), Factor.empty(network)
    logp = sum(
        _add_moments(network, block, predict_unknown, document, factor, by_target, by_feature)
        for block in blocks
    )
    return Moments(logp, by_feature[:, _OBSERVED], by_feature[:, _EXPECTED])


def fit_by_lbfgs(network: MaxentArrays, text: Corpus, variance: Array, iterations: int) -> None:
    """Maximise the likelihood under Gaussian priors (Alumäe and Kurimo 2010, eq. 3), in place.

    The weights at the start are the means of the priors.
    """
    from scipy.optimize import minimize  # Slow to import.

    blocks, mean = blocks_of(network, text), network.weights.copy()
    scale = 1 / np.sqrt(moments(network, blocks).observed + 1 / variance)

    def loss(point: Float64s) -> tuple[float, Float64s]:
        shift = point * scale
        network.weights[:] = mean + shift
        logp, observed, expected = moments(network, blocks)
        pull = shift / variance
        return float(shift @ pull / 2 - logp), (expected - observed + pull) * scale

    options = {"maxiter": iterations, "maxcor": 5}
    loss(minimize(loss, np.zeros(len(mean)), jac=True, method="L-BFGS-B", options=options).x)


def fit_by_iterative_scaling(
    network: MaxentArrays, text: Corpus, variance: Array, iterations: int
) -> None:
    """Generalised iterative scaling (Rosenfeld 1994, section 1) to the optimum of `fit_by_lbfgs`.

    If at most F features fire at once, each weight moves by the d that solves::

        expected * exp(F d) = observed - (weight + d - mean) / variance
    """
    blocks, mean = blocks_of(network, text), network.weights.copy()
    most_triggers = np.bincount(network.triggers.target).max(initial=0)
    most = len(network.features.templates) + most_triggers + (network.triggers.cache_weights > 0)
    for _ in track(range(iterations), "Iterative scaling"):
        _, observed, expected = moments(network, blocks)
        wanted = observed - (network.weights - mean) / variance
        # Newton's method does not overshoot from above the root, and this is above it.
        expected = np.maximum(expected, 1e-30)
        change = np.log(np.maximum(wanted / expected, 1)) / most
        for _ in range(8):
            scaled = expected * np.exp(most * change)
            change -= (scaled + change / variance - wanted) / (most * scaled + 1 / variance)
        network.weights[:] += change


def calibrate(network: MaxentArrays, held_out: Corpus, group: Array, mean: Array) -> None:
    """Scale how far each `group` of weights has moved from `mean`, to suit `held_out` best.

    This does the work of a variance for each group, and needs no more training.
    """
    from scipy.optimize import minimize  # Slow to import.

    blocks, moved = blocks_of(network, held_out), network.weights - mean
    first = moments(network, blocks, predict_unknown=False)
    used = np.flatnonzero(first.expected)
    groups, own, shift, base = int(group.max()) + 1, group[used], moved[used], mean[used]
    firmness = 25.0  # A prior on the scales, for when there is little text: 1 +- 0.2.
    unit = 1 / np.sqrt(np.bincount(own, first.expected[used] * shift**2, groups) + firmness)

    def loss(point: Float64s) -> tuple[float, Float64s]:
        extra = point * unit
        network.weights[used] = base + shift * (1 + extra[own])
        logp, observed, expected = moments(network, blocks, predict_unknown=False)
        slope = np.bincount(own, (expected[used] - observed[used]) * shift, groups)
        return firmness * float(extra @ extra) / 2 - logp, (slope + firmness * extra) * unit

    best = minimize(loss, np.zeros(groups), jac=True, method="L-BFGS-B", options={"maxiter": 15})
    network.weights[:] = mean + moved * (1 + best.x * unit).astype(np.float32)[group]


@kernel
def _add_moments(
    network: MaxentArrays,
    block: Block,
    predict_unknown: bool,
    document: Document,
    factor: Factor,
    by_target: Float64s,
    by_feature: Float64s,
) -> float:
    tree, triggers, logp = network.tree, network.triggers, 0.0
    by_pair = by_feature[len(network.features.target) :]
    for position in range(len(block.tokens)):
        if predict_unknown or block.tokens[position] != UNK:
            for node in tree.path[block.tokens[position]]:
                predict(network, document, block.rows[position], tree.parent[node], factor)
                _add_choice(network, factor, node, by_target, by_feature)
                logp += np.log(np.float64(factor.probability[node]))
        known = document.sizes[PRESENT]
        if block.ends_document[position]:
            credit_triggers(triggers, document.present[:known], 1.0, by_target, by_pair)
            forget(triggers, document)
        elif block.tokens[position] == EOS:
            add_sentence(network, document, block.tokens, position)
            new = document.present[known : document.sizes[PRESENT]]
            credit_triggers(triggers, new, -1.0, by_target, by_pair)
    return logp


@kernel
def _add_choice(
    network: MaxentArrays, factor: Factor, chosen: int, by_target: Float64s, by_feature: Float64s
) -> None:
    tree, parent = network.tree, network.tree.parent[chosen]
    for span in factor.active:
        for feature in range(span[0], span[1]):
            node = network.features.target[feature]
            by_feature[feature, _OBSERVED] += node == chosen
            by_feature[feature, _EXPECTED] += factor.probability[node]
    if len(network.triggers.cache_group):
        by_target[chosen, _OBSERVED] += 1
        by_feature[factor.cache_feature[chosen], _OBSERVED] += 1
        for node in range(tree.first_child[parent], tree.first_child[parent + 1]):
            by_target[node, _EXPECTED] += factor.probability[node]
            by_feature[factor.cache_feature[node], _EXPECTED] += factor.probability[node]
