"""Read CMU Sphinx's binary trie models (``.lm.bin``).

The trie is keyed by the predicted word first, then by the history from right to left. Above the
unigrams, records are bit-packed and weights are 16-bit indices into tables.
Logs are to base 1.0001.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import DTypeLike

from lmadapt_asr._internal.arrays import Array, Bytes, Int64s
from lmadapt_asr._internal.files import StrPath, read_bytes
from lmadapt_asr.errors import InputError
from lmadapt_asr.lm.formats.model_format import ModelFormat
from lmadapt_asr.lm.ngram.building import DuplicateNgramError, NgramList, build_model
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.trie import MAX_ORDER
from lmadapt_asr.text.vocabulary import BOS, EOS, Vocabulary

SPHINX_MAGIC = b"Trie Language Model"
TO_NATURAL_LOG = np.float32(np.log(1.0001))
WEIGHT_BITS = 16
UNIGRAM = np.dtype([("logp", "<f4"), ("backoff", "<f4"), ("first_child", "<u4")])


def read_sphinx(path: StrPath) -> BackoffModel:
    """Read a Sphinx trie file."""
    try:
        return _parse(_TrieCursor(read_bytes(path)))
    except (ValueError, IndexError, DuplicateNgramError) as error:
        cause = f"is a cut-off or damaged Sphinx model ({error})"
        raise InputError(path, cause, "Copy it again.") from None


class _TrieCursor:
    def __init__(self, content: bytes) -> None:
        self.content, self.position = content, len(SPHINX_MAGIC)

    def take(self, dtype: DTypeLike, count: int) -> Array:
        array = np.frombuffer(self.content, dtype, count, self.position)
        self.position += array.nbytes
        return array


def _parse(file: _TrieCursor) -> BackoffModel:
    order = int(file.take("u1", 1)[0])
    if not 1 <= order <= MAX_ORDER:
        raise ValueError(f"its order is {order}")
    counts = file.take("<u4", order).tolist()
    file.take("<i4", int(order > 1))  # Once the kind of quantisation.
    tables = [file.take("<f4", 1 << WEIGHT_BITS) for _ in range(2 * order - 3)]
    unigrams = file.take(UNIGRAM, counts[0] + 1)

    words = np.arange(counts[0])[:, None]
    levels = [(words, unigrams["logp"][:-1], unigrams["backoff"][:-1])]
    first_child = unigrams["first_child"].astype(np.int64)
    word_bits = counts[0].bit_length()
    for index in range(1, order):
        is_top = index == order - 1
        weight_bits = WEIGHT_BITS if is_top else 2 * WEIGHT_BITS
        pointer_bits = 0 if is_top else counts[index + 1].bit_length()
        record_bits = word_bits + weight_bits + pointer_bits
        packed = file.take("u1", ((counts[index] + 1) * record_bits + 7) // 8 + 8)
        # The header may promise more records than the pointers reach.
        if first_child[0] != 0 or first_child[-1] > counts[index] or np.diff(first_child).min() < 0:
            raise ValueError("its pointers are out of order")
        starts = np.arange(first_child[-1] + 1) * record_bits
        records, weights = starts[:-1], starts[:-1] + word_bits
        suffixes = np.repeat(words, np.diff(first_child), axis=0)
        words = np.column_stack([_bits(packed, records, word_bits), suffixes])
        logp_index = _bits(packed, weights + weight_bits - WEIGHT_BITS, WEIGHT_BITS)
        backoff = np.zeros(len(records), np.float32)
        if not is_top:
            backoff = tables[2 * index - 1][_bits(packed, weights, WEIGHT_BITS)]
            first_child = _bits(packed, starts + word_bits + weight_bits, pointer_bits)
        levels.append((words, tables[2 * index - 2][logp_index], backoff))

    spellings = file.take("u1", int(file.take("<u4", 1)[0])).tobytes().decode().split("\0")[:-1]
    if len(spellings) != counts[0] or any(len(word.split()) != 1 for word in spellings):
        raise ValueError("its word list does not fit its unigrams")
    vocabulary = Vocabulary(spellings)
    ids = vocabulary.ids(spellings)
    return build_model(vocabulary, [_listed(ids[words], *weights) for words, *weights in levels])


def _listed(words: Array, logp: Array, backoff: Array) -> NgramList:
    if np.isnan(logp).any() or not (backoff < np.inf).all():
        raise ValueError("a weight is not a number")
    ngrams = NgramList(words, np.minimum(logp, 0) * TO_NATURAL_LOG, backoff * TO_NATURAL_LOG)
    return ngrams.select(~((words[:, 1:] == BOS) | (words[:, :-1] == EOS)).any(axis=1))


def _bits(packed: Bytes, positions: Int64s, width: int) -> Int64s:
    """The little-endian numbers of `width` bits at these bit positions."""
    from_each_byte: Int64s = np.ndarray(len(packed) - 7, "<i8", packed, strides=(1,))
    return (from_each_byte[positions >> 3] >> (positions & 7)) & ((1 << width) - 1)


FORMAT = ModelFormat(
    "A Sphinx trie", lambda head: head.startswith(SPHINX_MAGIC), lambda path, *_: read_sphinx(path)
)
