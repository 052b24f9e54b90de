"""Give each letter of a lexicon's words its share of their phones: none, one or a few.

The probability of each pair of a letter and a run of phones is estimated by EM over all ways to
share them out, as in Jiampojamarn, Kondrak and Sherif (2007), but with single letters.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float64s, Int32s
from lmadapt_asr.decoders.vosk.graft.phones import Sounds

_ROUNDS = 5
_RUN_LENGTHS = 2, 4
"""The bounds of the longest run: x is two phones, and a Chinese character up to four."""
_USUAL_SHARE = 0.99
"""Of the words. The rest, mostly abbreviations, do not decide how long a run may be."""
_UNEVEN_START = 0.1
"""At first a letter is taken to be one phone, by this factor for each more or fewer."""


class LetterShares(NamedTuple):
    pairs: list[tuple[str, Sounds]]
    words: list[Int32s]
    """For the words of each shape: a row for each, with the pair of each letter."""


def align(lexicon: Sequence[tuple[str, Sounds]]) -> LetterShares:
    """Words with too many phones for their letters are left out."""
    ratio = np.quantile([len(said) / len(word) for word, said in lexicon], _USUAL_SHARE)
    longest = int(np.clip(np.ceil(ratio), *_RUN_LENGTHS))
    base = 1 + max(max(said) for _, said in lexicon)
    by_shape = defaultdict(list)
    for word, said in lexicon:
        if len(said) <= longest * len(word):
            by_shape[len(word), len(said)].append((word, said))
    grids = [_grid(words, longest, base) for words in by_shape.values()]
    keys = np.unique(np.concatenate([own for own, _ in grids]))
    cells = [np.searchsorted(keys, own).astype(np.int32)[local] for own, local in grids]
    pairs = [_pair_of(key, longest, base) for key in keys.tolist()]
    weight = _UNEVEN_START ** np.array([abs(len(said) - 1.0) for _, said in pairs])
    for _ in range(_ROUNDS):
        weight = sum((_expected_counts(each, weight) for each in cells), np.zeros(len(weight)))
        weight /= weight.sum()
    return LetterShares(pairs, [_best_pairs(each, weight) for each in cells])


def _grid(words: list[tuple[str, Sounds]], longest: int, base: int) -> tuple[Array, Int32s]:
    """The keys of the pairs in `words`; and which is at each letter, run length, start and word."""
    letters = np.array([[*map(ord, word)] for word, _ in words]).T
    phones = np.pad(np.array([said for _, said in words]).T, ((0, longest), (0, 0)))
    runs = np.zeros((longest + 1, len(phones) - longest + 1, len(words)), np.int64)
    for length in range(longest):
        runs[length + 1] = runs[length] + phones[length : length + runs.shape[1]] * base**length
    keys, local = np.unique(letters[:, None, None] * base**longest + runs, return_inverse=True)
    return keys, local.astype(np.int32).reshape(len(letters), *runs.shape)


def _pair_of(key: int, longest: int, base: int) -> tuple[str, Sounds]:
    phones = (key // base**place % base for place in range(longest))
    return chr(key // base**longest), tuple(filter(None, phones))


def _forward(weights: Float64s, add: Callable[..., object]) -> Float64s:
    """By letters read, phones said and word: the weight of all ways there, or of the best."""
    letters, lengths, ends, words = weights.shape
    reached = np.zeros((letters + 1, ends, words))
    reached[0, 0] = 1
    for letter in range(letters):
        for length in range(min(lengths, ends)):
            step = (reached[letter] * weights[letter, length])[: ends - length]
            add(reached[letter + 1, length:], step, out=reached[letter + 1, length:])
    return reached


def _expected_counts(cells: Int32s, weight: Float64s) -> Array:
    weights = weight[cells]
    reached, shares = _forward(weights, np.add), np.zeros(cells.shape)
    rest, ends = np.zeros(reached.shape[1:]), reached.shape[1]
    np.divide(1, reached[-1, -1], out=rest[-1], where=reached[-1, -1] > np.finfo(float).tiny)
    for letter in reversed(range(len(cells))):
        for length in range(min(cells.shape[1], ends)):
            starts = slice(ends - length)
            shares[letter, length, starts] = weights[letter, length, starts] * rest[length:]
        rest = shares[letter].sum(axis=0)
        shares[letter] *= reached[letter]
    return np.bincount(cells.ravel(), shares.ravel(), len(weight))


def _best_pairs(cells: Int32s, weight: Float64s) -> Int32s:
    reached = _forward(weight[cells], np.maximum)
    words = np.flatnonzero(reached[-1, -1])
    end, lengths = np.full(len(words), reached.shape[1] - 1), np.arange(cells.shape[1])[:, None]
    best = np.empty((len(words), len(cells)), np.int32)
    for letter in reversed(range(len(cells))):
        start = np.maximum(end - lengths, 0)
        ways = reached[letter, start, words] * weight[cells[letter, lengths, start, words]]
        length = np.where(lengths <= end, ways, -1).argmax(axis=0)
        end = end - length
        best[:, letter] = cells[letter, length, end, words]
    return best
