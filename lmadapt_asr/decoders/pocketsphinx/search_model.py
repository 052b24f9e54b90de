"""Write a model as PocketSphinx keeps it. From ARPA, every worker would spend seconds building it.

`lmadapt_asr.lm.formats.sphinx` describes the file, and reads it.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Bytes, Float32s, Int64s, offsets_of
from lmadapt_asr._internal.files import StrPath, open_output
from lmadapt_asr.lm.formats.sphinx import SPHINX_MAGIC, TO_NATURAL_LOG, UNIGRAM, WEIGHT_BITS
from lmadapt_asr.lm.ngram.model import BackoffModel

SEARCH_ORDER = 3
_QUANTISATION_KIND = 1


class _ReversedLevel(NamedTuple):
    """N-grams of one order. The key is the row of the suffix in the level below, times the size of
    the vocabulary, plus the first word."""

    key: Int64s
    logp: Float32s
    backoff: Float32s

    def sorted(self) -> _ReversedLevel:
        order = np.argsort(self.key)
        return _ReversedLevel(self.key[order], self.logp[order], self.backoff[order])


def write_search_model(model: BackoffModel, path: StrPath) -> None:
    """Write `model`, without its n-grams above `SEARCH_ORDER`, as a ``.lm.bin`` file."""
    levels, size = _reversed_levels(model.truncated(SEARCH_ORDER)), len(model.vocabulary)
    first_child = [
        offsets_of(np.bincount(above.key // size, minlength=len(level.key)))
        for level, above in pairwise(levels)
    ]
    unigrams = np.zeros(size + 1, UNIGRAM)
    unigrams["logp"][:-1] = levels[0].logp / TO_NATURAL_LOG
    unigrams["backoff"][:-1] = levels[0].backoff / TO_NATURAL_LOG
    unigrams["first_child"] = first_child[0] if first_child else 0
    tables, records = [], []
    for index, level in enumerate(levels[1:], 1):
        logp_table, logp = _quantised(level.logp)
        fields = [(level.key % size, size.bit_length()), (logp, WEIGHT_BITS)]
        tables.append(logp_table)
        if index < len(first_child):
            backoff_table, backoff = _quantised(level.backoff)
            fields.insert(1, (backoff, WEIGHT_BITS))
            fields.append((first_child[index], len(levels[index + 1].key).bit_length()))
            tables.append(backoff_table)
        records.append(_bit_packed(fields, len(level.key) + 1))
    counts = [len(level.key) for level in levels] + [_QUANTISATION_KIND] * (len(levels) > 1)
    spellings = model.vocabulary.spellings.replace(b"\n", b"\0")
    with open_output(path) as stream:
        stream.write(SPHINX_MAGIC + bytes([len(levels)]))
        for array in (np.array(counts, "<u4"), *tables, unigrams, *records):
            stream.write(array.view(np.uint8).data)
        stream.write(len(spellings).to_bytes(4, "little") + spellings)


def missing_suffixes(model: BackoffModel) -> Int64s:
    """The keys of the bigrams to add, since a trigram is reached through its last two words."""
    trie = model.arrays.trie
    lacks = trie.suffix[trie.nodes(3)] < trie.nodes(2).start
    return np.unique(_last_two_words(model, 3)[lacks])


def _last_two_words(model: BackoffModel, order: int) -> Int64s:
    """Of each n-gram of one order, as the key of a bigram."""
    trie = model.arrays.trie
    last = trie.word[trie.nodes(order)].astype(np.int64)
    return last * len(model.vocabulary) + trie.word[trie.parents(order)]


def _reversed_levels(model: BackoffModel) -> list[_ReversedLevel]:
    (trie, logp, backoff), size = model.arrays, len(model.vocabulary)
    backoff = np.pad(backoff, (0, trie.size - trie.histories))

    def level(order: int, key: Int64s) -> _ReversedLevel:
        return _ReversedLevel(key, logp[trie.nodes(order)], backoff[trie.nodes(order)])

    unigrams = level(1, np.arange(size))
    if model.order == 1:
        return [unigrams]
    bigrams = level(2, _last_two_words(model, 2))
    if model.order == 2:
        return [unigrams, bigrams.sorted()]
    missing = missing_suffixes(model)
    backed_off = unigrams.backoff[missing % size] + unigrams.logp[missing // size]
    bigrams = _ReversedLevel(
        np.append(bigrams.key, missing),
        np.append(bigrams.logp, backed_off),
        np.pad(bigrams.backoff, (0, len(missing))),
    ).sorted()
    # Keys that rise are found several times as quickly.
    suffixes = _last_two_words(model, 3)
    first_word = trie.parents(2)[trie.parents(3) - trie.nodes(2).start] - 1
    order = np.argsort(suffixes)
    rows = np.empty(len(order), np.int64)
    rows[order] = np.searchsorted(bigrams.key, suffixes[order])
    return [unigrams, bigrams, level(3, rows * size + first_word).sorted()]


def _quantised(logs: Float32s) -> tuple[Array, Int64s]:
    """A table of even steps over the range of `logs`, and the nearest entry to each.

    At the widest, from the log of zero, that errs by 0.002 nats.
    """
    lowest, entries = float(logs.min(initial=-1)), 1 << WEIGHT_BITS
    table, step = np.linspace(lowest, float(logs.max(initial=0)), entries, retstep=True)
    nearest = np.rint((logs.astype(np.float64) - lowest) / step).astype(np.int64)
    return (table / TO_NATURAL_LOG).astype("<f4"), nearest


def _bit_packed(fields: Sequence[tuple[Int64s, int]], records: int) -> Bytes:
    """Records of these values and widths, end to end, and eight spare bytes."""
    record_bits, offset = sum(width for _, width in fields), 0
    packed = np.zeros((records * record_bits + 7) // 8 + 8, np.uint8)
    for values, width in fields:
        for phase in range(min(8, len(values))):  # Eight records take a whole number of bytes.
            byte, shift = divmod(phase * record_bits + offset, 8)
            own = values[phase::8]
            cells: Int64s = np.ndarray(len(own), "<i8", packed, byte, (record_bits,))
            cells |= own << shift
        offset += width
    return packed
