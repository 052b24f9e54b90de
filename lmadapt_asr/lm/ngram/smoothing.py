"""Interpolated smoothing, after Chen and Goodman (1998). For every method::

    P(w | h) = (c(h, w) - D(c(h, w))) / N(h) + backoff(h) * P(w | h')

where `backoff` takes the mass that is left, and the unigrams back off to a uniform distribution.

* ``kneser-ney``: D is one of three discounts (their eq. 26), and below the top order c counts
  the different words seen before the n-gram. This is the estimate of KenLM's ``lmplz``.
* ``absolute``: one discount, D = n1 / (n1 + 2 n2), of the plain counts.
* ``witten-bell``: D = 0, and N(h) is the total count plus the number of different successors.
"""

from __future__ import annotations

import logging

import numpy as np

from lmadapt_asr._internal.arrays import Float32s, Float64s, Int32s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr._internal.parallel import in_parts
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.ngram.counting import NgramCounts
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.trie import ROOT, Trie

SMOOTHING_METHODS = ("kneser-ney", "witten-bell", "absolute")
FALLBACK_DISCOUNTS = (0.0, 0.5, 1.0, 1.5)

log = logging.getLogger(__name__)


def smooth(
    counts: NgramCounts, method: str = "kneser-ney", jobs: int | None = None, quiet: bool = False
) -> BackoffModel:
    """The model of `counts`. Unless `quiet`, a fall-back to fixed discounts is logged."""
    if method not in SMOOTHING_METHODS:
        raise LmadaptError(f"No smoothing is called {method!r}. Choose from {SMOOTHING_METHODS}.")
    trie = counts.trie
    count = counts.kneser_ney_counts() if method == "kneser-ney" else counts.count
    probability, backoff = (counts.zeros(size, np.float32) for size in (trie.size, trie.histories))
    backoff[:] = 1
    probability[ROOT] = 1 / (len(counts.vocabulary) - 1)  # Any word but <s>.
    too_sparse = []
    for order in range(1, trie.order + 1):
        discounts = _discounts(count[trie.nodes(order)], method)
        if discounts is None:
            too_sparse.append(str(order))
            discounts = np.array(FALLBACK_DISCOUNTS)
        per_successor = float(method == "witten-bell")
        _smooth_order(trie, order, count, discounts, per_successor, probability, backoff, jobs)
    if too_sparse and not quiet:
        log.warning(
            "Too little text, or too few rare words in it, to estimate the discounts of order %s; "
            "using 0.5, 1 and 1.5.",
            ", ".join(too_sparse),
        )
    np.log(probability, out=probability)
    return BackoffModel(
        counts.vocabulary, trie, probability, np.log(backoff, out=backoff), copy=False
    )


def _discounts(count: Int32s, method: str) -> Float64s | None:
    """The discounts of counts 0, 1, 2 and 3 or more; None if the counts cannot tell."""
    if method == "witten-bell":
        return np.zeros(4)
    n1, n2, n3, n4 = _counts_of_counts(count)
    if not (n1 and n2):
        return None
    y = n1 / (n1 + 2 * n2)
    if method == "absolute":
        return np.array([0, y, y, y])
    if not n3:
        return None
    discounts = np.array([0, 1 - 2 * y * n2 / n1, 2 - 3 * y * n3 / n2, 3 - 4 * y * n4 / n3])
    return discounts if (discounts[1:] > 0).all() else None


def _smooth_order(
    trie: Trie,
    order: int,
    count: Int32s,
    discounts: Float64s,
    per_successor: float,
    probability: Float32s,
    backoff: Float32s,
    jobs: int | None,
) -> None:
    histories = trie.nodes(order - 1)

    def smooth_part(part: slice) -> None:
        first, last = histories.start + part.start, histories.start + part.stop
        _interpolate(trie, first, last, count, discounts, per_successor, probability, backoff)

    in_parts(smooth_part, histories.stop - histories.start, jobs)


@kernel
def _counts_of_counts(count: Int32s) -> tuple[int, int, int, int]:
    n1 = n2 = n3 = n4 = 0
    for times in count:
        n1, n2, n3, n4 = n1 + (times == 1), n2 + (times == 2), n3 + (times == 3), n4 + (times == 4)
    return n1, n2, n3, n4


@kernel
def _interpolate(
    trie: Trie,
    first_history: int,
    last_history: int,
    count: Int32s,
    discounts: Float64s,
    per_successor: float,
    probability: Float32s,
    backoff: Float32s,
) -> None:
    for history in range(first_history, last_history):
        successors = range(trie.first_child[history], trie.first_child[history + 1])
        total = reserved = 0.0
        for node in successors:
            if count[node] > 0:
                total += count[node] + per_successor
                reserved += discounts[min(count[node], 3)] + per_successor
        if total == 0:
            continue
        backoff[history] = reserved / total
        for node in successors:
            kept = count[node] - discounts[min(count[node], 3)]
            probability[node] = (kept + reserved * probability[trie.suffix[node]]) / total
    backoff[ROOT] = 1
