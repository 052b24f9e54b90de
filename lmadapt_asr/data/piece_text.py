"""Read text as a recogniser's sub-word pieces. docs/pieces.md has each toolkit's conventions."""

from __future__ import annotations

import logging
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np

from lmadapt_asr._internal.arrays import Int32s, offsets_of
from lmadapt_asr._internal.files import StrPath
from lmadapt_asr._internal.progress import track
from lmadapt_asr.data.domain_text import read_domain_text
from lmadapt_asr.data.text_files import TextSource, read_corpus
from lmadapt_asr.errors import InputError, LmadaptError, some_of
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.pieces import text_marking
from lmadapt_asr.text.symbols import EPSILON, SymbolTable
from lmadapt_asr.text.tokenizer_files import NO_PIECE, SPECIAL, TokenizerFile, read_tokenizer
from lmadapt_asr.text.vocabulary import EOS, MARKERS, UNK, Vocabulary

log = logging.getLogger(__name__)

NEMO_OFFSET = 100
"""In NeMo's models the word for the piece `n` is the one character ``chr(n + NEMO_OFFSET)``."""
_FIRST_SURROGATE = 0xD800
"""UTF-8 has no such character, which limits the pieces that NeMo's convention can name."""
_SENTENCES_AT_ONCE = 20_000
_STRAY_CASE = 0.05
"""A tokenizer of one case may have this share of letters in the other, as in ``▁I``."""
_MOST_UNKNOWN = 0.2
"""Text with more words that have no pieces is of another script or case than the tokenizer."""
_OWN_PIECES = 0.95
"""The share of a background's words that must be pieces. A few may be marks of noise."""


