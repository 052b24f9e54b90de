"""The words of a language model."""

from __future__ import annotations

import os
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from lmadapt_asr._internal.arrays import Int32s
from lmadapt_asr._internal.files import StrPath, read_lines, split_fields
from lmadapt_asr._internal.word_table import WordTable
from lmadapt_asr.errors import InputError, LmadaptError

UNK, BOS, EOS = 0, 1, 2
MARKERS = ("<unk>", "<s>", "</s>")
MARKER_SPELLINGS = {
    **dict.fromkeys(("<unk>", "<UNK>", "[unk]", "[UNK]"), UNK),
    **dict.fromkeys(("<s>", "<S>"), BOS),
    **dict.fromkeys(("</s>", "</S>"), EOS),
}


class Vocabulary:
    """Words numbered from 0, the first three being ``<unk>``, ``<s>`` and ``</s>``.

    Other spellings of those three, such as ``[unk]``, have the same ids.

    Args:
        words: The other words, in order. Repeats are dropped.

    Example:
        >>> Vocabulary(["cat", "dog"]).ids(["dog", "emu", "</s>"]).tolist()
        [4, 0, 2]
    """

    def __init__(self, words: Iterable[str] = ()) -> None:
        ordinary = (word for word in dict.fromkeys(words) if word not in MARKER_SPELLINGS)
        self.spellings = "".join(f"{word}\n" for word in (*MARKERS, *ordinary)).encode()

    @classmethod
    def from_spellings(cls, spellings: bytes) -> Vocabulary:
        """The vocabulary with these `spellings`: UTF-8, a word a line, markers first."""
        vocabulary = cls()
        vocabulary.spellings = spellings
        return vocabulary

    @cached_property
    def words(self) -> list[str]:
        """The words, by id."""
        return self.spellings.decode(errors="replace").split("\n")[:-1]

    @cached_property
    def table(self) -> WordTable:
        """The words, as kernels read them."""
        return WordTable.of(self.spellings)

    @cached_property
    def _id_of(self) -> dict[str, int]:
        return dict(zip(self.words, range(len(self)), strict=True)) | MARKER_SPELLINGS

    @cached_property
    def _size(self) -> int:
        return self.spellings.count(b"\n")

    def ids(self, words: Iterable[str]) -> Int32s:
        """The id of each word; that of ``<unk>`` for a word that is not here."""
        id_of = self._id_of
        return np.array([id_of.get(word, UNK) for word in words], np.int32)

    def __contains__(self, word: object) -> bool:
        return word in self._id_of

    def __len__(self) -> int:
        return self._size

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Vocabulary) and self.spellings == other.spellings

    def __hash__(self) -> int:
        return hash(self.spellings)

    def __repr__(self) -> str:
        return f"<Vocabulary of {len(self):,} words>"


def is_auxiliary_symbol(symbol: str) -> bool:
    """Whether this entry of a ``words.txt`` is epsilon or a disambiguation symbol."""
    return symbol == "<eps>" or (symbol[:1] == "#" and symbol[1:].isdigit())


def read_vocabulary(path: StrPath) -> Vocabulary:
    """Read a word list or a ``words.txt``: the first field of each line is a word."""
    firsts = (fields[0] for fields in map(split_fields, read_lines(path)) if fields)
    vocabulary = Vocabulary(word for word in firsts if not is_auxiliary_symbol(word))
    if len(vocabulary) == len(MARKERS):
        raise InputError(path, "holds no words", "Give one word a line.")
    return vocabulary


def vocabulary_of(source: StrPath | Vocabulary) -> Vocabulary:
    """`source`, or the vocabulary in the file that it names."""
    if isinstance(source, str | os.PathLike):
        return read_vocabulary(source)
    if not isinstance(source, Vocabulary):
        kind = type(source).__name__
        raise LmadaptError(f"vocab is a file or a Vocabulary, not a {kind}. Use Vocabulary(words).")
    return source
