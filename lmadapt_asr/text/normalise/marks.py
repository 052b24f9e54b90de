"""Marks and letter forms that some writers of a language use, and others do not."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from lmadapt_asr.text.languages import unaccented

_ENOUGH_WORDS = 1000
"""A smaller vocabulary may lack a letter by chance."""
_STRAY = 0.001
"""A vocabulary that uses one of these letters has it in a hundredth of its words or more."""

_ARABIC, _HEBREW, _GREEK, _CYRILLIC = "\u0620-\u06d3", "א-ת", "α-ω", "а-я"
_INDIC, _LATIN = "\u0900-\u0d7f", "a-z"


class _Variation(NamedTuple):
    script: str
    plain: dict[str, str]
    """What takes the place of each character. Nothing does, if it is a mere mark."""
    is_same_word: bool = True
    """Whether two words that differ only in this are taken for one."""


def _dropped(*spans: str) -> dict[str, str]:
    return {chr(code): "" for span in spans for code in range(ord(span[0]), ord(span[-1]) + 1)}


def _pairs(written: str, plain: str) -> dict[str, str]:
    return dict(zip(written, plain, strict=True))


_VARIATIONS = (
    # Arabic: vowel signs, the stretching stroke, hamza, final forms, and Persian keyboards.
    _Variation(_ARABIC, _dropped("\u064b\u0652", "\u0670", "\u06d6\u06ed")),
    _Variation(_ARABIC, _dropped("\u0640")),
    _Variation(_ARABIC, _pairs("أإآٱ", "اااا")),
    _Variation(_ARABIC, _pairs("ى", "ي")),
    _Variation(_ARABIC, _pairs("ة", "ه")),
    _Variation(_ARABIC, _pairs("یک", "يك")),
    _Variation(_ARABIC, _pairs("يك", "یک"), is_same_word=False),
    # Hebrew: cantillation and points; geresh and gershayim.
    _Variation(_HEBREW, _dropped("\u0591\u05bd", "\u05bf", "\u05c1\u05c2", "\u05c7")),
    _Variation(_HEBREW, _pairs("׳״", "'\"")),
    # Joiners and marks of direction.
    _Variation(_ARABIC + _HEBREW + _INDIC, _dropped("\u200c\u200f")),
    # Indic: the nukta, and Devanagari's candrabindu. Vowel signs are letters, and always stay.
    _Variation(_INDIC, _dropped("\u093c", "\u0a3c")),
    _Variation(_INDIC, _pairs("\u0901", "\u0902")),
    _Variation(_CYRILLIC, _dropped("\u0301")),
    _Variation(_CYRILLIC, _pairs("ё", "е")),
    _Variation(_GREEK, _pairs("ς", "σ")),
    _Variation(_GREEK, _pairs("άέήίόύώΐΰ", "αεηιουωϊϋ"), is_same_word=False),
    _Variation(_LATIN, {"ß": "ss"}),
    _Variation(_LATIN, {"œ": "oe"}),
    _Variation(_LATIN, _pairs("șț", "şţ")),
    _Variation(_LATIN, _pairs("şţ", "șț"), is_same_word=False),
    _Variation(_LATIN + _CYRILLIC, _pairs("'", "’"), is_same_word=False),
)
_BARE = {old: new for each in _VARIATIONS if each.is_same_word for old, new in each.plain.items()}
_BARE_TABLE = str.maketrans(_BARE)
HAS_VARIANT = re.compile(f"[{''.join(_BARE)}]")


def bare(folded: str) -> str:
    """A word, without the marks that may be left out.

    >>> bare("كَتَبَ"), bare("ещё"), bare("straße")
    ('كتب', 'еще', 'strasse')
    """
    return folded if folded.isascii() else folded.translate(_BARE_TABLE)


def without_accents(folded: str) -> str:
    """As it may be written in capitals, in Greek or French."""
    return unicodedata.normalize("NFC", unaccented(bare(folded)))


class Marks:
    """Which of them a vocabulary uses. `listing` is its words, one a line, in lower case."""

    def __init__(self, listing: str, by_folded: dict[str, str]) -> None:
        self._listing, self._by_folded = listing, by_folded

    @cached_property
    def _marked(self) -> list[str]:
        return [word for word in self._by_folded if not word.isascii()]

    @cached_property
    def _by_bare(self) -> dict[str, str]:
        return self._unique((bare(word), word) for word in filter(HAS_VARIANT.search, self._marked))

    @cached_property
    def _by_unaccented(self) -> dict[str, str]:
        return self._unique((without_accents(word), word) for word in self._marked)

    def _unique(self, pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
        """Where two words have one key, neither is taken: it would be a guess."""
        found: dict[str, str] = {}
        for key, word in pairs:
            found[key] = "" if key in found else self._by_folded[word]
        return found

    def known(self, folded: str, *, is_capitals: bool) -> str | None:
        """The word of the vocabulary that differs from `folded` only in such marks."""
        key = bare(folded)
        found = self._by_folded.get(key) or self._by_bare.get(key)
        if not found and not folded.isascii():
            found = self._by_folded.get(self.as_usual(folded))
        if not found and is_capitals:
            found = self._by_unaccented.get(key)
        return found or None

    @cached_property
    def _unused(self) -> dict[int, str]:
        table: dict[int, str] = {}
        sizes = {
            script: len(re.findall(f"(?m)^[{script}]", self._listing))
            for script in {each.script for each in _VARIATIONS}
        }
        for script, plain, _ in _VARIATIONS:
            others, stray = "".join(plain.values()), _STRAY * sizes[script]
            is_telling = sizes[script] >= (_ENOUGH_WORDS if others else 1)
            is_replaced = is_telling and (not others or self._count(others) > stray)
            if is_replaced and self._count("".join(plain)) <= stray:
                capitals = {k.upper(): v.upper() for k, v in plain.items() if k not in "ßςΐΰ"}
                table |= str.maketrans(capitals | plain)
        return table

    def _count(self, characters: str) -> int:
        return sum(map(self._listing.count, set(characters)))

    def as_usual(self, word: str) -> str:
        """`word`, which the vocabulary lacks, without the marks that it never uses."""
        if word.isascii() and "'" not in word:
            return word
        return word.translate(self._unused) or word
