"""Kaldi's ``words.txt``: the numbering of words in lattices and grammars."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from lmadapt_asr.arrays import Array, Int32s
from lmadapt_asr.errors import InputError, LmadaptError
from lmadapt_asr.files import StrPath, read_lines, split_fields, write_lines
from lmadapt_asr.text.vocabulary import (
    BOS,
    EOS,
    MARKER_SPELLINGS,
    UNK,
    Vocabulary,
    is_auxiliary_symbol,
)

EPSILON = 0
BACKOFF_SYMBOL = "#0"
MAX_LABEL = 100_000_000
NO_ID = -1
_MAX_DIGITS = 20


class SymbolTable:
    """Words and their labels. Label 0 is epsilon: no word."""

    def __init__(self, labels: Mapping[str, int] | None = None, name: str = "words.txt") -> None:
        self.labels = dict(labels or {"<eps>": EPSILON})
        self.name = name
        self._symbols = {label: symbol for symbol, label in self.labels.items()}
        self._size = max(self._symbols) + 1

    @classmethod
    def of(cls, vocabulary: Vocabulary) -> SymbolTable:
        """The table that Kaldi's ``prepare_lang.sh`` makes for these words."""
        words = sorted([vocabulary.words[UNK], *vocabulary.words[EOS + 1 :]])
        symbols = dict.fromkeys(["<eps>", *words, BACKOFF_SYMBOL, "<s>", "</s>"])
        return cls({symbol: label for label, symbol in enumerate(symbols)})

    @classmethod
    def read(cls, path: StrPath) -> SymbolTable:
        """Read ``word label`` lines."""
        labels: dict[str, int] = {}
        words: dict[int, str] = {}
        for number, fields in enumerate(map(split_fields, read_lines(path)), 1):
            if not fields:
                continue
            if len(fields) != 2 or not fields[1].isdecimal():
                remedy = "Each line of a words.txt is a word and its number."
                raise InputError(path, f"cannot read {' '.join(fields)[:60]!r}", remedy, number)
            word, digits = fields
            if len(digits) > _MAX_DIGITS or (label := int(digits)) > MAX_LABEL:
                cause = f"the number of {word[:60]!r} is above the limit of {MAX_LABEL:,}"
                raise InputError(path, cause, "Give the recogniser's words.txt.", number)
            if labels.setdefault(word, label) != label:
                raise InputError(path, f"{word!r} has two numbers", "Keep one.", number)
            # Some Vosk models give <s> and </s> one number.
            is_word = word not in MARKER_SPELLINGS and not is_auxiliary_symbol(word)
            if is_word and words.setdefault(label, word) != word:
                cause = f"{word!r} has the number of {words[label]!r}"
                raise InputError(path, cause, "Give the recogniser's words.txt.", number)
        if not labels:
            raise InputError(path, "holds no words", "Give the recogniser's words.txt.")
        return cls(labels, str(path))

    def write(self, path: StrPath) -> None:
        """Write ``word label`` lines."""
        write_lines(path, (f"{symbol} {label}" for symbol, label in self.labels.items()))

    def add(self, symbol: str) -> int:
        """The label of `symbol`, which is given the next one if it is new."""
        if symbol not in self.labels:
            self.labels[symbol] = self._size
            self._symbols[self._size] = symbol
            self._size += 1
        return self.labels[symbol]

    def words(self, labels: Array | Iterable[int]) -> list[str]:
        """The symbol of each label."""
        try:
            return [self._symbols[label] for label in np.asarray(labels).tolist()]
        except KeyError as error:
            raise self.foreign_label(error.args[0]) from None

    def foreign_label(self, label: int) -> LmadaptError:
        """The error for a label that this table lacks."""
        remedy = "Give the words.txt of the system that made the lattices, with --words."
        return InputError(self.name, f"has no word number {label}", remedy)

    def ids_by_label(self, vocabulary: Vocabulary) -> Int32s:
        """The id in `vocabulary` of each label; `NO_ID` for a number that is not a label."""
        ids = np.full(self._size, NO_ID, np.int32)
        ids[list(self.labels.values())] = vocabulary.ids(self.labels)
        return ids

    def labels_by_id(self, vocabulary: Vocabulary) -> Int32s:
        """The label of each word of `vocabulary`; `NO_ID` for a word that is not here."""
        labels = np.array([self.labels.get(word, NO_ID) for word in vocabulary.words], np.int32)
        for spelling, marker in reversed(MARKER_SPELLINGS.items()):
            labels[marker] = self.labels.get(spelling, labels[marker])
        return labels

    def marker_labels(self) -> list[int]:
        """The labels of the sentence start and end, which are not words of a transcript."""
        spellings = (s for s, marker in MARKER_SPELLINGS.items() if marker in (BOS, EOS))
        return [self.labels[spelling] for spelling in spellings if spelling in self.labels]

    def __len__(self) -> int:
        """One more than the highest label."""
        return self._size
