"""Tell a list of names or terms, parted by commas, from prose that has commas."""

from __future__ import annotations

import re

import numpy as np

from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.languages import FUNCTION_WORDS
from lmadapt_asr.text.scripts import HAS_UNSPACED

_FEWEST_ITEMS = 3
_MANY_ITEMS = 8
"""Fewer, in lower case and before a full stop, may be a sentence: "Well, yes, maybe."."""
_MOST_WORDS, _MEAN_WORDS = 8, 4
_LETTERS_PER_WORD = 2
"""In scripts that have no spaces."""
_MOST = 0.8
_SAMPLE_LINES = 50

_COMMA = re.compile(r"(?<!\d),|,(?!\d)|[;、،]|: ")
_AFTER_A_WORD = re.compile("[,;](?<!\n.)|、|،".encode())
"""Commas that stand alone are the words of a model that predicts them."""
_STOP_INSIDE = re.compile(r"[^\W\d_]{5}\.\s|[?!]\s|[。！？，]\S")
_AND = re.compile(r"^(?:and|or|und|et|y|e|en|och|og|и|&) ")
_CLAUSE_WORDS = frozenset().union(*FUNCTION_WORDS.values()) | {"yes", "oh", "well", "okay", "um"}
_VERB_OR_PRONOUN = re.compile(r"(?i)\b(?:i|you|we|he|she|they|it|is|are|was|were)\b(?!-)")


def as_list(text: Corpus) -> Corpus:
    """`text` with an item a line, if its lines are such lists. If not, the same object.

    >>> as_list(Corpus.from_lines("Oban, Kyle of Lochalsh, and Ayr.")).lines()
    ['Oban', 'Kyle of Lochalsh', 'Ayr']
    """
    if not _AFTER_A_WORD.search(text.vocabulary.spellings):
        return text
    first = text.subset(np.arange(min(text.sentences, _SAMPLE_LINES))).lines()
    lines = [line for line in first if not line.endswith(":")]  # Those are headings.
    if not lines or sum(map(_is_list, lines)) < _MOST * len(lines):
        return text
    lines, ends = text.lines(), set(text.document_start.tolist())
    items = [
        item
        for number, line in enumerate(lines, 1)
        for item in (_items(line) if _is_list(line) else [line]) + [""] * (number in ends)
    ]
    return Corpus.from_lines(items, is_raw=text.is_raw)


def _items(line: str) -> list[str]:
    items = (item.strip().strip('"“”') for item in _COMMA.split(line.rstrip(".。")))
    return [_AND.sub("", item) for item in items if item]


def _size(item: str) -> float:
    return max(len(item.split()), len(HAS_UNSPACED.findall(item)) / _LETTERS_PER_WORD)


def _is_list(line: str) -> bool:
    if _STOP_INSIDE.search(line) or len(items := _items(line)) < _FEWEST_ITEMS:
        return False
    sizes = list(map(_size, items))
    if max(sizes) > _MOST_WORDS or np.mean(sizes) > _MEAN_WORDS or line[-1] in "?!？！":
        return False
    clauses = sum(
        item.split(" ")[0] in _CLAUSE_WORDS or _VERB_OR_PRONOUN.search(item) is not None
        for item in items
    )
    if clauses > (1 - _MOST) * len(items):
        return False
    are_names = sum(item[:1].isupper() for item in items) >= _MOST * len(items)
    return are_names or len(items) >= _MANY_ITEMS or line[-1] not in ".。"
