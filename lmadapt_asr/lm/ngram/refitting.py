"""Bring a pruned model as near as its n-grams allow to the model that it came from.

The lower orders of a Kneser-Ney model were estimated to serve only where the higher ones are
silent. After pruning they serve far more often, and need new probabilities: those of the highest
likelihood on endless text drawn from the full model.

Backing off from h draws words from P(w | h') until one is not listed by h. The draws that are
turned down are the hidden data of an EM algorithm, whose M-step is relative frequency.
"""

from __future__ import annotations

import numpy as np

from lmadapt_asr._internal.arrays import Bools, Float64s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr._internal.progress import track
from lmadapt_asr.lm.ngram.histories import lower_order_probabilities, with_longer_histories
from lmadapt_asr.lm.ngram.model import BackoffArrays, BackoffModel, lower_order_logp
from lmadapt_asr.lm.ngram.stationary import stationary
from lmadapt_asr.lm.ngram.trie import ROOT, Trie, is_child

_STEPS = 8
_OLD_MASS = 1e-12
"""The weight of the old probabilities, which decide in a history that is never reached."""


def refit_to(full: BackoffModel, pruned: BackoffModel, keep: Bools) -> BackoffModel:
    """`pruned` lists the nodes of `full` that are marked in `keep`."""
    trie, logp, _ = pruned.arrays
    old, parents = np.exp(logp, dtype=np.float64), trie.parents()
    full_trie, (state, emitted) = full.arrays.trie, _usage(full)
    is_history = keep & (np.arange(len(keep)) < full_trie.order_start[trie.order])
    emitted = _moved_down(full_trie, emitted, keep)
    backed_off = _backed_off(trie, _moved_down(full_trie, state, is_history), emitted)
    emitted += _OLD_MASS * old
    backed_off += _OLD_MASS * np.maximum(1 - trie.sum_by_history(old), 0)
    for _ in track(range(_STEPS), "Refitting"):
        count, leaving = emitted.copy(), backed_off.copy()
        _add_rejected_draws(pruned.arrays, count, leaving)
        total = trie.sum_by_history(count) + leaving
        pruned = BackoffModel.normalized(pruned.vocabulary, trie, np.log(count / total[parents]))
    return pruned


def _usage(model: BackoffModel) -> tuple[Float64s, Float64s]:
    """By node: the probability of being in that state, and that it gives the next word."""
    trie, logp, log_backoff = model.arrays
    state, backoff = np.maximum(stationary(model).state, 0), np.exp(log_backoff, dtype=np.float64)
    parents = trie.parents()
    reach = with_longer_histories(trie, state, backoff)[parents]
    lower = lower_order_probabilities(model)
    # What a history hands down includes a share for the words that it lists itself.
    excess = np.bincount(trie.suffix, reach * backoff[parents] * lower, trie.size)
    emitted = np.maximum(reach * np.exp(logp, dtype=np.float64) - excess, 0)
    emitted[ROOT] = 0
    return np.pad(state, (0, trie.size - len(state))), emitted


def _moved_down(trie: Trie, mass: Float64s, keep: Bools) -> Float64s:
    """`mass` on the nodes that are kept, each with that of the dropped nodes that end in it."""
    for order in range(trie.order, 0, -1):
        nodes = trie.nodes(order)
        mass = mass + np.bincount(trie.suffix[nodes], mass[nodes] * ~keep[nodes], trie.size)
    return mass[keep]


def _backed_off(trie: Trie, state: Float64s, emitted: Float64s) -> Float64s:
    """The probability of backing off from each history: what reaches it and is not emitted."""
    backed_off = np.maximum(with_longer_histories(trie, state - trie.sum_by_history(emitted)), 0)
    backed_off[ROOT] = 0
    return backed_off


@kernel
def _add_rejected_draws(model: BackoffArrays, count: Float64s, leaving: Float64s) -> None:
    trie = model.trie
    for history in range(len(leaving) - 1, ROOT, -1):
        successors = range(trie.first_child[history], trie.first_child[history + 1])
        accepted = 1.0
        for node in successors:
            accepted -= np.exp(lower_order_logp(model, history, node))
        draws = leaving[history] / max(accepted, 1e-6)
        for node in successors:
            rejected = draws * np.exp(lower_order_logp(model, history, node))
            count[trie.suffix[node]] += rejected
            passed = trie.suffix[history]
            while passed != ROOT and not is_child(trie, passed, trie.suffix[node]):
                leaving[passed] += rejected
                passed = trie.suffix[passed]
