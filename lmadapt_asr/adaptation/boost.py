"""Raise listed phrases, and keep the model normalised.

It is as if each phrase were said an extra ε times for every word of text from the model::

    P'(w | h) = (P(h) P(w | h) + ε(h, w)) / (P(h) + ε(h))

where P(h) is how often the history occurs, and ε(h, w) sums ε over the phrases that go on with w
after h. So a phrase's first word gains a little everywhere, and the rest gain only after it.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from lmadapt_asr._internal.arrays import Float64s
from lmadapt_asr._internal.files import StrPath, read_lines, split_fields
from lmadapt_asr.errors import InputError, LmadaptError, some_of
from lmadapt_asr.lm.ngram.building import NgramList, build_model
from lmadapt_asr.lm.ngram.mixing import score_nodes
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.rescaling import rescale
from lmadapt_asr.lm.ngram.stationary import stationary
from lmadapt_asr.lm.ngram.trie import ROOT, Trie
from lmadapt_asr.lm.ngram.union import union_trie
from lmadapt_asr.text.normalise.normalizer import normalize_phrases
from lmadapt_asr.text.vocabulary import EOS, Vocabulary

EXTRA_RATE = 1e-4
"""ε at strength 1: once more in ten thousand words."""
_MOST_EXTRA_RATE = 0.2
_TINY = 1e-30


def read_phrases(path: StrPath, vocabulary: Vocabulary | None = None) -> dict[str, float]:
    """Read a phrase a line. A tab and a number after it give its strength, by default 1.

    With a `vocabulary`, they are normalised as domain text is.
    """
    written, strengths, numbers = [], [], []
    for number, line in enumerate(read_lines(path), 1):
        phrase, tab, strength = line.strip().partition("\t")
        try:
            value = float(strength) if tab else 1.0
        except ValueError:
            value = math.nan
        if not 0 < value < math.inf:
            remedy = "After a phrase and a tab, give a number above zero."
            raise InputError(path, f"{strength!r} is not a strength", remedy, number)
        if phrase:
            written.append(phrase)
            strengths.append(value)
            numbers.append(number)
    if not written:
        raise InputError(path, "holds no phrases", "Give one phrase a line.")
    said = written if vocabulary is None else normalize_phrases(written, vocabulary)
    phrases: dict[str, float] = {}
    for phrase, own, value, number in zip(said, written, strengths, numbers, strict=True):
        if not phrase:
            raise InputError(path, f"{own!r} holds no word", "Spell it as it is said.", number)
        phrases[phrase] = value
    return phrases


def require_words(vocabulary: Vocabulary, phrases: Iterable[str]) -> None:
    """Stop unless `vocabulary` has every word of `phrases`."""
    words = list(dict.fromkeys(split_fields(" ".join(phrases))))
    if unknown := [words[at] for at in np.flatnonzero(vocabulary.ids(words) <= EOS)]:
        raise LmadaptError(
            f"The model lacks words of the phrases to boost: {some_of(unknown)}. "
            "Pass --add-words, or spell them as the model does."
        )


def boost(model: BackoffModel, phrases: Mapping[str, float]) -> BackoffModel:
    """`model` with each of `phrases` raised by its strength. It must know their words."""
    rate = min(EXTRA_RATE, _MOST_EXTRA_RATE / sum(phrases.values()))
    first_words, ngrams = (
        np.zeros(len(model.vocabulary)),
        defaultdict[tuple[int, ...], float](float),
    )
    for phrase, strength in phrases.items():
        ids = model.vocabulary.ids(split_fields(phrase)).tolist()
        for end in range(1, len(ids) + 1):
            ngram = tuple(ids[max(0, end - model.order) : end])
            if len(ngram) == 1:
                first_words[ngram[0]] += rate * strength
            else:
                ngrams[ngram] += rate * strength
    marginal = stationary(model).word + _TINY
    continued = _with_extra_ngrams(model, ngrams) if ngrams else model
    return rescale(continued, np.log1p(first_words / marginal))


def _with_extra_ngrams(
    model: BackoffModel, ngrams: Mapping[tuple[int, ...], float]
) -> BackoffModel:
    lists = []
    for order in range(1, model.order + 1):
        words = np.array([ngram for ngram in ngrams if len(ngram) == order], np.int32)
        zeros = np.zeros(len(words), np.float32)
        lists.append(NgramList(words.reshape(-1, order), zeros, zeros))
    trie = union_trie([model.arrays.trie, build_model(model.vocabulary, lists).arrays.trie])
    extra = np.zeros(trie.size)
    for each in lists:
        extra[trie.find(each.words)] = [ngrams[tuple(row)] for row in each.words.tolist()]

    probability = np.exp(score_nodes(model, trie))
    parents = trie.parents()
    history = _history_rates(trie, probability, stationary(model).word)[parents] + _TINY
    raised = (history * probability + extra) / (history + trie.sum_by_history(extra)[parents])
    # Some mass must stay for backing off, or any other word after the history would be barred.
    return BackoffModel.normalized(
        model.vocabulary, trie, np.log(0.99 * raised + 0.01 * probability)
    )


def _history_rates(trie: Trie, probability: Float64s, marginal: Float64s) -> Float64s:
    """How often each node occurs, by the chain rule from the marginal of its first word."""
    rate = np.empty(trie.size)
    rate[ROOT], rate[trie.nodes(1)] = 1, marginal
    for order in range(2, trie.order + 1):
        rate[trie.nodes(order)] = rate[trie.parents(order)] * probability[trie.nodes(order)]
    return rate
