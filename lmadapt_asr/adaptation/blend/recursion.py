"""The blend's formula, its gradient on held-out text, and the model that it defines::

    P(w | h) = (P(w | h') + sum over s of exp(t_s(h, w)) * share_s(h, w)) / z(h)

for the listed n-grams, and ``P(w | h') / z(h)`` for the rest. The t_s are the outputs of a network
for each order. The shares are P(w | h') itself and each source's odds of the n-gram::

    share_s(h, w) = P_s(w | h) / backoff_s(h) - P_s(w | h')

so that with one source and t = 0 the blend is that source. Below the unigrams lie the background's.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmadapt_asr.adaptation.blend.evidence import Evidence, Table
from lmadapt_asr.adaptation.blend.held_out import Sample
from lmadapt_asr.adaptation.blend.network import Network
from lmadapt_asr.arrays import Array, Float32s, Float64s
from lmadapt_asr.ngram.model import BackoffModel
from lmadapt_asr.ngram.trie import ROOT
from lmadapt_asr.parallel import thread_map
from lmadapt_asr.text.vocabulary import BOS

_LARGEST_OUTPUT = 25.0
_LEAST_PROBABILITY = 1e-25
_BATCH = 16_384


class _Pass(NamedTuple):
    """What the gradient needs from the forward pass of one order."""

    hidden: Float32s
    terms: Float32s
    z: Array
    probability: Float64s
    token_probability: Float64s


def _terms(network: Network, table: Table, lower: Array) -> tuple[Float32s, Float32s]:
    """Each weighted share, given the blend's P(w | h'); and the network's hidden units."""
    table.shares[0] = np.maximum(lower, _LEAST_PROBABILITY)
    table.inputs[0] = np.log(table.shares[0]) - table.reference
    outputs, hidden = network.forward(table.inputs)
    np.clip(outputs, -_LARGEST_OUTPUT, _LARGEST_OUTPUT, out=outputs)
    return table.shares * np.exp(outputs), hidden


def log_likelihood(
    networks: Sequence[Network], samples: Sequence[Sample]
) -> tuple[float, list[Network]]:
    """The log probability of the held-out tokens, and its gradient."""
    passes: list[_Pass] = []
    for network, sample in zip(networks, samples, strict=True):
        if passes:
            lower, token = passes[-1].probability[sample.suffix], passes[-1].token_probability
        else:
            lower = np.exp(sample.table.reference, dtype=np.float64)
            token = lower[sample.token_ngram]
        terms, hidden = _terms(network, sample.table, lower)
        excess = terms.sum(axis=0)
        z = 1.0 + np.bincount(sample.history, excess * sample.weight, sample.histories + 1)
        token = (token + np.append(excess, 0)[sample.token_ngram]) / z[sample.token_history]
        passes.append(_Pass(hidden, terms, z, (lower + excess) / z[sample.history], token))

    gradients: list[Network] = []
    by_token, by_ngram = 1 / token, np.zeros(len(excess))
    for below in range(len(samples) - 2, -2, -1):
        network, sample, done = networks[below + 1], samples[below + 1], passes[below + 1]
        by_token, by_ngram = (
            by_token / done.z[sample.token_history],
            by_ngram / done.z[sample.history],
        )
        by_z = -_sums(sample.token_history, by_token * done.token_probability, sample.histories)
        by_z -= _sums(sample.history, by_ngram * done.probability, sample.histories)
        by_excess = by_ngram + by_z[sample.history] * sample.weight
        by_excess += _sums(sample.token_ngram, by_token, len(by_excess))
        by_output = done.terms * by_excess.astype(done.terms.dtype)
        gradient, by_shift = network.backward(sample.table.inputs, done.hidden, by_output)
        gradients.insert(0, gradient)
        if below >= 0:
            by_lower = by_ngram + (by_shift + by_output[0]) / sample.table.shares[0]
            by_ngram = _sums(sample.suffix, by_lower, len(samples[below].weight))
    return float(np.log(token).sum()), gradients


def _sums(index: Array, values: Array, size: int) -> Float64s:
    """The total of `values` at each index but -1."""
    return np.bincount(index + 1, values, size + 1)[1:].astype(np.float64, copy=False)


def build_blend(
    networks: Sequence[Network], evidence: Evidence, jobs: int | None = None
) -> BackoffModel:
    """The blend of every n-gram of `evidence`, with each z(h) summed in full."""
    trie = evidence.trie
    probability, z = np.ones(trie.size), np.ones(trie.histories)
    for order, network in enumerate(networks, 1):
        nodes = trie.nodes(order)
        if order == 1:
            lower = np.exp(evidence.aligned["background"].logp[nodes], dtype=np.float64)
        else:
            lower = probability[trie.suffix[nodes]]
        excess = _excess(network, evidence, order, lower, jobs)
        if order == 1:
            excess[BOS], z[ROOT] = 0, lower.sum()
        z += np.bincount(evidence.parent[nodes], excess, len(z))
        probability[nodes] = (lower + excess) / z[evidence.parent[nodes]]
    z[ROOT] = 1
    return BackoffModel(evidence.sources.vocabulary, trie, np.log(probability), -np.log(z))


def _excess(
    network: Network, evidence: Evidence, order: int, lower: Float64s, jobs: int | None
) -> Float64s:
    first_node = evidence.trie.order_start[order]

    def of_batch(start: int) -> Float32s:
        part = lower[start : start + _BATCH]
        table = evidence.table(order, first_node + start + np.arange(len(part)))
        return _terms(network, table, part)[0].sum(axis=0)

    return np.concatenate([[], *thread_map(of_batch, range(0, len(lower), _BATCH), jobs)])
