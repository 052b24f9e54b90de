"""Find the part of a large pool of text that is most like a domain's text."""

from __future__ import annotations

import numpy as np
import scipy  # Its parts are slow to import, and load on first use.

from lmadapt_asr._internal.arrays import Array, Float64s, offsets_of, ranges
from lmadapt_asr.adaptation.unigram import known_word_counts, plain_discount
from lmadapt_asr.lm.ngram.counting import count_ngrams
from lmadapt_asr.lm.ngram.smoothing import smooth
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import Vocabulary

FRACTIONS = tuple(0.5**halvings for halvings in range(8))
"""The shares of a pool that tuning tries."""


def document_gains(pool: Corpus, text: Corpus) -> Float64s:
    """How much log probability `text` loses when each document leaves `pool` (Klakow 2006, 3.3)::

        gain(D) = sum over w of N_text(w) * (ln P_pool(w) - ln P_pool without D(w))
        P(w)    = (max(N(w) - d, 0) + d * (number of words seen) / V) / N

    d is that of the whole pool. Words of `text` that the pool's vocabulary lacks do not count.
    """
    wanted = known_word_counts(text.in_vocabulary(pool.vocabulary))
    total, table = pool.word_counts(), _document_counts(pool)
    discount = plain_discount(total)
    document = np.repeat(np.arange(pool.documents), np.diff(table.indptr))
    word, count = table.indices, table.data

    def logp(counts: Array, words_lost: Array | int) -> Float64s:
        """Without the division by N."""
        seen = np.maximum(np.count_nonzero(total) - words_lost, 1)
        return np.log(discount.kept(counts) + discount.d0 * seen / (len(total) - 1))

    # A document takes away the words that only it has, which lowers the floor under all others.
    lost = np.bincount(document[count == total[word]], minlength=pool.documents)
    distinct, which = np.unique(lost, return_inverse=True)
    weight, before = wanted[wanted > 0], total[wanted > 0]
    gain = np.array([weight @ (logp(before, 0) - logp(before, each)) for each in distinct])[which]
    shared = wanted[word] > 0
    document, word, count = document[shared], word[shared], count[shared]
    drop = logp(total[word], lost[document]) - logp(total[word] - count, lost[document])
    gain += np.bincount(document, wanted[word] * drop, pool.documents)
    left = np.maximum(len(pool.tokens) - _document_lengths(pool), 1)
    return gain + wanted.sum() * np.log(left / len(pool.tokens))


def sentence_gains(pool: Corpus, text: Corpus, order: int = 2, jobs: int | None = None) -> Float64s:
    """The cross-entropy difference of each sentence of `pool` (Moore and Lewis 2010)::

        gain(s) = (ln P_text(s) - ln P_general(s)) / tokens of s

    Both models know only the words that `text` has twice or more. The general one is of a sample
    of the pool as large as `text`; the sample's own sentences are scored by a second sample.
    """
    repeated = np.flatnonzero(text.word_counts() > 1)
    vocabulary = Vocabulary(text.vocabulary.words[word] for word in repeated)
    pool, text = pool.in_vocabulary(vocabulary), text.in_vocabulary(vocabulary)

    def mean_logps(train: Corpus, scored: Corpus) -> Float64s:
        model = smooth(count_ngrams(train, order), jobs=jobs, quiet=True)
        starts = scored.sentence_start
        return np.add.reduceat(model.score_corpus(scored, jobs), starts[:-1]) / np.diff(starts)

    size = max(1, min(pool.sentences // 2, len(text.tokens) * pool.sentences // len(pool.tokens)))
    shuffled = np.random.default_rng(0).permutation(pool.sentences)
    first, second = np.sort(shuffled[:size]), np.sort(shuffled[-size:])
    general = mean_logps(pool.subset(first), pool)
    general[first] = mean_logps(pool.subset(second), pool.subset(first))
    return mean_logps(text, pool) - general


def best_documents(pool: Corpus, gains: Float64s, fraction: float) -> Corpus:
    """The documents of the highest `gains` that make up `fraction` of the tokens, in order."""
    chosen = _best(gains, _document_lengths(pool), fraction)
    return pool.subset(ranges(pool.document_start[chosen], np.diff(pool.document_start)[chosen]))


def best_sentences(pool: Corpus, gains: Float64s, fraction: float) -> Corpus:
    """The sentences of the highest `gains` that make up `fraction` of the tokens, in order."""
    return pool.subset(_best(gains, np.diff(pool.sentence_start), fraction))


def _best(gains: Float64s, lengths: Array, fraction: float) -> Array:
    ranking = np.argsort(-gains, kind="stable")
    enough = np.searchsorted(offsets_of(lengths[ranking]), fraction * lengths.sum())
    return np.sort(ranking[: max(int(enough), 1)])


def _document_lengths(pool: Corpus) -> Array:
    return np.diff(pool.sentence_start[pool.document_start])


def _document_counts(pool: Corpus) -> scipy.sparse.csr_array:
    """How often each document, a row, has each word."""
    columns = np.ones(len(pool.tokens), np.int32), pool.tokens.copy()
    shape = pool.documents, len(pool.vocabulary)
    table = scipy.sparse.csr_array((*columns, pool.sentence_start[pool.document_start]), shape)
    table.sum_duplicates()
    return table
