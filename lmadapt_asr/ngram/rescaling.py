"""Scale each word's probability in every history, and normalise."""

from __future__ import annotations

import numpy as np

from lmadapt_asr.arrays import Float32s, Float64s
from lmadapt_asr.jit import kernel
from lmadapt_asr.ngram.model import BackoffArrays, BackoffModel, lower_order_logp
from lmadapt_asr.ngram.trie import ROOT


def rescale(model: BackoffModel, log_scale: Float64s, power: float = 1.0) -> BackoffModel:
    """The model ``scale(w) * P(w | h) ** power / z(h)``, which is again exactly a back-off model.

    The sum z(h) runs over the whole vocabulary, but the words that h does not list add up to
    what the shorter history h' gives them, so the cost is linear in the n-grams::

        z(h) = backoff(h) z(h') + sum over listed w of scale(w) (p(h, w) - backoff(h) P(w | h'))
        new backoff(h) = backoff(h) z(h') / z(h)
    """
    trie, old_logp, old_backoff = model.arrays
    if power != 1:
        model = BackoffModel(model.vocabulary, trie, power * old_logp, power * old_backoff)
    logp, backoff = np.zeros(trie.size, np.float32), np.zeros(trie.histories, np.float32)
    _rescale(
        model.arrays, np.asarray(log_scale, np.float64), np.zeros(trie.histories), logp, backoff
    )
    return BackoffModel(model.vocabulary, trie, logp, backoff)


def rescale_listed(model: BackoffModel, log_scale: Float64s) -> BackoffModel:
    """Scale the n-grams that each history lists, and keep their total probability."""
    trie, logp, _ = model.arrays
    probability = np.exp(logp, dtype=np.float64)
    scaled = probability * np.exp(log_scale)[trie.word]
    parents = trie.parents()
    z0 = trie.sum_by_history(scaled)[parents] / trie.sum_by_history(probability)[parents]
    return BackoffModel.normalized(model.vocabulary, trie, np.log(scaled / z0))


@kernel
def _rescale(
    model: BackoffArrays, log_scale: Float64s, z: Float64s, logp: Float32s, backoff: Float32s
) -> None:
    trie = model.trie
    for history in range(len(z)):
        successors = range(trie.first_child[history], trie.first_child[history + 1])
        lower_z = z[trie.suffix[history]]
        listed, unlisted = 0.0, lower_z
        for node in successors:
            scale = log_scale[trie.word[node]]
            listed += np.exp(scale + model.logp[node])
            if history != ROOT:
                unlisted -= np.exp(scale + lower_order_logp(model, history, node))
        z[history] = listed + np.exp(np.float64(model.backoff[history])) * max(unlisted, 0.0)
        log_z = np.log(z[history])
        for node in successors:
            logp[node] = min(log_scale[trie.word[node]] + model.logp[node] - log_z, 0.0)
        if history != ROOT and len(successors):
            backoff[history] = model.backoff[history] + np.log(lower_z) - log_z
