"""Scale each word's probability in every history, and normalise."""

from __future__ import annotations

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float64s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr._internal.parallel import thread_map
from lmadapt_asr.lm.ngram.model import BackoffArrays, BackoffModel, lower_order_logp
from lmadapt_asr.lm.ngram.trie import Trie

_NGRAMS_AT_ONCE = 1 << 15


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
    # Only of the histories that are the suffix of another.
    kept_z = np.zeros(max(trie.order_start[-3], 1))
    logp, backoff = np.zeros(trie.size, np.float32), np.zeros(trie.histories, np.float32)

    def rescale_block(length: int, histories: slice) -> None:
        run_start = trie.first_child[histories.start : histories.stop + 1]
        nodes, successors = slice(run_start[0], run_start[-1]), np.diff(run_start)
        # Scattered reads are several times faster here, side by side, than among the sums.
        word_scale, lower_z = log_scale.take(trie.word[nodes]), kept_z.take(trie.suffix[histories])
        log_term = word_scale + power * old_logp[nodes]
        lower_term = np.exp(word_scale + power * old_logp.take(trie.suffix[nodes]))
        shortest = int(trie.order_start[length])
        block = _Block(histories.start, shortest, lower_z, np.exp(log_term), lower_term)
        backed_off, z = np.exp(power * old_backoff[histories]), np.empty(len(successors))
        _sum_block(model.arrays, log_scale, power, block, backed_off, z)
        if length + 1 < trie.order:
            kept_z[histories] = z
        logp[nodes] = np.minimum(log_term - np.repeat(np.log(z), successors), 0)
        if length:
            backoff[histories] = np.log(backed_off * lower_z / z) * (successors > 0)

    for length in range(trie.order):
        blocks = _blocks_of_histories(trie, length)
        list(thread_map(partial(rescale_block, length), blocks, jobs if len(blocks) > 8 else 1))
    return BackoffModel(model.vocabulary, trie, logp, backoff, copy=False)


def _blocks_of_histories(trie: Trie, length: int) -> list[slice]:
    """Each lists about as many n-grams."""
    histories, nodes = trie.nodes(length), trie.nodes(length + 1)
    cuts = np.arange(nodes.start, nodes.stop, _NGRAMS_AT_ONCE, dtype=np.int32)
    firsts = histories.start + trie.first_child[histories].searchsorted(cuts)
    bounds = np.union1d(firsts, [histories.start, histories.stop]).tolist()
    return [slice(first, last) for first, last in pairwise(bounds)]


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
        z[index] = listed + backoff[index] * max(unlisted, 0.0)
