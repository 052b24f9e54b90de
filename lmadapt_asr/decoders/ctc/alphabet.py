"""What each output of a CTC model adds to the text: letters, the start of a word, or nothing."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Bools, Bytes, Int64s, as_bytes, offsets_of
from lmadapt_asr.decoders.ctc.token_lists import TokenSource, name_of, read_token_list
from lmadapt_asr.errors import InputError
from lmadapt_asr.text.normalise.conventions import Conventions, fold
from lmadapt_asr.text.scripts import HAS_UNSPACED
from lmadapt_asr.text.vocabulary import EOS, Vocabulary, is_auxiliary_symbol

_BLANKS = ("<blank>", "<blk>", "<ctc_blank>", "[blank]", "<b>", "<eps>", "<epsilon>", "")
_STAND_INS = ("<pad>", "[pad]", "_")
"""The blanks of transformers and pyctcdecode. Other lists have them beside a blank."""
_SPACES = (" ", "<space>", "[space]")
_WORD_MARKS = ("▁", "Ġ", " ")
_SPECIAL = re.compile(r"<.+>|\[.+\]|⁇|▁⁇▁")
_BYTE = re.compile(r"<0x([0-9A-F]{2})>")
_PUNCTUATION = re.compile(r'[.,;:?!"“”„«»()…¿¡。、।،؟]+')
_NAMED_COLUMNS = {"first": 0, "last": -1}
_NOTHING, _SPACE = (False, b""), (True, b"")


class Alphabet(NamedTuple):
    """By column of the model's output. One more column, which only ends a word, ends the speech."""

    starts_word: Bools
    first_letter: Int64s
    """Token `t` spells ``letters[first_letter[t]:first_letter[t + 1]]``; a blank, nothing."""
    letters: Bytes
    """Folded, in UTF-8."""

    def spelling(self, token: int) -> bytes:
        return self.letters[self.first_letter[token] : self.first_letter[token + 1]].tobytes()


class TokenList:
    """A model's tokens. Whether its blank is among them may show only in its output's width."""

    def __init__(self, source: TokenSource, blank: int | str | None, words: Vocabulary) -> None:
        self.name, self._tokens = name_of(source), read_token_list(source)
        lowered = [token.lower() for token in self._tokens]
        self._lists_blank = any(name in lowered for name in _BLANKS)
        named = (lowered.index(name) for name in (*_BLANKS, *_STAND_INS) if name in lowered)
        # torchaudio's models have a hyphen for their blank, and have it first.
        self._named_blank = next(named, 0 if lowered[0] == "-" else None)
        self._column = None
        if isinstance(blank, str) and blank not in _NAMED_COLUMNS:
            if blank not in self._tokens:
                remedy = "Give the blank as one of its tokens, as a column, or as first or last."
                raise InputError(self.name, f"has no token {blank!r}", remedy)
            self._named_blank, self._lists_blank = self._tokens.index(blank), True
        elif blank is not None:
            self._column = _NAMED_COLUMNS[blank] if isinstance(blank, str) else int(blank)
        self._meanings = _meanings(self._tokens, words, self.name)
        self._alphabets: dict[int, Alphabet] = {}
        self._blanks: dict[int, int | None] = {}

    def __len__(self) -> int:
        return len(self._tokens)

    @property
    def letters(self) -> bytes:
        """All that the tokens spell, end to end."""
        return b"".join(letters for _, letters in self._meanings)

    def is_silent(self, token: int) -> bool:
        """Whether it adds nothing to the text, as ``<s>`` and ``<unk>`` do not."""
        return self._meanings[token] == _NOTHING

    def blank_column(self, width: int) -> int | None:
        """Where the blank is in an output of `width` columns; None if the tokens do not fit it."""
        if width not in self._blanks:
            self._blanks[width] = self._find_blank(width)
        return self._blanks[width]

    def _find_blank(self, width: int) -> int | None:
        column = self._named_blank if self._column is None else self._column
        if width == len(self) + 1:
            if self._lists_blank or (self._column is None and column is not None):
                return None
            column = -1 if column is None else column
            return column % width if -width <= column < width else None
        if column is None or not -width <= column < width <= len(self):
            return None
        column %= width
        # A list may end in symbols that the model never writes, as icefall's ends in #0.
        is_spare = all(map(self.is_silent, range(width, len(self))))
        is_letters = self._meanings[column][1].decode(errors="replace").isalnum()
        return column if is_spare and not (is_letters and self._column is not None) else None

    def misfit(self, width: int) -> str:
        """Why the tokens do not fit `width` columns, and what to do."""
        cause = f"has {width:,} columns, and {self.name} has {len(self):,} tokens"
        if width == len(self) + 1 and not self._lists_blank and self._column is None:
            return f"{cause}. If the blank is not among them, say blank=last or blank=first"
        if width == len(self):
            return f"{cause}, with no blank where one is expected. Give its token as blank=TOKEN"
        return f"{cause}. Give the tokens of the model that wrote it"

    def alphabet(self, width: int) -> Alphabet:
        """For an output of `width` columns, which the tokens must fit."""
        if width not in self._alphabets:
            blank, meanings = self.blank_column(width) or 0, self._meanings[:width]
            meanings[blank : blank + (width <= len(self))] = [_NOTHING]
            starts_word, letters = zip(*meanings, _SPACE, strict=True)
            first_letter = offsets_of(np.array([len(each) for each in letters]))
            self._alphabets[width] = Alphabet(
                np.array(starts_word), first_letter, as_bytes(b"".join(letters))
            )
        return self._alphabets[width]


