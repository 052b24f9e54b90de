"""Build a back-off model from lists of n-grams in any order, as files hold them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmadapt_asr.arrays import Array, Float32s, Int32s, Int64s
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.jit import kernel
from lmadapt_asr.lm.protocol import LOG_ZERO
from lmadapt_asr.ngram.model import BackoffArrays, BackoffModel, lower_order_logp
from lmadapt_asr.ngram.trie import (
    NO_NODE,
    Level,
    assemble_trie,
    find_prefixes,
    unigram_level,
    unlinked_trie,
)
from lmadapt_asr.parallel import in_parts
from lmadapt_asr.text.vocabulary import Vocabulary

_IMPLIED = 1.0
"""Stands for the log probability of a prefix that was not listed. No listed one is positive."""


class NgramList(NamedTuple):
    """N-grams of one order: a row of word ids, a log probability and a log back-off weight each."""

    words: Int32s
    logp: Float32s
    backoff: Float32s

    def select(self, rows: Array | slice) -> NgramList:
        return NgramList(self.words[rows], self.logp[rows], self.backoff[rows])

    @classmethod
    def join(cls, lists: Sequence[NgramList]) -> NgramList:
        return cls(*(np.concatenate(columns) for columns in zip(*lists, strict=True)))


class DuplicateNgramError(LmadaptError):
    """Row `row` of the list of order `order` repeats an earlier row."""

    def __init__(self, order: int, row: int) -> None:
        super().__init__(f"The model lists a {order}-gram twice.")
        self.order, self.row = order, row


def build_model(
    vocabulary: Vocabulary, lists: Sequence[NgramList], jobs: int | None = None
) -> BackoffModel:
    """The model of `lists`, one for each order, unigrams first.

    A word with no unigram gets probability zero. A missing prefix is added with the probability
    that backing off gives it, which changes no prediction.
    """
    lists = list(lists)
    levels = [unigram_level(len(vocabulary))]
    unigrams = lists[0].words[:, 0]
    _sorted_rows(unigrams.astype(np.int64), order=1)
    logp = [np.full(len(vocabulary), LOG_ZERO, np.float32)]
    backoff = [np.zeros(len(vocabulary), np.float32)]
    logp[0][unigrams], backoff[0][unigrams] = lists[0].logp, lists[0].backoff
    while len(levels) < len(lists):
        order = len(levels) + 1
        ngrams = lists[order - 1]
        parent = _find_parents(levels, ngrams.words, jobs)
        if (orphans := np.flatnonzero(parent == NO_NODE)).size:
            lists[order - 2] = _with_prefixes(lists[order - 2], ngrams.words[orphans, :-1])
            del levels[-1], logp[-1], backoff[-1]
            continue
        word = ngrams.words[:, -1]
        rows = _sorted_rows(parent * np.int64(len(vocabulary)) + word, order)
        levels.append(Level(parent[rows], word[rows]))
        logp.append(ngrams.logp[rows])
        backoff.append(ngrams.backoff[rows] if order < len(lists) else ngrams.backoff[:0])
    root = np.zeros(1, np.float32)
    backoffs = np.concatenate([root, *backoff[: len(lists) - 1]])
    model = BackoffModel(
        vocabulary, assemble_trie(levels, jobs), np.concatenate([root, *logp]), backoffs
    )
    if (model.arrays.logp == _IMPLIED).any():
        _fill_implied(model.arrays)
    return model


def _find_parents(levels: list[Level], ngrams: Int32s, jobs: int | None) -> Int32s:
    trie, parent = unlinked_trie(levels), np.empty(len(ngrams), np.int32)
    rows = np.ascontiguousarray(ngrams, np.int32)
    in_parts(
        lambda part: find_prefixes(trie, rows[part], len(levels), parent[part]), len(rows), jobs
    )
    return parent


def _with_prefixes(listed: NgramList, prefixes: Int32s) -> NgramList:
    words = np.unique(prefixes, axis=0)
    logp, backoff = np.full(len(words), _IMPLIED, np.float32), np.zeros(len(words), np.float32)
    return NgramList.join([listed, NgramList(words, logp, backoff)])


def _sorted_rows(keys: Int64s, order: int) -> Int64s | slice:
    if (keys[1:] > keys[:-1]).all():
        return slice(None)
    rows = np.argsort(keys)
    keys = keys[rows]
    if (repeats := np.flatnonzero(keys[1:] == keys[:-1])).size:
        raise DuplicateNgramError(order, int(rows[repeats[0] : repeats[0] + 2].max()))
    return rows


@kernel
def _fill_implied(model: BackoffArrays) -> None:
    for history in range(1, len(model.backoff)):
        for node in range(model.trie.first_child[history], model.trie.first_child[history + 1]):
            if model.logp[node] == _IMPLIED:
                logp = model.backoff[history] + lower_order_logp(model, history, node)
                model.logp[node] = max(logp, LOG_ZERO)
