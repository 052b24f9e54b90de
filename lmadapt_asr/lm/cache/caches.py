"""Rosenfeld's (1994, sections 3 and 4) caches, which also see the sentence so far.

The document is kept as its tokens, each linked to the one before it of the same word. A conditional
cache is then a walk along the links of the last word, and a hypothesis is tried by putting its
words at the end of the document and taking them off again.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Bools, Float64s, Int32s, Int64s
from lmadapt_asr._internal.jit import inlined, kernel
from lmadapt_asr.lm.ngram.model import BackoffArrays, advance, settle
from lmadapt_asr.text.vocabulary import BOS, EOS

CACHES = ("selective unigram", "recent unigram", "bigram", "trigram", "4-gram", "distance-2 bigram")
SELECTIVE, RECENT, BIGRAM, TRIGRAM, FOURGRAM, DISTANT = range(len(CACHES))

_UNIGRAM_CACHES = (SELECTIVE, RECENT)

# The columns of `Predictions.features`: what is known of a history, for choosing weights.
# Stored gates depend on this order.
WORDS_SO_FAR = 0  # ln of the number of tokens in the document
IN_SENTENCE = 1  # ln(1 + the words of this sentence so far)
LAST_WORD_LOGP = 2  # The last word's static unigram log probability
LONGEST_MATCH = 3  # How many of the last words have occurred together before
REPEAT_RATE = 4  # As in `CacheContents`
STATIC_ORDER = 5  # The length of the static model's history
STATIC_BACKOFF = 6  # Its log back-off weight
STATIC_SUCCESSORS = 7  # ln(1 + the words that it lists)
# Each of the next three starts a block with a column for each cache.
MASS = 8  # ln(1 + the counts that the cache has for this history)
LATEST_SHARE = MASS + len(CACHES)  # The share of them that the latest successor has
LATEST_LOGP = LATEST_SHARE + len(CACHES)  # That successor's static log probability
FEATURES = LATEST_LOGP + len(CACHES)

# The columns of a row that stands for the start of a sentence. `SHORTER` is the row without its
# last word. The states of the models follow, the static model's first.
LENGTH, SHORTER, LAST_WORD, MODEL_STATES = range(4)

_NOWHERE = -1
_MAX_OCCURRENCES = 64
"""A conditional cache looks at only this many of the last word's latest occurrences."""
_MAX_MATCH = 8
"""Bounds the work. It is twice the longest n-gram cached: enough to tell a quoted passage."""
_RATE_MEMORY = 0.95
"""The repeat rate is a mean over about the last 20 words: a sentence or so."""
_LEAST_LOGP, _LEAST_BACKOFF = -20.0, -10.0
"""Floors on features, so that ARPA's -99 for "never" does not swamp their scale."""


class Settings(NamedTuple):
    """Which words are rare, and how the caches fade."""

    is_rare: Bools
    recent_decay: float
    """What is left of a word in the recent unigram cache after each later word."""
    fading: float
    """An n-gram that lies d words back counts ``1 / (1 + fading * d)``."""


class CacheContents(NamedTuple):
    """One entry for each token. The first is a ``</s>``, the context of the first word."""

    token: Int32s
    weight: Float64s
    """How sure the word is. Markers and unknown words weigh nothing."""
    previous: Int64s
    """Where the same word last came before, or `_NOWHERE`."""
    word_count: Float64s
    """For each unigram cache: the count of this token's word so far."""
    total: Float64s
    """For each unigram cache: the count of all words so far."""
    repeat_rate: Float64s
    """A running mean of how often a bigram had occurred before."""
    last: Int64s
    """By word, not by token: where it was last seen."""

    @classmethod
    def blank(cls, vocabulary_size: int) -> CacheContents:
        last = np.full(vocabulary_size, _NOWHERE)
        last[EOS] = 0
        token, previous = np.full(1, EOS, np.int32), np.full(1, _NOWHERE)
        word_count, total = np.zeros((2, 1, len(_UNIGRAM_CACHES)))
        return cls(token, np.ones(1), previous, word_count, total, np.zeros(1), last)

    def with_room(self, tokens: int) -> CacheContents:
        if tokens <= len(self.token):
            return self
        grown = (np.resize(column, (2 * tokens, *column.shape[1:])) for column in self[:-1])
        return CacheContents._make([*grown, self.last])


class Predictions(NamedTuple):
    """A row for each token: its probability in each cache, and the features of its history."""

    probability: Float64s
    features: Float64s

    @classmethod
    def blank(cls, tokens: int) -> Predictions:
        return cls(np.zeros((tokens, len(CACHES))), np.zeros((tokens, FEATURES)))


@kernel
def extend(
    document: CacheContents, size: int, tokens: Int32s, weights: Float64s, settings: Settings
) -> None:
    """Put `tokens` after the first `size` of `document`."""
    for index in range(len(tokens)):
        _put(document, size + index, tokens[index], weights[index], settings)


@kernel
def cut(document: CacheContents, size: int, new_size: int) -> None:
    """Take off the tokens from `new_size` on."""
    for at in range(size - 1, new_size - 1, -1):
        document.last[document.token[at]] = document.previous[at]


@kernel
def predict_text(
    document: CacheContents,
    settings: Settings,
    static: BackoffArrays,
    tokens: Int32s,
    document_start: Int64s,
    out: Predictions,
) -> None:
    """Predict each token from those before it in its document. `document` is and stays blank."""
    start_state = settle(static, 1 + BOS)
    for number in range(len(document_start) - 1):
        size, in_sentence, state = 1, 0, start_state
        for at in range(document_start[number], document_start[number + 1]):
            word = tokens[at]
            _predict(document, size, settings, static, state, word, out, at)
            out.features[at, IN_SENTENCE] = np.log1p(in_sentence)
            _put(document, size, word, 1.0 * (word > BOS), settings)
            size, in_sentence = size + 1, 0 if word == EOS else in_sentence + 1
            state = start_state if word == EOS else advance(static, state, word)[1]
        cut(document, size, 1)