def _meanings(tokens: list[str], words: Vocabulary, name: str) -> list[tuple[bool, bytes]]:
    """Of each token, whether it starts a word, and its letters."""
    if any(len(token) > 2 and token.endswith("@@") for token in tokens):
        remedy = "It needs pieces that show where words start, with ▁ or ##."
        raise InputError(name, "joins pieces with @@, which the search cannot follow", remedy)
    marks = (each for each in _WORD_MARKS if any(t.startswith(each) and t != each for t in tokens))
    mark = next(marks, "▁")
    if mark == "Ġ":
        remedy = "Give the tokens decoded, with a space before those that start a word."
        raise InputError(name, "has the pieces of a byte-level BPE", remedy)
    spaces = {token for token in tokens if token.lower() in _SPACES or token == mark}
    has_marks = any(token.startswith(mark) for token in tokens)
    if not spaces and not has_marks:
        spaces = {"|"} & set(tokens)
    # With no sign of where words start, each token starts one unless it is marked ##.
    all_start = not spaces and not has_marks
    by_character = any(map(HAS_UNSPACED.match, tokens)) and Conventions(words).is_of_characters

    def meaning(token: str) -> tuple[bool, bytes]:
        if token in spaces:
            return _SPACE
        if byte := _BYTE.fullmatch(token):
            letter = bytes.fromhex(byte[1]).lower()
            return _SPACE if letter <= b" " else (False, letter)
        if not token or _SPECIAL.fullmatch(token) or is_auxiliary_symbol(token):
            return _NOTHING
        joins = all_start and token.startswith("##")
        starts = (all_start and not joins) or token.startswith(mark)
        text = "".join(fold(token[2:] if joins else token.removeprefix(mark)).split())
        if "▁" in text:
            remedy = "The search needs pieces that lie within a word."
            raise InputError(name, f"has the token {token!r}, which spans words", remedy)
        if _PUNCTUATION.fullmatch(text):
            return True, text.encode() if text in words else b""
        is_alone = by_character and HAS_UNSPACED.match(text) is not None
        return starts or is_alone, text.encode(errors="replace")

    meanings = [meaning(token) for token in tokens]
    spelt = [letters.decode(errors="replace") for _, letters in meanings]
    is_unspaced = all_start and max(map(len, spelt)) == 1 and not any("##" in t for t in tokens)
    if is_unspaced and 2 * sum(len(word) > 1 for word in words.words[EOS + 1 :]) > len(words):
        remedy = "Write its space as |, or else give a language model of single characters."
        raise InputError(name, "has characters, but no token that parts words", remedy)
    return meanings
