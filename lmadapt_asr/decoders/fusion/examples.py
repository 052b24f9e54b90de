"""Sentences of a domain's text, as it was written, to show a decoder in its prompt."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import islice

import numpy as np

from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.similar import SimilarSentences
from lmadapt_asr.text.vocabulary import EOS

_SENTENCES = 6
"""More did no better on dev speech, and each costs time."""
_LONGEST, _MOST_WORDS = 30, 2_000_000
"""In words: of a sentence that is worth a prompt's room, and of all that are searched."""
_WORDS_A_STOP = 60
"""A text with fewer full stops than this gives was not written with punctuation."""
_MARKS = re.compile(r"[^\w']")


class Examples:
    """From `text` as it was written, whose lines may be paragraphs."""

    def __init__(self, text: Corpus) -> None:
        is_stop = np.array([token[-1:] in ".?!" for token in text.vocabulary.words])[text.tokens]
        self.is_punctuated = bool(_WORDS_A_STOP * np.count_nonzero(is_stop) > text.words)
        tokens = np.insert(text.tokens, np.flatnonzero(is_stop) + 1, EOS)
        lengths = np.diff(np.flatnonzero(tokens == EOS), prepend=-1)
        is_spread = np.arange(len(lengths)) % (text.words // _MOST_WORDS + 1) == 0
        tokens = tokens[np.repeat((lengths <= _LONGEST) & is_spread, lengths)]
        short = Corpus.from_tokens(text.vocabulary, tokens, np.array([len(tokens)]))
        self._sentences = SimilarSentences(short, _bare)

    def like(self, hypotheses: Iterable[str]) -> str:
        """A few sentences, the nearest last."""
        found = islice(self._sentences.like(" ".join(hypotheses).split()), _SENTENCES)
        sentences = [" ".join(words) for words in found]
        return " ".join(each + "." * each[-1].isalnum() for each in reversed(sentences))


def _bare(token: str) -> str:
    return _MARKS.sub("", token.replace("’", "'").casefold()) or token
