"""Training in one pass, by assumed-density filtering.

Each weight has a Gaussian belief, at first its prior. A token moves the weights that take part in
proportion to their variances, as far as the optimum of that token's likelihood and the beliefs,
and narrows the variances by its curvature. Every token is predicted before it is learnt from, so
there is no learning rate, and no epoch at which to stop.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float32s, Float64s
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
from lmadapt_asr.text.vocabulary import EOS

_SLOPE, _CURVATURE = 0, 1
_MOST_TRIGGER_SPREAD = 0.2
"""The variances of all that trigger one target add up to no more. A long document fires thousands
for a coarse class, and they would otherwise learn each document by heart and diverge."""
_LEAST_VARIANCE = 1e-12
_DOCUMENT_VARIANCE = 0.2
"""Of a target's log odds from document to document, beyond what any trigger explains."""
_Index = int | np.uint64
"""Unsigned where it is hot, which spares Numba's check for negative indices."""


class _Beliefs(NamedTuple):
    variance: Float32s
    spread: Float32s
    """By node: the sum of the variances of the features that take part."""
    step: Float32s
    """By node: the slope and the curvature of the last token."""
    by_target: Float64s
    """The same, summed over all tokens so far."""
    by_pair: Float64s


def filter_weights(network: MaxentArrays, text: Corpus, variance: Float32s) -> None:
    """Train the weights in place. They are the means of the prior, and `variance` is used up."""
    nodes, pairs = network.tree.size, len(network.triggers.target)
    scratch = np.zeros(nodes, np.float32), np.zeros((nodes, 2), np.float32)
    beliefs = _Beliefs(variance, *scratch, np.zeros((nodes, 2)), np.zeros((pairs, 2)))
    document, factor = Document.empty(network.tree), Factor.empty(network)
    for part in track(list(block_slices(text)), "Training"):
        _learn_block(network, Block.of(network, text, part), document, factor, beliefs)


@kernel
def _learn_block(
    network: MaxentArrays, block: Block, document: Document, factor: Factor, beliefs: _Beliefs
) -> None:
    tree, triggers = network.tree, network.triggers
    for position in range(len(block.tokens)):
        for node in tree.path[block.tokens[position]]:
            parent = tree.parent[node]
            if tree.first_child[parent + 1] - tree.first_child[parent] > 1:
                predict(network, document, block.rows[position], parent, factor)
                _learn_choice(network, factor, node, beliefs)
        if block.ends_document[position]:
            _learn_triggers(network, document, beliefs)
            forget(triggers, document)
        elif block.tokens[position] == EOS:
            known = document.sizes[PRESENT]
            add_sentence(network, document, block.tokens, position)
            new = document.present[known : document.sizes[PRESENT]]
            credit_triggers(triggers, new, -1.0, beliefs.by_target, beliefs.by_pair)


@kernel
def _learn_choice(network: MaxentArrays, factor: Factor, chosen: int, beliefs: _Beliefs) -> None:
    tree, target, weights = network.tree, network.features.target, network.weights
    variance, spread, step = beliefs.variance, beliefs.spread, beliefs.step
    parent, cached = tree.parent[chosen], len(network.triggers.cache_group) > 0
    first, last = np.uint64(tree.first_child[parent]), np.uint64(tree.first_child[parent + 1])
    for node in range(first, last):
        spread[node] = variance[np.uint64(factor.cache_feature[node])] if cached else 0
    for span in factor.active:
        for feature in range(np.uint64(span[0]), np.uint64(span[1])):
            spread[np.uint32(target[feature])] += variance[feature]

    before = min(np.float64(factor.probability[chosen]), 1 - 1e-6)
    shrink = (1 - _moved_probability(before, spread[chosen])) / (1 - before)
    for node in range(first, last):
        share = factor.probability[node] * np.float32(shrink)
        slope = -share
        if node == np.uint64(chosen):
            share = slope = np.float32(shrink * (1 - before))
        curvature = share * (1 - share)
        damping = 1 / (1 + spread[node] * curvature)
        step[node, _SLOPE] = slope if node == np.uint64(chosen) else slope * damping
        step[node, _CURVATURE] = curvature * damping
        if cached:
            _update(weights, variance, np.uint64(factor.cache_feature[node]), step, node)
            beliefs.by_target[node, _SLOPE] += step[node, _SLOPE]
            beliefs.by_target[node, _CURVATURE] += step[node, _CURVATURE]
    for span in factor.active:
        for feature in range(np.uint64(span[0]), np.uint64(span[1])):
            _update(weights, variance, feature, step, np.uint64(target[feature]))


@kernel
def _update(
    weights: Float32s, variance: Float32s, feature: _Index, step: Float32s, node: _Index
) -> None:
    width = variance[feature]
    weights[feature] += width * step[node, _SLOPE]
    variance[feature] = width - width * width * step[node, _CURVATURE]


@kernel
def _moved_probability(before: float, spread: float) -> float:
    """The p whose log odds exceed those of `before` by ``spread * (1 - p)``."""
    odds, rise, after = before / (1 - before), 0.0, before
    for _ in range(4):
        change = (spread * (1 - after) - rise) / (1 + spread * after * (1 - after))
        rise += min(change, max(2.0, -np.log(odds) - rise))  # Newton's method would overshoot.
        after = 1 - 1 / (1 + odds * np.exp(rise))
    return after


@kernel
def _learn_triggers(network: MaxentArrays, document: Document, beliefs: _Beliefs) -> None:
    """One step for each trigger that fired, on the sums over the whole document."""
    triggers, present = network.triggers, document.present[: document.sizes[PRESENT]]
    weights = network.weights[len(network.features.target) :]
    variance, spread = beliefs.variance[len(network.features.target) :], beliefs.spread
    credit_triggers(triggers, present, 1.0, beliefs.by_target, beliefs.by_pair)
    for node in present:
        for pair in range(triggers.first[node], triggers.first[node + 1]):
            spread[triggers.target[pair]] = 0
    for node in present:
        for pair in range(triggers.first[node], triggers.first[node + 1]):
            spread[triggers.target[pair]] += variance[pair]
    for node in present:
        for pair in range(triggers.first[node], triggers.first[node + 1]):
            slope, curvature = beliefs.by_pair[pair, _SLOPE], beliefs.by_pair[pair, _CURVATURE]
            # The curvature grows along a long step, by up to half the slope.
            curvature += abs(slope) / 2
            total = min(spread[triggers.target[pair]], _MOST_TRIGGER_SPREAD)
            share = variance[pair] / spread[triggers.target[pair]]
            variance[pair] = max(share * total, _LEAST_VARIANCE)
            damping = 1 / (1 + (total + _DOCUMENT_VARIANCE) * curvature)
            weights[pair] += variance[pair] * slope * damping
            variance[pair] -= variance[pair] ** 2 * curvature * damping
            beliefs.by_pair[pair, _SLOPE] = beliefs.by_pair[pair, _CURVATURE] = 0
