"""How sub-word tokenizers mark their pieces, and telling such pieces from words."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Bools
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import MARKERS, Vocabulary

_MARKED_SHARE = 0.03
"""Of a vocabulary of pieces, or of text cut into them, at least this share bears the mark."""
_ENOUGH_MARKED = 3


class Marking(NamedTuple):
    """The mark that a tokenizer puts before or after a piece."""

    tool: str
    mark: str
    is_prefix: bool
    starts_words: bool
    """Whether every word has the mark. If not, it joins the pieces of a word that was cut."""

    def __str__(self) -> str:
        return f"{self.tool}, marked {self.mark}"

    def marked(self, vocabulary: Vocabulary) -> Bools:
        """Whether each word of `vocabulary` bears the mark."""
        mark = re.escape(self.mark)
        form = re.compile(rf"{mark}[^\W\d_]" if self.is_prefix else rf".*[^\W\d_]{mark}$")
        return np.array([form.match(word) is not None for word in vocabulary.words])


_MARKINGS = (
    Marking("SentencePiece", "▁", is_prefix=True, starts_words=True),
    Marking("byte-level BPE", "Ġ", is_prefix=True, starts_words=True),
    Marking("BPE", "@@", is_prefix=False, starts_words=False),
    Marking("WordPiece", "##", is_prefix=True, starts_words=False),
    Marking("Morfessor", "+", is_prefix=False, starts_words=False),
    Marking("Morfessor", "+", is_prefix=True, starts_words=False),
)


def _candidates(vocabulary: Vocabulary) -> list[Marking]:
    """A quick test, which spares ordinary words a closer look."""

    def count(marking: Marking) -> int:
        edge = f"\n{marking.mark}" if marking.is_prefix else f"{marking.mark}\n"
        return vocabulary.spellings.count(edge.encode())

    least = max(_ENOUGH_MARKED, _MARKED_SHARE * (len(vocabulary) - len(MARKERS)))
    present = (each for each in _MARKINGS if each.mark.encode()[:1] in vocabulary.spellings)
    return [marking for marking in present if count(marking) >= least]


def vocabulary_marking(vocabulary: Vocabulary) -> Marking | None:
    """How the pieces of `vocabulary` are marked, or None if it is of words."""
    for marking in _candidates(vocabulary):
        if marking.marked(vocabulary).sum() >= _ENOUGH_MARKED:
            return marking
    return None


def text_marking(text: Corpus) -> Marking | None:
    """How the pieces of `text` are marked, or None if it is of words."""
    for marking in _candidates(text.vocabulary):
        is_marked = marking.marked(text.vocabulary)[text.tokens]
        # A mark that joins has something to join: "Disney+" ends a line, and "##Title" starts one.
        edges = text.sentence_start[:-1] if marking.is_prefix else text.sentence_start[1:] - 2
        is_loose = not marking.starts_words and is_marked[edges].any()
        # In Maltese, Ġ starts some names. As a mark, it starts most words.
        share = 10 * _MARKED_SHARE if marking.starts_words else _MARKED_SHARE
        if is_marked.sum() >= share * text.words and not is_loose:
            return marking
    return None
