"""A decoder's tokens, characters or sub-word pieces alike, by what each does to a word."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Bools, Bytes, Int64s, as_bytes, offsets_of
from lmadapt_asr.text.normalise.conventions import fold

LETTERS, NUMERAL, MARK, STOP = range(4)
"""A token goes on spelling; has a digit; ends a word, as a comma does; or ends a sentence."""

TRAILING_LETTERS = re.compile(r"(?:[^\W\d_]|['’\u0300-\u036f\u0900-\u0963\udc80-\udcff])*\Z")
"""With accents, vowel signs, and the bytes of a character that is not yet whole."""
_STOPS = re.compile(r"[.?!。？！؟।]+\W*")


class Tokens(NamedTuple):
    kind: Bytes
    starts_word: Bools
    letters: Bytes
    """Folded as the spellings of words are, without the space, and end to end."""
    start: Int64s

    @classmethod
    def of(cls, pieces: Sequence[bytes]) -> Tokens:
        """`pieces` are what each token adds to the text. One that starts a word has a space."""
        texts = [as_text(piece.strip()) for piece in pieces]
        folded = [as_letters(text) for text in texts]
        return cls(
            np.array([_kind(text) for text in texts], np.uint8),
            np.array([piece[:1].isspace() for piece in pieces]),
            as_bytes(b"".join(folded)),
            offsets_of(np.array([len(each) for each in folded])),
        )


def as_text(piece: bytes) -> str:
    """A token may end within a character, whose bytes are then kept as they are."""
    return piece.decode(errors="surrogateescape")


def as_letters(text: str) -> bytes:
    return (text.lower() if text.isalpha() and text.isascii() else fold(text)).encode(
        errors="surrogateescape"
    )


def _kind(text: str) -> int:
    if text and TRAILING_LETTERS.match(text):
        return LETTERS
    if any(map(str.isdigit, text)):
        return NUMERAL
    return STOP if _STOPS.fullmatch(text) else MARK


def byte_level_pieces(names: Iterable[str]) -> list[bytes]:
    """The bytes of tokens as GPT-2 names them: the visible ones as themselves, and the rest as
    the characters from U+0100 on."""
    visible = [*range(0x21, 0x7F), *range(0xA1, 0xAD), *range(0xAE, 0x100)]
    hidden = dict(enumerate((byte for byte in range(256) if byte not in visible), 0x100))
    return [name.translate(hidden).encode("latin-1") for name in names]
