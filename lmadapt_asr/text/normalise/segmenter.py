"""Split Chinese, Japanese and Thai, and the endings of Korean, into the words of a vocabulary."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property
from itertools import groupby
from typing import Protocol

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int32s, Int64s
from lmadapt_asr.text.normalise.conventions import Conventions, fold, is_tag
from lmadapt_asr.text.scripts import HAS_UNSPACED, UNSPACED, is_run_of_words
from lmadapt_asr.text.vocabulary import UNK, Vocabulary

_LONGEST_WORD = 16
"""In letters with their marks."""
_UNKNOWN_COST = 50.0
"""In nats a letter: more than the rarest word costs, so that any known words are preferred."""
_UNSPLIT_SHARE = 1 / 3
"""Text in words has fewer of its letters in unknown words, and unsplit text nearly all."""
_KOREAN_ENDINGS = ("을", "를", "는", "습니다")
"""A vocabulary that has these as words is of stems and endings."""

_HANGUL, _KATAKANA = "가-힣", "ァ-ヺー"
_HAS_HANGUL, _IS_KATAKANA = re.compile(f"[{_HANGUL}]"), re.compile(f"[{_KATAKANA}]+")
_TO_SPLIT = re.compile(f"[{UNSPACED}{_HANGUL}]")
_BEFORE = "เ-ไເ-ໄ"
_AFTER = "ะ-ฺๅ็-๎ະ-ຼ່-ໍ\u102b-\u103e\u17b6-\u17d3ゃゅょャュョァィゥェォー"
_LETTER = re.compile(
    f"[{_BEFORE}]?[{UNSPACED}{_HANGUL}](?:\u17d2.|[{_AFTER}])*|[^{UNSPACED}{_HANGUL}]+"
)
"""No word starts or ends within this: a letter with its vowel signs, or a run in another script."""


class WordScorer(Protocol):
    """As much of a language model as splitting needs."""

    @property
    def vocabulary(self) -> Vocabulary: ...

    def start_state(self) -> int: ...

    def score(self, states: Int64s, words: Int32s) -> tuple[Float64s, Int64s]: ...


def cheapest_split(
    letters: Sequence[str], cost: Callable[[str], float | None], longest: int = _LONGEST_WORD
) -> list[slice]:
    """The runs of `letters` whose costs have the least sum. A letter with none stands alone.

    >>> cheapest_split("abcd", {"ab": 1, "abc": 1, "cd": 1}.get)
    [slice(0, 2, None), slice(2, 4, None)]
    """
    best, starts = [0.0, *[math.inf] * len(letters)], list(range(-1, len(letters)))
    for start in range(len(letters)):
        word = ""
        for end, letter in enumerate(letters[start : start + longest], start + 1):
            word += letter
            if (own := cost(word)) is None and end == start + 1:
                own = _UNKNOWN_COST
            if own is not None and best[start] + own <= best[end]:
                best[end], starts[end] = best[start] + own, start
    runs, end = [], len(letters)
    while end:
        runs.append(slice(starts[end], end))
        end = starts[end]
    return runs[::-1]


class Segmenter:
    """It takes the likeliest words under `model` with no history, or else the fewest."""

    def __init__(self, conventions: Conventions, model: WordScorer | None) -> None:
        self._conventions, self._model = conventions, model
        self._fold = cache(fold)

    @property
    def units(self) -> str:
        """For the log."""
        if self._conventions.is_open:
            return "characters (--vocab splits into its words)"
        return "characters, as the model is" if self._by_character else "the model's words"

    @property
    def _by_character(self) -> bool:
        return self._conventions.is_open or self._conventions.is_of_characters

    @cached_property
    def _is_of_korean_stems(self) -> bool:
        return self._conventions.knows_all([*_KOREAN_ENDINGS])

    @cached_property
    def _costs(self) -> dict[str, float]:
        words = list(filter(_TO_SPLIT.search, self._conventions.listed))
        costs = np.ones(len(words))
        if (model := self._model) is not None and words:
            # No n-gram goes on from an unknown word, in nearly all models.
            _, state = model.score(np.array([model.start_state()]), np.array([UNK], np.int32))
            logps = model.score(np.repeat(state, len(words)), model.vocabulary.ids(words))[0]
            costs = np.minimum(-logps, _UNKNOWN_COST - 1)
        return dict(zip(fold("\n".join(words)).split("\n"), costs.tolist(), strict=False))

    def may_split(self, words: str) -> bool:
        """A quick test of a `listing`."""
        return not words.isascii() and _TO_SPLIT.search(words) is not None

    def wanted(self, counts: Mapping[str, int]) -> list[str]:
        """Those of the words with these `counts` that should be split."""
        conventions = self._conventions
        words = [word for word in counts if _TO_SPLIT.search(word) and not is_tag(word)]
        unknown = [word for word in words if word not in conventions.words]
        runs = list(filter(HAS_UNSPACED.search, unknown))
        if runs and not conventions.is_of_characters:
            size = sum(len(word) * counts[word] for word in words)
            telling = filter(is_run_of_words, runs) if conventions.is_open else runs
            if sum(len(word) * counts[word] for word in telling) <= _UNSPLIT_SHARE * size:
                runs = []
        korean = list(filter(_HAS_HANGUL.search, unknown))
        return runs + korean if korean and self._is_of_korean_stems else runs

    def split(self, word: str) -> list[str]:
        if self._by_character:
            return self._conventions.characters(word)
        letters = _LETTER.findall(word)
        runs = cheapest_split([*map(self._fold, letters)], self._costs.get)
        pieces = ["".join(letters[run]) for run in runs]
        if _HAS_HANGUL.search(word):
            # A new name can be spelt in syllables, but is better left for --add-words.
            is_spelt = len(pieces) > 2 and all(len(piece) == 1 for piece in pieces[:3])
            if is_spelt or any(map(self._is_new, pieces)):
                return [word]
        words = []
        for kind, group in groupby(pieces, self._kind):
            alike = list(group)
            words += ["".join(alike)] if kind else alike
        return list(map(self._conventions.respell, words))

    def _is_new(self, piece: str) -> bool:
        return _TO_SPLIT.match(piece) is not None and fold(piece) not in self._costs

    def _kind(self, piece: str) -> str:
        """Neighbours of one kind are one unknown word. A loanword is not spelt kana by kana."""
        if _IS_KATAKANA.fullmatch(piece) and _LETTER.fullmatch(piece):
            return "kana"
        return "new" if self._is_new(piece) else ""
