"""Pruning by relative entropy (Stolcke 1998). Dropping the n-gram (h, w) alone costs::

    D = P(h) * (p(h, w) * ln(p(h, w) / (b' * P(w | h'))) + left(h) * ln(b / b'))

where left(h) is the mass of the words that h does not list, and b and b' are its back-off weights
before and after. P(h) is the stationary probability of the history.
"""

from __future__ import annotations

import numpy as np

from lmadapt_asr._internal.arrays import Bools, Float64s
from lmadapt_asr.lm.ngram.histories import history_probabilities, lower_order_probabilities
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.refitting import refit_to
from lmadapt_asr.lm.ngram.trie import subtrie

_FLOOR = 1e-12


def prune_model(
    model: BackoffModel,
    *,
    threshold: float | None = None,
    size: int | None = None,
    refit: bool = True,
) -> BackoffModel:
    """Drop the n-grams that raise the model's own perplexity by less than the share `threshold`,
    and those past the best `size`. Unigrams stay, and so do the ends of an n-gram that stays.

    Without `refit` the rest keep their probabilities, as in the paper.
    """
    trie = model.arrays.trie
    worth = _with_dependants(model, removal_costs(model))
    keep = np.ones(trie.size, bool) if threshold is None else np.expm1(worth) >= threshold
    if size is not None:
        # Of n-grams that tie, the shorter comes first, so none loses an n-gram that it needs.
        ranking = np.argsort(-worth, kind="stable")
        keep[ranking[max(1 + size, trie.order_start[2]) :]] = False
    if keep.all():
        return model
    pruned = _with_only(model, keep)
    return refit_to(model, pruned, keep) if refit else pruned


def removal_costs(model: BackoffModel) -> Float64s:
    """D for each node. A unigram's is infinite."""
    trie, logp, _ = model.arrays
    parents = trie.parents()
    listed = np.exp(logp, dtype=np.float64)
    lower = np.maximum(lower_order_probabilities(model), 1e-100)
    left = np.maximum(1 - trie.sum_by_history(listed), _FLOOR)[parents]
    lower_left = np.maximum(1 - trie.sum_by_history(lower), _FLOOR)[parents]
    backoff = (left + listed) / (lower_left + lower)
    cost = listed * np.log(listed / (backoff * lower)) + left * np.log(left / lower_left / backoff)
    cost = history_probabilities(model)[parents] * np.maximum(cost, 0)
    cost[: trie.order_start[2]] = np.inf
    return cost


def _with_dependants(model: BackoffModel, cost: Float64s) -> Float64s:
    """Raise each cost to that of the n-grams which start or end with its own."""
    trie = model.arrays.trie
    for order in range(trie.order, 2, -1):
        nodes = trie.nodes(order)
        longer = cost[nodes].copy()
        np.maximum.at(cost, trie.parents(order), longer)
        np.maximum.at(cost, trie.suffix[nodes], longer)
    return cost


def _with_only(model: BackoffModel, keep: Bools) -> BackoffModel:
    trie, logp, _ = model.arrays
    order = sum(bool(keep[trie.nodes(length)].any()) for length in range(1, trie.order + 1))
    return BackoffModel.normalized(model.vocabulary, subtrie(trie, keep, order), logp[keep])
