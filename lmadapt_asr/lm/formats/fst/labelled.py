"""From n-grams of labels, as G.fst and G.carpa hold them, to a model of words."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Bools, Float32s, Int32s
from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.errors import InputError
from lmadapt_asr.lm.ngram.building import DuplicateNgramError, NgramList, build_model
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.text.symbols import NO_ID, SpeltVocabulary, SymbolTable
from lmadapt_asr.text.vocabulary import BOS, EOS, Vocabulary, is_auxiliary_symbol

log = logging.getLogger(__name__)

_ROUNDING = 1e-3
START_LABEL, END_LABEL = -1, -2
"""Stand for ``<s>`` and ``</s>``, which need no label of their own in a grammar."""


class Successors(NamedTuple):
    """The n-grams of one order. `history` is a row of the order below."""

    history: Array
    label: Int32s
    logp: Float32s
    backoff: Float32s


def rows_with_one_unknown(
    path: StrPath, levels: Sequence[Successors], symbols: SymbolTable
) -> list[Bools | slice]:
    """The rows of each level to keep. Of ``<unk>`` and ``[unk]``, a model has room for one."""
    unigrams = levels[0]
    logp = {
        label: float(unigrams.logp[unigrams.label == label].max())
        for label in symbols.unknown_labels()
        if label in unigrams.label
    }
    if len(logp) < 2:
        return [slice(None)] * len(levels)
    likeliest, *others = sorted(logp, key=lambda label: -logp[label])
    log.warning(
        "%s has several spellings of the unknown word. %s stands for them all, and the n-grams "
        "with %s are left out, so that the probabilities sum to less than one.",
        *(path, *symbols.words([likeliest]), " or ".join(symbols.words(others))),
    )
    kept: list[Bools | slice] = []
    is_kept = np.ones(1, bool)
    for level in levels:
        kept.append(is_kept := is_kept[level.history] & ~np.isin(level.label, others))
    return kept


def select_rows(levels: Sequence[Successors], kept: Sequence[Bools | slice]) -> list[Successors]:
    """The `kept` rows of each level, with their histories numbered anew."""
    chosen = []
    for level, rows, below in zip(levels, kept, [slice(None), *kept], strict=False):
        part = Successors._make(column[rows] for column in level)
        if not isinstance(below, slice):
            part = part._replace(history=np.cumsum(below)[part.history] - 1)
        chosen.append(part)
    return chosen


def model_of_labels(
    path: StrPath,
    levels: Sequence[Successors],
    symbols: SymbolTable,
    jobs: int | None,
    unknown: int = NO_ID,
) -> tuple[BackoffModel, list[Int32s]]:
    """The model of `levels`, unigrams first, and each level's n-grams as rows of word ids.

    `unknown` is the label that the file names as the stand-in for unknown words, if it names one.
    """
    if END_LABEL not in levels[0].label:
        raise InputError(path, "gives no probability to the end of a sentence", "Build it again.")
    vocabulary, ids = _word_ids(path, levels, symbols, unknown)
    if above_one := sum(np.count_nonzero(level.logp > _ROUNDING) for level in levels):
        log.warning("%s has %d probabilities above one, which are read as one.", path, above_one)
    lists, rows = [], np.zeros((1, 0), np.int32)
    for level, words in zip(levels, ids, strict=True):
        rows = np.column_stack([rows[level.history], words])
        lists.append(NgramList(rows, np.minimum(level.logp, 0), level.backoff))
    try:
        return build_model(vocabulary, lists, jobs), [ngrams.words for ngrams in lists]
    except DuplicateNgramError as error:
        ngram = " ".join(vocabulary.words[word] for word in lists[error.order - 1].words[error.row])
        raise InputError(path, f"lists {ngram!r} twice", "Build it again from its ARPA.") from None


def _word_ids(
    path: StrPath, levels: Sequence[Successors], symbols: SymbolTable, unknown: int
) -> tuple[Vocabulary, list[Array]]:
    remedy = "Give the words.txt that it was built with."
    labels = np.concatenate([level.label for level in levels])
    if labels.max() >= len(symbols):
        raise InputError(path, f"has the label {labels.max()}, which {symbols.name} lacks", remedy)
    # The two negative labels index from the end.
    is_used, id_of = np.zeros(len(symbols) + 2, bool), np.zeros(len(symbols) + 2, np.int32)
    is_used[labels] = True
    used = np.flatnonzero(is_used[:-2])
    words = symbols.words(used)
    stand_ins = [label for label in (unknown, *symbols.unknown_labels()) if label in used]
    vocabulary = SpeltVocabulary(words, *symbols.words(stand_ins[:1]))
    id_of[used], id_of[START_LABEL], id_of[END_LABEL] = vocabulary.ids(words), BOS, EOS
    if np.isin(id_of[used], (BOS, EOS)).any() or any(map(is_auxiliary_symbol, words)):
        raise InputError(path, f"has words where {symbols.name} has #0, <s> or </s>", remedy)
    return vocabulary, [id_of[level.label] for level in levels]
