"""What sclite knows of letters: their case, and where one ends. Text is bytes, as it is there."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from functools import cache

ENCODINGS = ("ascii", "ext_ascii", "utf-8", "gb", "euc")

_RUSSIAN = "АБВГДЕЁЖЗИЙКЛМНОПРСТУФХЦЧШЩЪЫЬЭЮЯ"
_TONES = ("", "\u0300", "\u0301", "\u0303", "\u0309", "\u0323")
_VIETNAMESE = "".join(vowel + tone for vowel in "AĂÂEÊIOÔƠUƯY" for tone in _TONES)
# Outside ASCII, case is folded for these capitals only.
LANGUAGES = {
    "generic": "",
    "babel_cebuano": "Ñ",
    "babel_guarani": "ÃÁẼÉĨÍÕÓŨÚỸÝÑ",
    "babel_kazakh": _RUSSIAN + "ӘҒҚҢӨҰҮҺІ",
    "babel_kurmanji": "ÇÊÎÛŞ",
    "babel_lithuanian": "ĄČĘĖĮŠŲŪŽ",
    "babel_mongolian": _RUSSIAN + "ҮӨ",
    "babel_turkish": "ÇÖÜİIĞŞ",
    "babel_vietnamese": "Đ" + unicodedata.normalize("NFC", _VIETNAMESE),
}
_DOUBLE_BYTE = rb"[\x80-\xff].?"


@dataclass(frozen=True)
class Encoding:
    """One of `ENCODINGS`, and for UTF-8 one of `LANGUAGES`.

    >>> Encoding("utf-8", "babel_turkish").lower("IŞIK".encode()).decode()
    'ışık'
    """

    name: str = "ascii"
    language: str = "generic"

    def lower(self, text: bytes) -> bytes:
        return self._recased(text, upper=False)

    def upper(self, text: bytes) -> bytes:
        return self._recased(text, upper=True)

    def characters(self, word: bytes, keep_ascii: bool = False) -> list[bytes]:
        """The characters of `word`. With `keep_ascii`, each run of ASCII stays whole."""
        if self.name in ("ascii", "ext_ascii"):
            return re.findall(rb".+" if keep_ascii else rb".", word)
        wide = rb"[\x80-\xff][\x80-\xbf]*" if self.name == "utf-8" else _DOUBLE_BYTE
        if self.language == "babel_guarani":
            wide += rb"|[Gg]\xcc\x83"  # No single code point has a G with a tilde.
        return re.findall(rb"%s|(?:(?!%s).)%s" % (wide, wide, b"+" * keep_ascii), word)

    def _recased(self, text: bytes, upper: bool) -> bytes:
        change = bytes.upper if upper else bytes.lower
        if self.name in ("gb", "euc"):
            # The second byte of a character may look like a letter.
            return re.sub(
                _DOUBLE_BYTE + rb"|([A-Za-z]+)", lambda m: change(m[0]) if m[1] else m[0], text
            )
        if pairs := _case_pairs(self, upper):
            text = re.sub(b"|".join(pairs), lambda match: pairs[match[0]], text)
        return change(text)


@cache
def _case_pairs(encoding: Encoding, upper: bool) -> dict[bytes, bytes]:
    pairs = {}
    if encoding.name == "ext_ascii":
        pairs = {bytes([code]): bytes([code + 32]) for code in range(192, 224)}
    elif encoding.name == "utf-8":
        dotted = {"İ": "i", "I": "ı"} if encoding.language == "babel_turkish" else {}
        capitals = LANGUAGES[encoding.language]
        pairs = {
            letter.encode(): dotted.get(letter, letter.lower()).encode() for letter in capitals
        }
    return {small: capital for capital, small in pairs.items()} if upper else pairs
