"""The file of ``--sounds-like``: a word, a tab, and known words that sound like it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from lmadapt_asr._internal.files import StrPath, read_lines, split_fields
from lmadapt_asr.errors import InputError, some_of
from lmadapt_asr.text.normalise.conventions import Conventions
from lmadapt_asr.text.normalise.normalizer import normalize_phrases
from lmadapt_asr.text.vocabulary import MARKER_SPELLINGS, Vocabulary, is_auxiliary_symbol

_FORM = "A line is one word, a tab, and known words that sound like it, such as: cooper net ease"


class Likeness(NamedTuple):
    word: str
    like: list[str]


def read_sounds_like(path: StrPath, known: Vocabulary, normalize: bool) -> list[Likeness]:
    """With `normalize` the word takes the case of `known`, and the rest is read as text is."""
    numbers, words, phrases = [], [], []
    for number, line in enumerate(read_lines(path), 1):
        if line.strip():
            word, _, phrase = (side.strip() for side in line.strip().partition("\t"))
            if len(split_fields(word)) != 1 or not phrase:
                raise InputError(path, f"cannot read {line[:60]!r}", _FORM, number)
            if word in MARKER_SPELLINGS or is_auxiliary_symbol(word):
                raise InputError(path, f"{word} is not a word", _FORM, number)
            numbers.append(number)
            words.append(word)
            phrases.append(phrase)
    if not words:
        raise InputError(path, "holds no words", _FORM)
    if normalize:
        words = list(map(Conventions(known).respell, words))
        phrases = normalize_phrases(phrases, known)
    likenesses = list(map(Likeness, words, map(split_fields, phrases)))
    for number, (_, like) in zip(numbers, likenesses, strict=True):
        unknown = [each for each in like if each not in known or each in MARKER_SPELLINGS]
        if unknown or not like:
            cause = f"the model does not know {some_of(unknown) or 'these words'}"
            raise InputError(path, cause, "After the tab, use only words that it has.", number)
    return likenesses


def spelt_as(likenesses: Sequence[Likeness], new_words: Iterable[str]) -> list[Likeness]:
    """`likenesses`, in whatever case `new_words` have their words."""
    spellings = defaultdict(list)
    for word in new_words:
        spellings[word.casefold()].append(word)
    return [
        Likeness(spelling, like)
        for word, like in likenesses
        for spelling in spellings.get(word.casefold(), [word])
    ]
