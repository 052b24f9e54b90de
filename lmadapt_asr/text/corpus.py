"""Text as arrays of word ids."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from lmadapt_asr.arrays import Array, Int32s, Int64s, offsets_of, ranges
from lmadapt_asr.errors import InputError, LmadaptError
from lmadapt_asr.files import StrPath, text_blocks
from lmadapt_asr.text.tokenizer import Tokenizer
from lmadapt_asr.text.vocabulary import EOS, Vocabulary


@dataclass(frozen=True, eq=False)
class Corpus:
    """Sentences in documents.

    `tokens` holds what a model predicts: each sentence's words, then ``</s>``. Document `d` is
    sentences ``document_start[d]`` up to ``document_start[d + 1]``.
    """

    vocabulary: Vocabulary
    tokens: Int32s
    document_start: Int64s

    @classmethod
    def from_lines(cls, lines: Iterable[str]) -> Corpus:
        """The corpus of these sentences. An empty one ends a document.

        >>> Corpus.from_lines(["a b", "", "b"]).tokens.tolist()
        [3, 4, 2, 4, 2]
        """
        tokenizer = Tokenizer()
        tokenizer.feed("".join(line.rstrip("\r\n") + "\n" for line in lines).encode())
        return cls(*tokenizer.finish())

    @cached_property
    def sentence_start(self) -> Int64s:
        """Where each sentence starts in `tokens`, and where the last one ends."""
        return np.concatenate([[0], np.flatnonzero(self.tokens == EOS) + 1])

    @property
    def sentences(self) -> int:
        return int(self.document_start[-1])

    @property
    def documents(self) -> int:
        return len(self.document_start) - 1

    @property
    def words(self) -> int:
        return len(self.tokens) - self.sentences

    def word_counts(self) -> Int64s:
        """How often each word of the vocabulary occurs, ``</s>`` too."""
        return np.bincount(self.tokens, minlength=len(self.vocabulary))

    def in_vocabulary(self, vocabulary: Vocabulary) -> Corpus:
        """The same text in the ids of `vocabulary`, with ``<unk>`` for words outside it."""
        if vocabulary == self.vocabulary:
            return self
        new_id = vocabulary.ids(self.vocabulary.words)
        return Corpus(vocabulary, new_id[self.tokens], self.document_start)

    def subset(self, sentences: Array) -> Corpus:
        """The sentences with these rising indices, in what is left of their documents."""
        starts = self.sentence_start[sentences]
        tokens = self.tokens[ranges(starts, self.sentence_start[sentences + 1] - starts)]
        document = np.searchsorted(self.document_start, sentences, side="right")
        sizes = np.unique(document, return_counts=True)[1]
        return Corpus(self.vocabulary, tokens, offsets_of(sizes))

    def lines(self) -> list[str]:
        """The sentences as text."""
        words = self.vocabulary.words
        sentences = np.split(self.tokens, self.sentence_start[1:])[:-1]
        return [" ".join(words[token] for token in sentence[:-1]) for sentence in sentences]


TextSource: TypeAlias = Corpus | StrPath | Sequence[StrPath]


def read_corpus(source: TextSource) -> Corpus:
    """Read text files: a sentence a line; a blank line, or the end of a file, ends a document."""
    if isinstance(source, Corpus):
        if not source.sentences:
            raise LmadaptError("The text holds no words.")
        return source
    paths = [source] if isinstance(source, str | os.PathLike) else source
    if not paths:
        raise LmadaptError("No text was given.")
    tokenizer = Tokenizer()
    for path in paths:
        before = tokenizer.sentences
        for block in text_blocks(path):
            tokenizer.feed(block)
        if tokenizer.sentences == before:
            raise InputError(path, "holds no words", "Give text with one sentence a line.")
        tokenizer.feed(b"\n")
    return Corpus(*tokenizer.finish())
