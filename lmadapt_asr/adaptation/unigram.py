"""The domain's unigram distribution, from little text: fill-up (Klakow 2006, eq. 4)::

    P(w) = max(N(w) - d(N(w)), 0) / N + alpha * P_back(w)

where alpha is the mass that the discounts free. Unknown words are not counted.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy  # Its parts are slow to import, and load on first use.

from lmadapt_asr._internal.arrays import Array, Float64s, Int64s
from lmadapt_asr._internal.parameters import check_range
from lmadapt_asr.adaptation.task import Fold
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
GivenDiscount: TypeAlias = tuple[float | None, float | None, float | None]
"""d0, s and g, with None for those to tune."""
# The floor on d0 keeps some mass for unseen words, even if the held-out text has none.
_BOUNDS = (0.05, 1), (1e-3, 10), (1e-4, 10)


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
    return kept + max(1 - kept.sum(), 0) * background


def unigram_logp(counts: Int64s, unigram: Float64s) -> float:
    return float((counts * np.log(unigram + TINY)).sum())


def tune_discount(
    folds: Sequence[Fold], background: Float64s, given: GivenDiscount = (None, None, None)
) -> Discount:
    """The discount of the lowest held-out unigram perplexity; the paper's if there are no folds.

    `background` is one unigram, or a row for each fold.
    """
    generals = np.broadcast_to(background, (len(folds), background.shape[-1]))
    return best_discount([*map(_held_out_scorer, folds, generals)], given)


def _held_out_scorer(fold: Fold, background: Float64s) -> Callable[[Discount], float]:
    """The held-out log probability, less a constant, in time that grows with its word types."""
    counts, held_out = known_word_counts(fold.train), known_word_counts(fold.held_out)
    distinct, words_with = np.unique(counts, return_counts=True)
    seen = np.flatnonzero((counts > 0) & (held_out > 0))
    which, general = np.searchsorted(distinct, counts[seen]), background[seen]
    times, unseen, total = held_out[seen], held_out[counts == 0].sum(), counts.sum()

    def score(discount: Discount) -> float:
        kept = discount.kept(distinct) / total
        alpha = max(1 - (kept * words_with).sum(), TINY)
        return unigram_logp(times, kept[which] + alpha * general) + unseen * np.log(alpha)

    return score


def best_discount(scorers: Sequence[Callable[[Discount], float]], given: GivenDiscount) -> Discount:
    """Search for those of d0, s and g that are not `given`, starting from the paper's.

    `scorers` give the held-out log probability of each fold.
    """
    for name, value in zip(Discount._fields, given, strict=True):
        check_range(name, value, 0, 1 if name == "d0" else 100)
    free = np.array([value is None for value in given])
    values = np.where(free, PAPER_DISCOUNT, np.array(given, float))

    def discount_at(logs: Float64s) -> Discount:
        values[free] = np.exp(logs)
        return Discount(*values.tolist())

    if not scorers or not free.any():
        return Discount(*values.tolist())
    best = scipy.optimize.minimize(
        lambda logs: -sum(score(discount_at(logs)) for score in scorers),
        np.log(values[free]),
        method="Nelder-Mead",
        bounds=np.log(_BOUNDS)[free],
        options={"xatol": 0.02, "fatol": 0.05},
    )
    return discount_at(best.x)
