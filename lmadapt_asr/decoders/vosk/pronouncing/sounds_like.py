"""The file of ``--sounds-like``: a word, a tab, and known words that sound like it."""

from __future__ import annotations

from typing import NamedTuple

from lmadapt_asr._internal.files import StrPath, read_lines, split_fields
from lmadapt_asr.errors import InputError, some_of
from lmadapt_asr.text.normalise.normalizer import normalize_phrases
from lmadapt_asr.text.vocabulary import MARKER_SPELLINGS, Vocabulary, is_auxiliary_symbol

_FORM = (
    "A line is one word, a tab, and known words that sound like it: kubernetes<TAB>cooper net ease"
)


class Likeness(NamedTuple):
    word: str
    like: list[str]


def read_sounds_like(path: StrPath, known: Vocabulary, normalize: bool) -> list[Likeness]:
    """With `normalize`, both sides are written as a text's words would be."""
    numbers, sides = [], []
    for number, line in enumerate(read_lines(path), 1):
        if line.strip():
            word, _, like = line.strip().partition("\t")
            if len(split_fields(word)) != 1 or not like.strip():
                raise InputError(path, f"cannot read {line[:60]!r}", _FORM, number)
            numbers.append(number)
            sides += [word.strip(), like]
    if not sides:
        raise InputError(path, "holds no words", _FORM)
    spelt = normalize_phrases(sides, known) if normalize else sides
    found = []
    for number, own, word, like in zip(numbers, sides[::2], spelt[::2], spelt[1::2], strict=True):
        if len(split_fields(word)) != 1:
            remedy = "Write it as one word in the text too, or pass --no-normalize."
            raise InputError(path, f"{own!r} is read in a text as {word!r}", remedy, number)
        if word in MARKER_SPELLINGS or is_auxiliary_symbol(word):
            raise InputError(path, f"{word} is not a word", _FORM, number)
        words = split_fields(like)
        unknown = [each for each in words if each not in known or each in MARKER_SPELLINGS]
        if unknown or not words:
            cause = f"the model does not know {some_of(unknown) or 'these words'}"
            raise InputError(path, cause, "After the tab, use only words that it has.", number)
        found.append(Likeness(word, words))
    return found