@dataclass(frozen=True)
class PieceReader:
    """A tokenizer, and the words by which a language model knows its pieces."""

    path: StrPath
    tokenizer: TokenizerFile

    @classmethod
    def open(cls, path: StrPath, background: Vocabulary | None = None) -> PieceReader:
        """With a `background`, pieces are named as it names them: by themselves, or as by NeMo."""
        tokenizer = read_tokenizer(path)
        if background is None:
            return cls(path, tokenizer)
        words = background.words[len(MARKERS) :]
        fits_nemo = max(tokenizer.pieces) + NEMO_OFFSET < _FIRST_SURROGATE
        for is_nemo in (False, True) if fits_nemo else (False,):
            reader = cls(path, tokenizer._replace(is_nemo=is_nemo))
            if sum(word in reader.vocabulary for word in words) >= _OWN_PIECES * len(words):
                return reader
        strangers = sorted(set(words) - set(tokenizer.pieces.values()), key=len, reverse=True)
        raise LmadaptError(
            f"The background is not a model of the pieces of {path}: it has "
            f"{some_of(strangers, 3)}. Train one with this --tokenizer, or leave the option out "
            "to adapt a model of words."
        )

    @cached_property
    def _names(self) -> dict[int, str]:
        pieces = self.tokenizer.pieces
        if not self.tokenizer.is_nemo:
            # The blank and the like are never in text, and a word of ARPA holds no space.
            usable = {n: p for n, p in pieces.items() if not set(p) & set(" \t\r\n\0\ufeff")}
            return {n: p for n, p in sorted(usable.items()) if p and not SPECIAL.fullmatch(p)}
        if max(pieces) + NEMO_OFFSET >= _FIRST_SURROGATE:
            raise InputError(self.path, "has more pieces than NeMo's convention has characters")
        # The unknown piece too: NeMo reads <unk> as a unigram only.
        return {index: chr(index + NEMO_OFFSET) for index in sorted(pieces)}

    @cached_property
    def vocabulary(self) -> Vocabulary:
        """Every piece, since a recogniser may give those that the text lacks."""
        return Vocabulary(self._names.values())

    def read(self, source: TextSource, *, normalize: bool = True) -> Corpus:
        """The pieces of `source`, in `vocabulary`.

        For a tokenizer of one case, `normalize` brings prose to spoken words in that case. One of
        both cases is taken to write prose, which then stays as it is.
        """
        case = self._case() if normalize else None
        if case is None:
            text = read_corpus(source, formats=normalize)
        else:
            text = read_domain_text(source, None, splits=False)
        if marking := text_marking(text):
            raise LmadaptError(
                f"The text is already cut into pieces ({marking}). Give whole words, or leave out "
                "--tokenizer."
            )
        if case in ("lower", "upper"):
            words = text.vocabulary.words
            text = text.respelt([[w if w in MARKERS else getattr(w, case)()] for w in words])
        self._report_unknown(text)
        starts = range(0, text.sentences, _SENTENCES_AT_ONCE)
        batches = (
            np.arange(at, min(at + _SENTENCES_AT_ONCE, text.sentences))
            for at in track(starts, "Cutting")
        )
        tokens = np.concatenate([self._cut(text.subset(batch).lines()) for batch in batches])
        sentence_start = np.append(0, np.flatnonzero(tokens == EOS) + 1)
        return Corpus.from_tokens(self.vocabulary, tokens, sentence_start[text.document_start])

    def _case(self) -> str | None:
        """``lower``, ``upper``, ``caseless``, or None if it has both."""
        letters = "".join(p for p in self.tokenizer.pieces.values() if not p.startswith(("<", "[")))
        distinct = Counter(
            "upper" if c.isupper() else "lower" for c in {*letters} if c.lower() != c.upper()
        )
        if not distinct:
            return "caseless"
        case, count = distinct.most_common(1)[0]
        return case if count >= (1 - _STRAY_CASE) * distinct.total() else None

    def _cut(self, sentences: list[str]) -> Int32s:
        ids = self.tokenizer.encode(sentences)
        pieces = self._word_of[np.fromiter(chain.from_iterable(ids), np.int64)]
        return np.insert(pieces, offsets_of(np.array([*map(len, ids)]))[1:], EOS)

    @cached_property
    def _word_of(self) -> Int32s:
        """By the id of a piece. The extra last entry is that of `NO_PIECE`."""
        word_of = np.full(max(self.tokenizer.pieces) + 1 - NO_PIECE, UNK, np.int32)
        word_of[[*self._names]] = self.vocabulary.ids(self._names.values())
        return word_of

    def _report_unknown(self, text: Corpus) -> None:
        counts, words = text.word_counts(), text.vocabulary.words
        counts[: len(MARKERS)] = 0
        used = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        cuts = zip(used, self.tokenizer.encode([words[word] for word in used]), strict=True)
        # Some tokenizers drop what they do not know.
        if not (lost := [word for word, ids in cuts if not ids or self.tokenizer.unknown in ids]):
            return
        share, examples = counts[lost].sum() / text.words, some_of([words[word] for word in lost])
        cause = f"lacks a character of {share:.1%} of the text's words: {examples}"
        if share > _MOST_UNKNOWN:
            remedy = "Check the language, the case and the punctuation of the text."
            raise InputError(self.path, cause, remedy)
        log.warning("%s %s. Those count as its unknown piece.", self.path, cause)

    def table_for_grammar(self, words: StrPath | None) -> StrPath:
        """The ``tokens.txt`` for a G of pieces, whose labels must be the recogniser's ids."""
        if self.tokenizer.is_nemo:
            raise LmadaptError("NeMo reads no grammar. Give an output that ends in .arpa.")
        table = Path(self.path).with_name("tokens.txt") if words is None else words
        if words is None and not Path(table).is_file():
            remedy = "Give the recogniser's, with --words."
            raise InputError(self.path, "has no tokens.txt beside it to number a grammar", remedy)
        labels = SymbolTable.read(table).labels
        if other := [name for index, name in self._names.items() if labels.get(name) != index]:
            cause = f"does not number the pieces as {self.path} does: {some_of(other)}"
            raise InputError(table, cause, "Give the tokens.txt of this tokenizer, with --words.")
        if EPSILON in self._names:
            cause = (
                f"gives {self._names[EPSILON]!r} the number 0, which in a grammar means no piece"
            )
            raise InputError(table, cause, "Write ARPA instead.")
        return table
