"""The blend's formula, and its gradient on held-out text::

    P(w | h) = (P(w | h') + excess(h, w)) / z(h)
    excess(h, w) = sum over s of exp(t_s(h, w)) * share_s(h, w), or 0 if (h, w) is not listed
    z(h) = 1 + sum over w of excess(h, w)

The t_s are the outputs of a network for each order. The shares are P(w | h') itself and each
source's odds of the n-gram::

    share_s(h, w) = P_s(w | h) / backoff_s(h) - P_s(w | h')

so that with one source and t = 0 the blend is that source. Below the unigrams lie the background's.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float32s, Float64s
from lmadapt_asr.adaptation.blend.evidence import LOWER, SHIFT, Table
from lmadapt_asr.adaptation.blend.held_out import Sample
from lmadapt_asr.adaptation.blend.network import Network

_LARGEST_OUTPUT = 25.0
_LEAST_PROBABILITY = 1e-25
"""Both keep the terms, and what is divided by a probability, within single precision."""


class _Pass(NamedTuple):
    """What the gradient needs from the forward pass of one order."""

    hidden: Float32s
    terms: Float32s
    """``exp(t_s) * share_s``: a row for each share, and a column for each n-gram."""
    z: Array
    """For each history, and then a 1 for the tokens that have no history of this order."""
    probability: Float64s
    """P(w | h) of each n-gram, which the next order builds on."""
    token_probability: Float64s
    """P(w | h) of each held-out token, by the orders up to this one."""


def weighted_shares(network: Network, table: Table, lower: Array) -> tuple[Float32s, Float32s]:
    """Each weighted share, given the blend's P(w | h'); and the network's hidden units."""
    table.shares[LOWER] = np.maximum(lower, _LEAST_PROBABILITY)
    table.inputs[SHIFT] = np.log(table.shares[LOWER]) - table.reference
    outputs, hidden = network.forward(table.inputs)
    np.clip(outputs, -_LARGEST_OUTPUT, _LARGEST_OUTPUT, out=outputs)
    return table.shares * np.exp(outputs), hidden


def log_likelihood(
    networks: Sequence[Network], samples: Sequence[Sample]
) -> tuple[float, list[Network]]:
    """The log probability L of the held-out tokens, and its gradient."""
    passes = _forward(networks, samples)
    return float(np.log(passes[-1].token_probability).sum()), _backward(networks, samples, passes)


def _forward(networks: Sequence[Network], samples: Sequence[Sample]) -> list[_Pass]:
    """The formula, from the unigrams up. Each z(h) is estimated from a weighted sample."""
    passes: list[_Pass] = []
    for network, sample in zip(networks, samples, strict=True):
        if passes:
            lower, token = passes[-1].probability[sample.suffix], passes[-1].token_probability
        else:
            lower = np.exp(sample.table.reference, dtype=np.float64)
            token = lower[sample.token_ngram]
        terms, hidden = weighted_shares(network, sample.table, lower)
        excess = terms.sum(axis=0)
        z = 1.0 + np.bincount(sample.history, excess * sample.weight, sample.histories + 1)
        token = (token + np.append(excess, 0)[sample.token_ngram]) / z[sample.token_history]
        passes.append(_Pass(hidden, terms, z, (lower + excess) / z[sample.history], token))
    return passes


def _backward(
    networks: Sequence[Network], samples: Sequence[Sample], passes: Sequence[_Pass]
) -> list[Network]:
    """The chain rule, from the top order down. ``by_x`` is dL/dx.

    Both tokens and n-grams have P = (lower + excess) / z. Given dL/dP for each::

        dL/d(lower + excess) = dL/dP / z                                          (1)
        dL/dz(h)    = - sum of (1) * P, over the tokens and n-grams after h       (2)
        dL/dexcess  = (1) of the n-gram and of its tokens + weight * dL/dz(h)     (3)
        dL/dt_s     = dL/dexcess * exp(t_s) * share_s                             (4)

    An n-gram's `lower` also enters as a share, and by its log as the network's first input::

        dL/dlower   = (1) + (dL/dt_lower + dL/dshift) / lower                     (5)

    which, summed over the n-grams with one suffix, is dL/dP for that suffix. A token's `lower` is
    its P of the order below, so (1) carries over. At the top, L = sum of ln P over the tokens.
    """
    gradients: list[Network] = []
    by_token, by_ngram = 1 / passes[-1].token_probability, np.zeros(len(samples[-1].weight))
    for index in reversed(range(len(samples))):
        network, sample, done = networks[index], samples[index], passes[index]
        by_token = by_token / done.z[sample.token_history]  # (1)
        by_ngram = by_ngram / done.z[sample.history]
        by_z = -_sums(sample.token_history, by_token * done.token_probability, sample.histories)
        by_z -= _sums(sample.history, by_ngram * done.probability, sample.histories)  # (2)
        by_excess = by_ngram + by_z[sample.history] * sample.weight
        by_excess += _sums(sample.token_ngram, by_token, len(by_excess))  # (3)
        by_output = done.terms * by_excess.astype(done.terms.dtype)  # (4)
        gradient, by_shift = network.backward(sample.table.inputs, done.hidden, by_output)
        gradients.insert(0, gradient)
        if index:
            by_lower = by_ngram + (by_shift + by_output[LOWER]) / sample.table.shares[LOWER]  # (5)
            by_ngram = _sums(sample.suffix, by_lower, len(samples[index - 1].weight))
    return gradients


def _sums(index: Array, values: Array, size: int) -> Float64s:
    """The total of `values` at each index but -1."""
    return np.bincount(index + 1, values, size + 1)[1:].astype(np.float64, copy=False)
