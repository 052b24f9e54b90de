"""Scale each word's probability in every history, and normalise."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float64s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr._internal.parallel import thread_map
from lmadapt_asr.lm.ngram.model import BackoffArrays, BackoffModel, lower_order_logp

_HISTORIES_AT_ONCE = 1 << 14


class _Block(NamedTuple):
    """Some histories of one order, from `first` on, and the n-grams that they list."""

    first: int
    exact_suffix_from: int
    """A suffix before this node is too short: the model lacks (h', w)."""
    lower_z: Float64s
    term: Float64s
    """``scale(w) * p(h, w) ** power``."""
    lower_term: Float64s
    """That of the n-gram's suffix."""


def rescale(
    model: BackoffModel, log_scale: Float64s, power: float = 1.0, jobs: int | None = None
) -> BackoffModel:
    """The model ``scale(w) * P(w | h) ** power / z(h)``, which is again exactly a back-off model.

    The sum z(h) runs over the whole vocabulary, but the words that h does not list add up to
    what the shorter history h' gives them, so the cost is linear in the n-grams::

        z(h) = backoff(h) z(h') + sum over listed w of scale(w) (p(h, w) - backoff(h) P(w | h'))
        new backoff(h) = backoff(h) z(h') / z(h)
    """
    trie, old_logp, old_backoff = model.arrays
    log_scale, power = np.asarray(log_scale, np.float64), np.float64(power)
    z, term = np.zeros(trie.histories), np.zeros(trie.histories)
    logp, backoff = np.zeros(trie.size, np.float32), np.zeros(trie.histories, np.float32)

    def rescale_block(length: int, first: int) -> None:
        histories = slice(first, min(first + _HISTORIES_AT_ONCE, trie.order_start[length + 1]))
        run_start = trie.first_child[first : histories.stop + 1]
        nodes, successors = slice(run_start[0], run_start[-1]), np.diff(run_start)
        # Scattered reads are several times faster here, side by side, than among the sums.
        log_term = log_scale.take(trie.word[nodes]) + power * old_logp[nodes]
        lower_z, lower_term = z.take(trie.suffix[histories]), term.take(trie.suffix[nodes])
        block = _Block(first, int(trie.order_start[length]), lower_z, np.exp(log_term), lower_term)
        backed_off = np.exp(power * old_backoff[histories])
        _sum_block(model.arrays, log_scale, power, block, backed_off, z)
        if length + 1 < trie.order:
            term[nodes] = block.term
        logp[nodes] = np.minimum(log_term - np.repeat(np.log(z[histories]), successors), 0)
        if length:
            backoff[histories] = np.log(backed_off * lower_z / z[histories]) * (successors > 0)

    for length in range(trie.order):
        firsts = range(trie.order_start[length], trie.order_start[length + 1], _HISTORIES_AT_ONCE)
        list(thread_map(partial(rescale_block, length), firsts, jobs if len(firsts) > 8 else 1))
    return BackoffModel(model.vocabulary, trie, logp, backoff, copy=False)


def rescale_listed(model: BackoffModel, log_scale: Float64s) -> BackoffModel:
    """Scale the n-grams that each history lists, and keep their total probability."""
    trie, logp, _ = model.arrays
    probability = np.exp(logp, dtype=np.float64)
    scaled = probability * np.exp(log_scale)[trie.word]
    parents = trie.parents()
    z0 = trie.sum_by_history(scaled)[parents] / trie.sum_by_history(probability)[parents]
    return BackoffModel.normalized(model.vocabulary, trie, np.log(scaled / z0))


@kernel
def _sum_block(
    model: BackoffArrays,
    log_scale: Float64s,
    power: float,
    block: _Block,
    backoff: Float64s,
    z: Float64s,
) -> None:
    trie = model.trie
    first_node = trie.first_child[block.first]
    for index in range(len(backoff)):
        history = block.first + index
        listed, unlisted = 0.0, block.lower_z[index]
        for node in range(trie.first_child[history], trie.first_child[history + 1]):
            listed += block.term[node - first_node]
            if trie.suffix[node] >= block.exact_suffix_from:
                unlisted -= block.lower_term[node - first_node]
            else:
                lower = lower_order_logp(model, history, node)
                unlisted -= np.exp(log_scale[trie.word[node]] + power * lower)
        z[history] = listed + backoff[index] * max(unlisted, 0.0)