@kernel
def predict_hypotheses(
    document: CacheContents,
    size: int,
    settings: Settings,
    static: BackoffArrays,
    prefixes: Int64s,
    states: Int64s,
    words: Int32s,
    out: Predictions,
) -> None:
    """Predict each word after the document and a sentence's start, which is a row of `prefixes`."""
    for query in range(len(words)):
        row = states[query]
        length, state = prefixes[row, LENGTH], prefixes[row, MODEL_STATES]
        for at in range(size + length - 1, size - 1, -1):
            document.token[at], row = prefixes[row, LAST_WORD], prefixes[row, SHORTER]
        for at in range(size, size + length):
            _put(document, at, document.token[at], 1.0 * (document.token[at] > BOS), settings)
        _predict(document, size + length, settings, static, state, words[query], out, query)
        out.features[query, IN_SENTENCE] = np.log1p(length)
        cut(document, size + length, size)


@kernel
def _put(document: CacheContents, at: int, word: int, weight: float, settings: Settings) -> None:
    """Make `word` the token `at`, which is the first after the document."""
    before = document.last[word]
    for cache in _UNIGRAM_CACHES:
        gain = weight if cache == RECENT or settings.is_rare[word] else 0.0
        decay = settings.recent_decay if cache == RECENT else 1.0
        document.word_count[at, cache] = gain + _count(document, before, at, cache, decay)
        document.total[at, cache] = gain + decay * document.total[at - 1, cache]
    repeats, earlier = False, before
    for _ in range(_MAX_OCCURRENCES):
        if earlier < 1 or repeats:
            break
        repeats = document.token[earlier - 1] == document.token[at - 1]
        earlier = document.previous[earlier]
    rate = _RATE_MEMORY * document.repeat_rate[at - 1] + (1 - _RATE_MEMORY) * repeats
    document.token[at], document.weight[at], document.repeat_rate[at] = word, weight, rate
    document.previous[at], document.last[word] = before, at


@inlined
def _count(document: CacheContents, seen: int, now: int, cache: int, decay: float) -> float:
    """What is left `now` of the count that a word had when it was last `seen`."""
    return (
        0.0 if seen == _NOWHERE else document.word_count[seen, cache] * decay ** float(now - seen)
    )


@kernel
def _predict(
    document: CacheContents,
    size: int,
    settings: Settings,
    static: BackoffArrays,
    state: int,
    word: int,
    out: Predictions,
    row: int,
) -> None:
    """Fill `row` of `out`, for `word` after the first `size` tokens and the static `state`."""
    probability, features, end = out.probability[row], out.features[row], size - 1
    for cache in _UNIGRAM_CACHES:
        decay = settings.recent_decay if cache == RECENT else 1.0
        probability[cache] = _count(document, document.last[word], end, cache, decay)
        features[MASS + cache] = document.total[end, cache]
    for cache in range(BIGRAM, len(probability)):
        latest = _follow(document, end, cache, settings.fading, word, probability, features)
        if latest != _NOWHERE:
            features[LATEST_LOGP + cache] = max(advance(static, state, latest)[0], _LEAST_LOGP)
    for cache in range(len(probability)):
        if features[MASS + cache] > 0:
            probability[cache] /= features[MASS + cache]
            features[LATEST_SHARE + cache] /= features[MASS + cache]
            features[MASS + cache] = np.log1p(features[MASS + cache])
    trie = static.trie
    features[WORDS_SO_FAR], features[REPEAT_RATE] = np.log(size), document.repeat_rate[end]
    features[LAST_WORD_LOGP] = max(static.logp[1 + document.token[end]], _LEAST_LOGP)
    features[STATIC_BACKOFF] = max(static.backoff[state], _LEAST_BACKOFF)
    features[STATIC_SUCCESSORS] = np.log1p(trie.first_child[state + 1] - trie.first_child[state])
    for start in trie.order_start[1:]:
        features[STATIC_ORDER] += state >= start


@inlined
def _follow(
    document: CacheContents,
    end: int,
    cache: int,
    fading: float,
    word: int,
    count: Float64s,
    features: Float64s,
) -> int:
    """Count what has followed the context of a conditional cache. Returns the latest such word."""
    # The context is `length` words, and `gap` more lie between it and the word that it predicts.
    gap, length = (1, 1) if cache == DISTANT else (0, cache - BIGRAM + 1)
    latest, context = _NOWHERE, end - gap
    seen = document.previous[context] if context >= 0 else _NOWHERE
    for _ in range(_MAX_OCCURRENCES):
        if seen == _NOWHERE:
            break
        match, token = 1, document.token
        while match <= min(seen, _MAX_MATCH - 1) and token[seen - match] == token[context - match]:
            match += 1
        successor = seen + gap + 1
        weight = document.weight[seen] * document.weight[successor]
        if match >= length and weight > 0:
            weight /= 1 + fading * (end - successor)
            latest = token[successor] if latest == _NOWHERE else latest
            count[cache] += weight * (token[successor] == word)
            features[MASS + cache] += weight
            features[LATEST_SHARE + cache] += weight * (token[successor] == latest)
            if cache == BIGRAM:
                features[LONGEST_MATCH] = max(features[LONGEST_MATCH], match)
        seen = document.previous[seen]
    return latest
