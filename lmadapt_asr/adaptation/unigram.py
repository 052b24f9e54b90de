"""The domain's unigram distribution, from little text: fill-up (Klakow 2006, eq. 4)::

    P(w) = max(N(w) - d(N(w)), 0) / N + alpha * P_back(w)

where alpha is the mass that the discounts free. Unknown words are not counted.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from lmadapt_asr.adaptation.task import Fold
from lmadapt_asr.arrays import Array, Float64s, Int64s
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import UNK

TINY = 1e-30
"""Added to a unigram probability that may be zero, before a logarithm or a division."""


class Discount(NamedTuple):
    """Continuous absolute discounting (Klakow 2006, eq. 5)::

        d(N) = (d0 + s (N - 1)) / (1 + g (N - 1))

    With s = g = 0 it is plain absolute discounting.
    """

    d0: float
    s: float = 0.0
    g: float = 0.0

    def kept(self, counts: Array) -> Float64s:
        """What is left of each count."""
        repeats = np.maximum(counts - 1, 0)
        return np.maximum(counts - (self.d0 + self.s * repeats) / (1 + self.g * repeats), 0)


PAPER_DISCOUNT = Discount(0.71, 1.23, 0.13)


def known_word_counts(text: Corpus) -> Int64s:
    counts = text.word_counts()
    counts[UNK] = 0
    return counts


def plain_discount(counts: Array) -> Discount:
    """d = n1 / (n1 + 2 n2), from the numbers of words seen once and twice."""
    once, twice = (int(np.count_nonzero(counts == times)) for times in (1, 2))
    return Discount(once / (once + 2 * twice) if once and twice else 0.75)


def fill_up_unigram(
    text: Corpus, background: Float64s, discount: Discount | None = None
) -> Float64s:
    """The unigram of `text`, filled up from `background`. The default `discount` is plain."""
    counts = known_word_counts(text)
    kept = (discount or plain_discount(counts)).kept(counts) / counts.sum()
    return kept + (1 - kept.sum()) * background


def tune_discount(
    folds: Sequence[Fold], background: Float64s, *, continuous: bool = True
) -> Discount:
    """The discount of the lowest held-out unigram perplexity; the paper's if there are no folds."""
    start = PAPER_DISCOUNT if continuous else Discount(PAPER_DISCOUNT.d0)
    if not folds:
        return start
    tables = []
    for fold in folds:
        counts, held_out = known_word_counts(fold.train), known_word_counts(fold.held_out)
        met = counts + held_out > 0
        tables.append((counts[met], held_out[met], background[met]))

    def cost(logs: Float64s) -> float:
        discount, total = Discount(*np.exp(logs)), 0.0
        for counts, held_out, general in tables:
            kept = discount.kept(counts) / counts.sum()
            total -= held_out @ np.log(kept + (1 - kept.sum()) * general + TINY)
        return total

    # The floor on d0 keeps some mass for unseen words, even if the held-out text has none.
    bounds = np.log([(0.05, 1), (1e-3, 10), (1e-4, 10)][: 3 if continuous else 1])
    first = np.log(start[: len(bounds)])
    best = minimize(cost, first, method="Nelder-Mead", bounds=bounds, options={"xatol": 0.01})
    return Discount(*np.exp(best.x).tolist())
