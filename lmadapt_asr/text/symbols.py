"""Kaldi's ``words.txt``: the numbering of words in lattices and grammars."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from lmadapt_asr._internal.arrays import Array, Int32s
from lmadapt_asr._internal.files import StrPath, read_bytes, read_lines, split_fields, write_lines
from lmadapt_asr.errors import InputError, LmadaptError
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


class SpeltVocabulary(Vocabulary):
    """A vocabulary that remembers which word stood for unknown ones in its file."""

    def __init__(self, words: Iterable[str] = (), unknown: str | None = None) -> None:
        super().__init__(words)
        self.unknown = unknown


class SymbolTable:
    """Words and their labels. Label 0 is epsilon: no word."""

    def __init__(self, labels: Mapping[str, int] | None = None, name: str = "words.txt") -> None:
        self.labels = dict(labels or {"<eps>": EPSILON})
        self.name = name
        self._is_from_file = False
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
        table = cls(labels, str(path))
        table._is_from_file = True
        return table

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
        if len(rivals := self.unknown_labels()) > 1:
            preferred = self.unknown_label_of(vocabulary), self.oov_label()
            labels[UNK] = next((label for label in preferred if label in rivals), labels[UNK])
        return labels

    def unknown_labels(self) -> list[int]:
        """The labels of ``<unk>`` in all its spellings, the usual one first."""
        spellings = (s for s, marker in MARKER_SPELLINGS.items() if marker == UNK)
        return [*dict.fromkeys(self.labels[s] for s in spellings if s in self.labels)]

    def unknown_label_of(self, vocabulary: Vocabulary) -> int | None:
        """The label of the word that stood for unknown ones in the file of `vocabulary`."""
        word = vocabulary.unknown if isinstance(vocabulary, SpeltVocabulary) else None
        return self.labels.get(word) if word else None

    def oov_label(self) -> int | None:
        """What a lang directory maps unknown words to: the ``oov.int`` beside its ``words.txt``."""
        table = Path(self.name)
        if table.name != "words.txt" or not self._is_from_file:
            return None
        if not (file := table.with_name("oov.int")).is_file():
            return None
        text = read_bytes(file, _MAX_DIGITS).strip()
        if not text.isdigit() or int(text) == EPSILON or int(text) not in self._symbols:
            cause = f"is not the number of a word in {self.name}"
            raise InputError(file, cause, "Put in that of the word in oov.txt.")
        return int(text)

    def marker_labels(self) -> list[int]:
        """The labels of the sentence start and end, which are not words of a transcript."""
        spellings = (s for s, marker in MARKER_SPELLINGS.items() if marker in (BOS, EOS))
        return [self.labels[spelling] for spelling in spellings if spelling in self.labels]

    def __len__(self) -> int:
        """One more than the highest label."""
        return self._size
