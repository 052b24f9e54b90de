"""The back-off model that a blend's networks define, by the formula in `recursion`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from lmadapt_asr._internal.arrays import Float32s
from lmadapt_asr._internal.large_arrays import large_zeros
from lmadapt_asr._internal.parallel import parts_of, thread_map
from lmadapt_asr.adaptation.blend.evidence import Evidence
from lmadapt_asr.adaptation.blend.network import Network
from lmadapt_asr.adaptation.blend.recursion import weighted_shares
from lmadapt_asr.lm.ngram.model import BackoffModel, set_backoffs
from lmadapt_asr.lm.ngram.trie import ROOT, Trie
from lmadapt_asr.text.vocabulary import BOS

_BATCH = 8_192
"""N-grams whose inputs fit in a processor's cache."""


def build_blend(
    networks: Sequence[Network], evidence: Evidence, jobs: int | None = None, floor: float = 0
) -> BackoffModel:
    """The blend of every n-gram of `evidence`, with each z(h) summed in full.

    With a `floor`, it is interpolated with the background, which gets that weight.
    """
    trie, vocabulary = evidence.trie, evidence.sources.vocabulary
    logp, backoff = large_zeros(trie.size, np.float32), large_zeros(trie.histories, np.float32)
    _blend_orders(networks, evidence, floor, logp, backoff, jobs)
    del evidence  # To make room, if the caller does not keep it.
    model = BackoffModel(vocabulary, trie, logp, backoff, copy=False)
    if floor:
        set_backoffs(model, jobs)
    return model


def _blend_orders(
    networks: Sequence[Network],
    evidence: Evidence,
    floor: float,
    logp: Float32s,
    backoff: Float32s,
    jobs: int | None,
) -> None:
    for order, network in enumerate(networks, 1):
        blend = partial(_blend, network, evidence, order, floor, logp, backoff)
        list(thread_map(blend, _batches(evidence.trie, order), jobs))
    general = evidence.aligned["background"].logp
    for part in parts_of(len(general)) if floor else ():
        logp[part] = _with_floor(logp[part], general[part], floor)


def _batches(trie: Trie, order: int) -> list[slice]:
    """Runs of the histories of this order's n-grams, each with about `_BATCH` successors."""
    nodes = trie.nodes(order)
    targets = np.arange(nodes.start, nodes.stop, _BATCH, dtype=np.int32)
    starts = np.searchsorted(trie.first_child, targets, side="right") - 1
    return [slice(*ends) for ends in pairwise(np.unique([*starts, nodes.start]).tolist())]


def _blend(
    network: Network,
    evidence: Evidence,
    order: int,
    floor: float,
    logp: Float32s,
    backoff: Float32s,
    histories: slice,
) -> None:
    """Set `logp` for the successors of `histories`. Nothing builds on the top order, so it gets the
    `floor` at once. With a floor, `backoff` is found later."""
    trie = evidence.trie
    starts = trie.first_child[histories.start : histories.stop + 1]
    part, lengths = slice(starts[0], starts[-1]), np.diff(starts)
    owner = np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)
    history, nodes = histories.start + owner, np.arange(part.start, part.stop, dtype=np.int32)
    verdicts = {name: source.of(history, nodes) for name, source in evidence.aligned.items()}
    general = verdicts["background"].logp
    lower = np.exp(general if order == 1 else logp[trie.suffix[part]], dtype=np.float64)
    table = evidence.table_of(order, history, nodes, verdicts)
    excess = weighted_shares(network, table, lower)[0].sum(axis=0)
    if order == 1:
        excess[BOS] = 0
    z = (lower.sum() if order == 1 else 1) + np.bincount(owner, excess, len(lengths))
    logp[part] = np.log((lower + excess) / z[owner])
    if floor and order == trie.order:
        logp[part] = _with_floor(logp[part], general, floor)
    elif not floor and histories.start != ROOT:
        backoff[histories] = -np.log(z)


def _with_floor(logp: Float32s, general: Float32s, floor: float) -> Float32s:
    return np.log((1 - floor) * np.exp(logp) + floor * np.exp(general))
