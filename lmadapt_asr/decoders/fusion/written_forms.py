"""Write a domain's terms as its text does: "TeamViewer", "Newton-on-Ayr"."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable

import numpy as np

from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.normalise.conventions import fold

_WORD = re.compile(r"[^\W_]+(?:['’][^\W_]+)*")
_TERM = re.compile(rf"{_WORD.pattern}(?:[ -]{_WORD.pattern})+")
_CONSISTENT = 0.8
"""A form is the text's own if the word has it this often."""
_LONGEST_TERM = 8
_LIST_WORDS = 4
"""A text with no more words than this in an average line is a list of terms."""


def is_list(text: Corpus) -> bool:
    return text.words <= _LIST_WORDS * text.sentences


class WrittenForms:
    """From `text` as it was written. A word that `is_common` keeps the recogniser's case, which
    tells "Reading" from "reading" better than a list can."""

    def __init__(self, text: Corpus, has_terms: bool, is_common: Callable[[str], bool]) -> None:
        forms: defaultdict[str, Counter[str]] = defaultdict(Counter)
        for form, count in _written_words(text, has_terms).items():
            forms[fold(form)][form] += count
        capitals = sum(each.total() for word, each in forms.items() if word.upper() in each)
        self._forms: dict[tuple[str, ...], str] = {}
        if 2 * capitals > sum(each.total() for each in forms.values()):
            return  # A text in capitals says nothing of case.
        for word, counts in forms.items():
            ((form, count),) = counts.most_common(1)
            if (
                form != form.lower()
                and count >= _CONSISTENT * counts.total()
                and not is_common(word)
            ):
                self._forms[word,] = form
        for line in text.lines() if has_terms else ():
            if _TERM.fullmatch(line) and line != line.lower():
                self._forms[tuple(_WORD.findall(fold(line)))] = line

    def __call__(self, text: str) -> str:
        """`text` with the same letters, but for their case and the hyphens within terms."""
        words, pieces, done, at = [*_WORD.finditer(text)], [], 0, 0
        while at < len(words):
            for end in range(min(at + _LONGEST_TERM, len(words)), at, -1):
                first, last = words[at].start(), words[end - 1].end()
                form = self._forms.get(tuple(fold(word[0]) for word in words[at:end]))
                if form and (end == at + 1 or _TERM.fullmatch(text, first, last)):
                    pieces += [text[done:first], form]
                    done, at = last, end - 1
                    break
            at += 1
        return "".join([*pieces, text[done:]])


def _written_words(text: Corpus, has_terms: bool) -> Counter[str]:
    """Without those whose only capital may be there because they open a sentence."""
    tokens = text.vocabulary.words
    ends = np.array([token == "</s>" or token[-1:] in ".?!:" for token in tokens])
    opening = np.bincount(text.tokens[np.roll(ends[text.tokens], 1)], minlength=len(tokens))
    words: Counter[str] = Counter()
    for token, count, first in zip(
        tokens, text.word_counts().tolist(), opening.tolist(), strict=True
    ):
        for word in _WORD.findall(token) if token != "</s>" else ():
            words[word] += count - first * (word.istitle() and not has_terms)
    return +words
