"""The symbol table of files that spell their words out: SLF, JSON Lines and ESPnet's."""

from __future__ import annotations

import numpy as np

from lmadapt_asr._internal.arrays import Int32s
from lmadapt_asr._internal.files import StrPath, split_fields
from lmadapt_asr.text.normalise.conventions import Conventions
from lmadapt_asr.text.symbols import EPSILON, SymbolTable
from lmadapt_asr.text.vocabulary import UNK, Vocabulary

_PUNCTUATION = '.,;:?!"()“”«»¿¡…'


class SpeltWords(SymbolTable):
    """Numbers words as they come, after those of `listed`.

    Such files may be from any recogniser, so a model knows a word in any case, or punctuated.
    """

    def __init__(self, listed: StrPath | SymbolTable | None = None) -> None:
        if not isinstance(listed, SymbolTable):
            listed = SymbolTable.read(listed) if listed else SymbolTable()
        super().__init__(listed.labels, listed.name)
        self._listed = len(self.labels)

    @property
    def added(self) -> list[str]:
        """The words that were not listed."""
        return list(self.labels)[self._listed :]

    def labels_of(self, text: str) -> Int32s:
        words = split_fields(text.replace("\n", " ").replace("\r", " "))
        labels = np.array([self.add(word) for word in words], np.int32)
        return labels[labels != EPSILON]

    def ids_by_label(self, vocabulary: Vocabulary) -> Int32s:
        ids, known = super().ids_by_label(vocabulary), Conventions(vocabulary).known
        unknown = np.flatnonzero(ids == UNK)
        ids[unknown] = vocabulary.ids(
            known(word) or known(word.strip(_PUNCTUATION)) or word for word in self.words(unknown)
        )
        return ids
