"""The unigram that the marginal and class methods adapt to (Klakow 2006, section 3).

It is the text's own, filled up from the background's marginal. With background text, the
`fraction` of it whose documents are most like the text stands between the two.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from lmadapt_asr._internal.arrays import Float64s
from lmadapt_asr._internal.parameters import check_range
from lmadapt_asr.adaptation.selection import FRACTIONS, best_documents, document_gains
from lmadapt_asr.adaptation.task import Adaptation, Task
from lmadapt_asr.adaptation.unigram import (
    TINY,
    GivenDiscount,
    best_discount,
    fill_up_unigram,
    known_word_counts,
    tune_discount,
    unigram_logp,
)
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.stationary import stationary
from lmadapt_asr.lm.ngram.trie import assemble_trie, unigram_level
from lmadapt_asr.text.corpus import Corpus

UNTUNED_FRACTION = 0.25


class DomainUnigram:
    """Tuned for a task's held-out unigram perplexity, and called with its text or a fold's."""

    def __init__(self, task: Task, given: GivenDiscount, fraction: float | None) -> None:
        check_range("fraction", fraction, 0, 1)
        if fraction is not None and task.background_text is None:
            raise LmadaptError("fraction selects from the background text. Give --background-text.")
        general = _general_unigrams(task)
        if fraction is None and task.background_text is not None:
            fraction = _tune_fraction(task, general, given) if task.folds else UNTUNED_FRACTION
        self._general: Callable[[Corpus], Float64s] = lambda text: general(text, fraction)
        rows = [self._general(fold.train) for fold in task.folds]
        self._discount = (
            tune_discount(task.folds, np.array(rows), given) if rows else best_discount([], given)
        )
        self.parameters: dict[str, float] = self._discount._asdict()
        if fraction is not None:
            self.parameters["fraction"] = fraction

    def __call__(self, text: Corpus) -> Float64s:
        return fill_up_unigram(text, self._general(text), self._discount)


def adapt_unigram(
    task: Task,
    d0: float | None = None,
    s: float | None = None,
    g: float | None = None,
    fraction: float | None = None,
) -> Adaptation:
    """The domain's unigram alone, as a model of order one."""
    unigram, vocabulary = DomainUnigram(task, (d0, s, g), fraction), task.background.vocabulary
    trie = assemble_trie([unigram_level(len(vocabulary))])
    logp = np.log(np.concatenate([[1], unigram(task.text) + TINY]))
    return Adaptation(
        BackoffModel.normalized(vocabulary, trie, logp), "unigram", unigram.parameters
    )


def _general_unigrams(task: Task) -> Callable[[Corpus, float | None], Float64s]:
    """What a text is filled up from, given the fraction of the background text to select."""
    marginal, pool = stationary(task.background).word, task.background_text
    gains = cache(document_gains)

    @cache
    def general(text: Corpus, fraction: float | None) -> Float64s:
        if pool is None or fraction is None:
            return marginal
        return fill_up_unigram(best_documents(pool, gains(pool, text), fraction), marginal)

    return general


def _tune_fraction(
    task: Task, general: Callable[[Corpus, float], Float64s], given: GivenDiscount
) -> float:
    discount = best_discount([], given)

    def held_out_logp(fraction: float) -> float:
        return sum(
            unigram_logp(
                known_word_counts(held_out),
                fill_up_unigram(train, general(train, fraction), discount),
            )
            for train, held_out in task.folds
        )

    return max(FRACTIONS, key=held_out_logp)
