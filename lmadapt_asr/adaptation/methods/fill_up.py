"""Fill-up of whole models: Besling and Meier (1995), in the form of Klakow (2006), eq. 4 and 5::

    P(w | h) = max(N(h, w) - d(N(h, w)), 0) / N(h) + alpha(h) * P_back(w | h)

at every order. Where the background backs off, it does so to the filled-up P(w | h'). So the
text's trigrams come first, then the background's, then the text's bigrams, and so on.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int32s
from lmadapt_asr.adaptation.task import Adaptation, Fold, Task
from lmadapt_asr.adaptation.unigram import TINY, Discount, best_discount
from lmadapt_asr.lm.ngram.counting import NgramCounts, count_ngrams
from lmadapt_asr.lm.ngram.frequencies import Frequencies, Place, build_by_order, uniform_probability
from lmadapt_asr.lm.ngram.histories import predicted_ngrams


def adapt_by_fill_up(
    task: Task, d0: float | None = None, s: float | None = None, g: float | None = None
) -> Adaptation:
    """One `Discount` serves all orders. With s = g = 0 it is the original method's."""
    order, prior = task.background.order, Frequencies.of_model(task.background)
    discount = best_discount([_held_out_scorer(fold, prior) for fold in task.folds], (d0, s, g))
    own = _discounted(count_ngrams(task.text, order, predict_unknown=False), discount)

    def probability(ngrams: Int32s, lower: Float64s) -> Float64s:
        return own.of(ngrams).given(prior.of(ngrams).given(lower))

    model = build_by_order(task.background.vocabulary, [own.trie, prior.trie], order, probability)
    return Adaptation(model, "fill-up", discount._asdict())


def _discounted(counts: NgramCounts, discount: Discount) -> Frequencies:
    kept_of_count = discount.kept(np.arange(counts.count.max() + 1))
    return Frequencies.of_counts(counts, kept_of_count[counts.count])


def _held_out_scorer(fold: Fold, prior: Frequencies) -> Callable[[Discount], float]:
    order = prior.trie.order
    counts = count_ngrams(fold.train, order, predict_unknown=False)
    held_out = predicted_ngrams(fold.held_out, order)
    by_order = [held_out[:, -length:] for length in range(1, order + 1)]
    places = [Place.of(ngrams, counts.trie) for ngrams in by_order]
    generals = [prior.of(ngrams) for ngrams in by_order]

    def score(discount: Discount) -> float:
        own = _discounted(counts, discount)
        probability = np.full(len(held_out), uniform_probability(counts.vocabulary))
        for place, general in zip(places, generals, strict=True):
            probability = own.at(place).given(general.given(probability))
        return float(np.log(probability + TINY).sum())

    return score
