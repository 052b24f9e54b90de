"""The sentences of a text that are most like some words: examples for a network's prompt."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import EOS, MARKERS, Vocabulary

_MOST_CHOSEN = 64
"""More than fit into any prompt."""


class SimilarSentences:
    """Likeness is the cosine of two sets of words, weighted by inverse sentence frequency.

    Words are the same if `fold` makes them so.
    """

    def __init__(self, text: Corpus, fold: Callable[[str], str] = str.lower) -> None:
        from scipy.sparse import csc_array  # It is slow to import, and seldom needed.

        self._text, self._fold = text, fold
        folded = [*MARKERS, *map(fold, text.vocabulary.words[EOS + 1 :])]
        self._folded = Vocabulary(folded)
        words = self._folded.ids(folded)[text.tokens]
        sentence = np.repeat(np.arange(text.sentences), np.diff(text.sentence_start))
        shape = text.sentences, len(self._folded)
        self._has = csc_array((words > EOS, (sentence, words)), shape).astype(np.float32)
        self._weight = np.log((1 + text.sentences) / (0.5 + self._has.sum(axis=0))) ** 2
        self._size = np.sqrt(self._has @ self._weight) + 1e-9

    def like(self, words: Iterable[str]) -> Iterator[list[str]]:
        """Distinct sentences, the most like `words` first. Each accounts for the words that it has,
        so that the next is chosen for the others."""
        wanted = np.unique(self._folded.ids(map(self._fold, words)))
        has, weight = self._has[:, wanted].tocsr(), self._weight[wanted]
        is_free, seen = np.ones(self._text.sentences, bool), set[tuple[str, ...]]()
        for _ in range(min(_MOST_CHOSEN, len(is_free))):
            best = int(np.where(is_free, has @ weight / self._size, -1).argmax())
            is_free[best] = False
            weight[has.indices[has.indptr[best] : has.indptr[best + 1]]] /= 2
            if (sentence := self.sentence(best)) and tuple(sentence) not in seen:
                seen.add(tuple(sentence))
                yield sentence

    def sentence(self, index: int) -> list[str]:
        start, end = self._text.sentence_start[index : index + 2]
        return [self._text.vocabulary.words[word] for word in self._text.tokens[start : end - 1]]
