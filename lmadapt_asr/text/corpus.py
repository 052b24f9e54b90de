"""Text as arrays of word ids."""

from __future__ import annotations

import logging
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from lmadapt_asr.arrays import Array, Int32s, Int64s, offsets_of, ranges
from lmadapt_asr.errors import InputError, LmadaptError, NotTextError, some_of
from lmadapt_asr.files import StrPath, require_name
from lmadapt_asr.progress import track
from lmadapt_asr.text.formats import Source, format_of, spoken_blocks
from lmadapt_asr.text.tokenizer import Tokenizer
from lmadapt_asr.text.vocabulary import BOS, EOS, MARKERS, UNK, Vocabulary

log = logging.getLogger(__name__)

_ARPA_HEADER = re.compile(rb"^\\data\\\s+ngram\s", re.MULTILINE)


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
            words = text.vocabulary.spellings.split(b"\n", len(MARKERS))[-1]
            # With a word a line, every other token is a sentence end.
            new_id = np.append(
                np.arange(len(MARKERS), dtype=np.int32), tokenizer.tokenize(words)[::2]
            )
            end += len(text.tokens)
            tokens[end - len(text.tokens) : end] = new_id[text.tokens]
        sizes = np.concatenate([np.diff(text.document_start) for text in texts])
        return cls(tokenizer.vocabulary(), tokens, offsets_of(sizes))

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


TextSource: TypeAlias = Corpus | StrPath | Sequence[StrPath]


class FileText(NamedTuple):
    text: Corpus
    format: str | None
    """What the text was taken out of, if the file is not plain text."""
    notes: list[str]


def read_corpus(source: TextSource, *, formats: bool = False) -> Corpus:
    """Read text as it is: a sentence a line; a blank line, or the end of a file, ends a document.

    In a folder, each file is one document. With `formats`, subtitles, manifests, tables and the
    like are recognised, and only their text is read.
    """
    if isinstance(source, Corpus):
        if not source.sentences:
            raise LmadaptError("The text holds no words.")
        return source
    parts = read_files(source, formats=formats)
    return Corpus.joined([documents_of(path, [f.text for f in files]) for path, files in parts])


def documents_of(path: StrPath, files: list[Corpus]) -> Corpus:
    """The text of all the `files` that `path` stands for."""
    text = Corpus.joined(files)
    if not Path(path).is_dir():
        return text
    return replace(
        text, document_start=np.unique(offsets_of(np.array([f.sentences for f in files])))
    )


def read_each(source: StrPath | Sequence[StrPath]) -> Iterator[tuple[StrPath, list[Corpus]]]:
    """Each file or folder of `source`, with the text of each file that it stands for, as it is."""
    for path, files in read_files(source, formats=False):
        yield path, [file.text for file in files]


def read_files(
    source: StrPath | Sequence[StrPath], *, formats: bool
) -> Iterator[tuple[StrPath, list[FileText]]]:
    """As `read_each`. With `formats`, it logs what the files were taken for."""
    paths = [source] if isinstance(source, str | os.PathLike) else source
    if not paths:
        raise LmadaptError("No text was given.")
    for path in paths:
        require_name(path)
        is_folder = Path(path).is_dir()
        files = _read_folder(Path(path), formats) if is_folder else [_read_file(path, formats)]
        if taken_for := _taken_for(files, is_folder):
            log.info("%s: read %s.", path, taken_for)
        if not any(file.text.sentences for file in files):
            raise InputError(path, "holds no words", "Give text with one sentence a line.")
        yield path, files


def text_files(path: StrPath) -> list[Path]:
    """The files that `path` stands for: itself, a data directory's ``text``, or all in a folder."""
    folder = Path(path)
    if not folder.is_dir():
        return [folder]
    if (folder / "wav.scp").exists():
        return [folder / "text"]
    files = (file.relative_to(folder) for file in folder.rglob("*") if file.is_file())
    return sorted(folder / file for file in files if not any(p[0] == "." for p in file.parts))


def _taken_for(files: list[FileText], is_folder: bool) -> str:
    kinds = Counter(", ".join([file.format, *file.notes]) for file in files if file.format)
    if not is_folder:
        return "".join(f"as {kind}" for kind in kinds)
    return "; ".join(f"{count:,} of its files as {kind}" for kind, count in kinds.most_common(9))


def _read_file(path: StrPath, formats: bool) -> FileText:
    source, tokenizer = Source.open(path), Tokenizer()
    if _ARPA_HEADER.search(source.first_block, 0, 4096):
        raise NotTextError(path, "is an ARPA model, not text", "Check the order of the arguments.")
    found = format_of(source) if formats else None
    for block in spoken_blocks(found.read(source)) if found else source.blocks():
        tokenizer.feed(block)
    return FileText(Corpus(*tokenizer.finish()), found.name if found else None, source.notes)


def _read_folder(folder: Path, formats: bool) -> list[FileText]:
    files, skipped = [], []
    for path in track(text_files(folder), "Reading"):
        try:
            files.append(_read_file(path, formats))
        except NotTextError:
            skipped.append(str(path.relative_to(folder)))
        else:
            if files[-1].format and not files[-1].text.sentences:
                skipped.append(str(path.relative_to(folder)))
    if skipped:
        log.warning("%s: skipped what is not plain text: %s", folder, some_of(skipped))
    return [file for file in files if file.text.sentences]
