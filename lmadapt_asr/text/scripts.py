"""Writing systems, and those that put no spaces between words."""

from __future__ import annotations

import re
import unicodedata
from functools import cache

UNSPACED = (
    "\u0e01-\u0e4e\u0e81-\u0ecd\u1000-\u103f\u1780-\u17d3"  # Thai, Lao, Burmese, Khmer
    "\u3005\u3007\u3041-\u30fa\u30fc-\u30ff\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003134f"
)
"""The letters of those scripts, for a character class."""
HAS_UNSPACED = re.compile(f"[{UNSPACED}]")

WORD_END = (
    r"[\w\u0300-\u036f\u05b0-\u05bd\u064b-\u065f\u0670\u0900-\u0963\u0971-\u0df3\u0e31-\u0ecd"
    r"\u102b-\u103e\u17b6-\u17d3]"
)
"""Matches a word's last character. To `re`, vowel signs and combining accents are not letters."""

_CHINESE_OR_JAPANESE = ("CJK", "HIRAGANA", "KATAKANA", "IDEOGRAPHIC")
_LONGER_THAN_A_WORD = {"Chinese or Japanese": 5}
_LONGER_THAN_ANY_WORD = 12


def is_run_of_words(token: str) -> bool:
    """Whether this token, in a script that has no spaces, is too long to be likely one word."""
    return len(token) >= _LONGER_THAN_A_WORD.get(script_of(token) or "", _LONGER_THAN_ANY_WORD)


def script_of(word: str) -> str | None:
    """The script of the first letter of `word`, if it has one.

    >>> script_of("«мир»"), script_of("3")
    ('Cyrillic', None)
    """
    return next((_script(letter) for letter in word if letter.isalpha()), None)


@cache
def _script(letter: str) -> str:
    name = unicodedata.name(unicodedata.normalize("NFKC", letter)[0], "unknown")
    return (
        "Chinese or Japanese" if name.startswith(_CHINESE_OR_JAPANESE) else name.split()[0].title()
    )
