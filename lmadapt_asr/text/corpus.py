"""Text as arrays of word ids."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmadapt_asr._internal.arrays import Array, Int32s, Int64s, offsets_of, ranges
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.text.tokenizer import Tokenizer
from lmadapt_asr.text.vocabulary import BOS, EOS, UNK, Vocabulary


@dataclass(frozen=True, eq=False)
class Corpus:
    """Sentences in documents, as word ids. `from_lines` makes one.

    Attributes:
        vocabulary: The words that the ids stand for.
        tokens: What a model predicts: each sentence's words, then ``</s>``.
        document_start: Document `d` is the sentences from ``document_start[d]`` up to the next's.
        is_raw: Whether the words are as someone wrote them. If so, functions that normalise a
            file normalise this too.

    Example:
        >>> text = Corpus.from_lines(["ease the sheet", "", "ease the jib"])
        >>> text.documents, text.sentences, text.words
        (2, 2, 6)
    """

    vocabulary: Vocabulary
    tokens: Int32s
    document_start: Int64s
    is_raw: bool = False

    @classmethod
    def from_lines(cls, lines: Iterable[str] | str, *, is_raw: bool = True) -> Corpus:
        """The corpus of these sentences. An empty one ends a document.

        Args:
            lines: The sentences, or one string with a sentence a line. Never a file's name.
            is_raw: False says that they are in the model's conventions, and must stay as they are.

        Returns:
            The corpus, over the words that it holds.

        Raises:
            LmadaptError: A sentence is not a string.

        Example:
            >>> Corpus.from_lines(["a b", "", "b"]).tokens.tolist()
            [3, 4, 2, 4, 2]
        """
        sentences = checked_sentences([lines] if isinstance(lines, str) else lines)
        tokenizer = Tokenizer()
        try:
            tokenizer.feed("".join(line.rstrip("\r\n") + "\n" for line in sentences).encode())
        except UnicodeEncodeError as error:
            around = error.object[max(error.start - 20, 0) : error.end + 20]
            remedy = "Read it in its own encoding."
            raise LmadaptError(f"The text is not valid Unicode at {around!a}. {remedy}") from None
        return cls(*tokenizer.finish(), is_raw)

    @classmethod
    def from_tokens(cls, vocabulary: Vocabulary, tokens: Int32s, document_end: Int64s) -> Corpus:
        """The corpus of `tokens` without its empty sentences. Documents end at these positions."""
        is_end = tokens == EOS
        keep = ~(is_end & np.roll(is_end, 1))
        ends = np.searchsorted(np.flatnonzero(is_end & keep), document_end)
        return cls(vocabulary, tokens[keep], np.union1d(ends, [0]))

    @classmethod
    def joined(cls, texts: Sequence[Corpus]) -> Corpus:
        """The documents of one text after those of another."""
        if len(texts) == 1:
            return texts[0]
        tokenizer, end = Tokenizer(), 0
        tokens = np.empty(sum(len(text.tokens) for text in texts), np.int32)
        for text in texts:
            new_id = tokenizer.ids_of(text.vocabulary)
            end += len(text.tokens)
            tokens[end - len(text.tokens) : end] = new_id[text.tokens]
        sizes = np.concatenate([np.diff(text.document_start) for text in texts])
        is_raw = any(text.is_raw for text in texts)
        return cls(tokenizer.vocabulary(), tokens, offsets_of(sizes), is_raw)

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
        counts = np.zeros(len(self.vocabulary), np.int64)
        np.add.at(counts, self.tokens, 1)  # bincount would copy the tokens, at twice their size.
        return counts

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
        return Corpus(self.vocabulary, tokens, offsets_of(sizes), self.is_raw)

    def without(self, positions: Int64s) -> Corpus:
        """The text without the words at these rising positions in `tokens`."""
        tokens, ends = np.delete(self.tokens, positions), self.sentence_start[self.document_start]
        used, ids = np.unique(np.append(tokens, [UNK, BOS, EOS]), return_inverse=True)
        vocabulary = Vocabulary(self.vocabulary.words[word] for word in used)
        ends -= np.searchsorted(positions, ends)
        return Corpus.from_tokens(vocabulary, ids[:-3].astype(np.int32), ends)

    def respelt(self, spellings: Sequence[Sequence[str]]) -> Corpus:
        """The text with new words for each word of its vocabulary: none, one or several."""
        words = [word for spelling in spellings for word in spelling]
        vocabulary, sizes = Vocabulary(words), np.array([len(each) for each in spellings])
        lengths = sizes[self.tokens]
        tokens = vocabulary.ids(words)[ranges(offsets_of(sizes)[self.tokens], lengths)]
        ends = offsets_of(lengths)[self.sentence_start[self.document_start]]
        return Corpus.from_tokens(vocabulary, tokens, ends)

    def lines(self) -> list[str]:
        """The sentences as text."""
        words = self.vocabulary.words
        sentences = np.split(self.tokens, self.sentence_start[1:])[:-1]
        return [" ".join(words[token] for token in sentence[:-1]) for sentence in sentences]


def checked_sentences(sentences: Iterable[object]) -> Iterator[str]:
    """`sentences`, with an error at the first that is not a string."""
    if not isinstance(sentences, Iterable):
        raise LmadaptError(f"Give a list of sentences, not a {type(sentences).__name__}.")
    for index, sentence in enumerate(sentences):
        if not isinstance(sentence, str):
            is_split = isinstance(sentence, list | tuple)
            remedy = "Join its words with spaces." if is_split else "Give strings only."
            kind = type(sentence).__name__
            raise LmadaptError(f"Item {index} of the text is of type {kind}. {remedy}")
        yield sentence
