"""Features of the last few words: n-grams, distant n-grams, and both over classes.

A *template* says how each of the words before is seen: as its node at some level of the class
tree, or not at all. What a template makes of a history is a *row*, and a feature is a row with a
*target*, the class or word that it predicts (Rosenfeld 1994, eq. 4, 6 and 8).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Int32s, Int64s, offsets_of
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr._internal.progress import track
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.maxent.tree import ClassTree
from lmadapt_asr.lm.states import mix_hash
from lmadapt_asr.text.vocabulary import BOS, EOS

SKIPPED = -1
NO_ROW = -1
MAX_TEMPLATES = 64
_HASH_BITS = 57
_MAX_FEATURES = 2**31 - 1

Template = tuple[int, ...]
"""The level at which each word is seen, or `SKIPPED`, the latest word first."""


class Features(NamedTuple):
    """Features numbered by template, row and target. The first template is the empty one."""

    templates: Int32s
    key: Int64s
    """For each row, rising: its template's number, then a 57-bit hash of what that sees."""
    directory: Int64s
    """Where the keys with each value of the leading bits start."""
    key_shift: int
    first: Int64s
    """The features of row `r` are ``first[r]`` up to ``first[r + 1]``."""
    target: Int32s

    @classmethod
    def of(cls, templates: Int32s, key: Int64s, first: Int64s, target: Int32s) -> Features:
        bits = max(len(key) // len(templates), 1).bit_length()
        shift = _HASH_BITS - bits
        directory = offsets_of(np.bincount(key >> shift, minlength=len(templates) << bits))
        return cls(templates, key, directory, shift, first, target)

    @property
    def template_start(self) -> Int64s:
        """Where the features of each template start, and where the last ones end."""
        return self.first[self.directory[:: 1 << (_HASH_BITS - self.key_shift)]]

    def kinds(self, tree: ClassTree) -> Int32s:
        """For each feature, its template times the number of levels, plus its target's level."""
        numbers = np.arange(len(self.templates), dtype=np.int32) * tree.levels
        return np.repeat(numbers, np.diff(self.template_start)) + tree.level[self.target]

    def rows(self, tree: ClassTree, histories: Int32s) -> Int32s:
        """For each history and template, the row or `NO_ROW`."""
        rows = np.empty((len(histories), len(self.templates)), np.int32)
        find_rows(self, tree.path, histories, np.empty(len(histories), np.int64), rows)
        return rows


class FeatureSample(NamedTuple):
    """Words to predict, each with the words before it, the latest first."""

    words: Int32s
    histories: Int32s

    @classmethod
    def of(cls, tokens: Int32s, span: int) -> FeatureSample:
        """Of whole sentences. ``<s>`` fills the places before a sentence's first word."""
        histories = np.empty((len(tokens), span), np.int32)
        _fill_histories(tokens, histories)
        return cls(tokens, histories)


def template_array(templates: Sequence[Template]) -> Int32s:
    """The templates as rows of one length."""
    span = max(1, *map(len, templates))
    return np.array([(*each, *[SKIPPED] * (span - len(each))) for each in templates], np.int32)


def are_valid_keys(key: Int64s, templates: int) -> bool:
    """Whether keys read from a file are rising, and of this many templates."""
    return (
        0 < templates <= MAX_TEMPLATES
        and len(key) > 0
        and bool(key[0] == 0 and key[-1] >> _HASH_BITS < templates and (key[1:] > key[:-1]).all())
    )


def select_features(
    tree: ClassTree,
    templates: Int32s,
    samples: Sequence[FeatureSample],
    cutoffs: Sequence[Sequence[int]],
) -> Features:
    """The features of each template `t` that occur ``cutoffs[s][t]`` times in some sample `s`.

    Every class and word has a feature of the empty template, whether it occurs or not.
    """
    useful = tree.has_siblings
    keys, targets = [np.zeros(1, np.int64)], [np.flatnonzero(useful).astype(np.int32)]
    lengths = [np.array([len(targets[0])])]
    for number in track(range(1, len(templates)), "Selecting features"):
        hashes = [np.empty(len(sample.words), np.int64) for sample in samples]
        for sample, hashed in zip(samples, hashes, strict=True):
            _hash_histories(tree.path, number, templates[number], sample.histories, hashed)
        least = [cutoff[number] for cutoff in cutoffs]
        key = _union([_frequent(hashed.copy(), n) for hashed, n in zip(hashes, least, strict=True)])
        candidates = Features.of(templates[:1], key & (1 << _HASH_BITS) - 1, key, targets[0])
        found = []
        for sample, hashed, times in zip(samples, hashes, least, strict=True):
            rows = np.empty((len(hashed), 1), np.int32)
            _find_keys(candidates, hashed & (1 << _HASH_BITS) - 1, 0, rows)
            for level in range(tree.levels):
                size = _pair_up(rows, sample.words, tree.path, level, useful, hashed)
                found.append(_frequent(hashed[:size], times))
        pairs = _union(found)
        length = np.bincount(pairs >> 32, minlength=len(key))
        keys.append(key[length > 0])
        lengths.append(length[length > 0])
        targets.append(pairs.astype(np.int32))
    first = offsets_of(np.concatenate(lengths))
    if first[-1] > _MAX_FEATURES:
        raise LmadaptError(f"A model holds at most {_MAX_FEATURES:,} features. Raise the cutoff.")
    return Features.of(templates, np.concatenate(keys), first, np.concatenate(targets))


def _frequent(values: Int64s, cutoff: int) -> Int64s:
    """The different values that occur `cutoff` times. Overwrites `values`."""
    values.sort()
    return values[: _keep_runs(values, cutoff)].copy()


def _union(sorted_parts: list[Int64s]) -> Int64s:
    return sorted_parts[0] if len(sorted_parts) == 1 else _frequent(np.concatenate(sorted_parts), 1)


@kernel
def first_at_least(values: Array, low: int, high: int, least: int) -> int:
    """The first place from `low` up to `high` at which the rising `values` reach `least`."""
    size = high - low
    if size == 0:
        return low
    while size > 1:
        half = size >> 1
        low += half * (values[np.uint64(low + half)] < least)
        size -= half
    return low + (values[np.uint64(low)] < least)


@kernel
def find_rows(
    features: Features, path: Int32s, histories: Int32s, keys: Int64s, rows: Int32s
) -> None:
    """`Features.rows`, with `keys` as room to work."""
    for number in range(len(features.templates)):
        _hash_histories(path, number, features.templates[number], histories, keys)
        _find_keys(features, keys, number, rows)


@kernel
def _fill_histories(tokens: Int32s, histories: Int32s) -> None:
    start = 0
    for position in range(len(tokens)):
        for back in range(histories.shape[1]):
            histories[position, back] = (
                tokens[position - back - 1] if position - back > start else BOS
            )
        if tokens[position] == EOS:
            start = position + 1


@kernel
def _hash_histories(
    path: Int32s, number: int, template: Int32s, histories: Int32s, keys: Int64s
) -> None:
    for index in range(len(keys)):
        code = 0
        for back in range(len(template)):
            if template[back] != SKIPPED:
                code = mix_hash(code, 1 + path[histories[index, back], template[back]])
        keys[index] = number << _HASH_BITS | code & (1 << _HASH_BITS) - 1


@kernel
def _find_keys(features: Features, keys: Int64s, column: int, rows: Int32s) -> None:
    for index in range(len(keys)):
        bucket = keys[index] >> features.key_shift
        end = features.directory[bucket + 1]
        row = first_at_least(features.key, features.directory[bucket], end, keys[index])
        rows[index, column] = row if row < end and features.key[row] == keys[index] else NO_ROW


@kernel
def _pair_up(
    rows: Int32s, words: Int32s, path: Int32s, level: int, useful: Array, pairs: Int64s
) -> int:
    size = 0
    for index in range(len(words)):
        target = path[words[index], level]
        if rows[index, 0] != NO_ROW and useful[target]:
            pairs[size] = np.int64(rows[index, 0]) << 32 | target
            size += 1
    return size


@kernel
def _keep_runs(values: Int64s, cutoff: int) -> int:
    size, run, previous = 0, 0, -1
    for value in values:
        run = run + 1 if value == previous else 1
        previous = value
        if run == cutoff:
            values[size] = value
            size += 1
    return size
