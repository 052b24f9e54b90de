"""`select`: the part of a pool of text, and the vocabulary, that suit a domain."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lmadapt_asr._internal.arrays import as_bytes, ranges
from lmadapt_asr._internal.files import StrPath, open_output
from lmadapt_asr._internal.parameters import check_range
from lmadapt_asr._internal.progress import track
from lmadapt_asr._internal.word_table import SPACE
from lmadapt_asr.adaptation import selection
from lmadapt_asr.data.domain_text import read_domain_text
from lmadapt_asr.data.text_files import TextSource, read_corpus
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.ngram.counting import count_ngrams
from lmadapt_asr.lm.ngram.smoothing import smooth
from lmadapt_asr.lm.perplexity import measure_perplexity
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.repeats import without_repeats_of
from lmadapt_asr.text.vocabulary import EOS, MARKERS, Vocabulary

SELECTION_METHODS = ("documents", "moore-lewis")
UNTUNED_FRACTION = 0.1
_SENTENCES_AT_ONCE = 20_000


@dataclass(frozen=True)
class Selection:
    """What `select` chose. `write_text` and `write_vocabulary` save it.

    Attributes:
        text: The selected text.
        vocabulary: A vocabulary for it and the domain, best words first.
        method: The way of selecting.
        fraction: The share of the pool that was asked for, or tuned.

    Example:
        >>> import lmadapt_asr as lm
        >>> pool = ["the cat sat", "", "ease the jib", "", "the dog ran", "", "a cat ran"]
        >>> print(lm.select(pool, ["ease the jib a little"], fraction=0.25))
        Selected 25.0% of the pool by documents: 3 words in 1 sentences of 1 documents
    """

    text: Corpus
    vocabulary: Vocabulary
    method: str
    fraction: float

    def write_text(self, path: StrPath) -> None:
        """A sentence a line. A blank line parts what came from different documents."""
        text, spellings = self.text, as_bytes(self.text.vocabulary.spellings)
        word_start = text.vocabulary.table.start
        # Each word brings the newline that follows its spelling, and </s> brings only that.
        starts, lengths = word_start[:-1].copy(), np.diff(word_start)
        starts[EOS], lengths[EOS] = word_start[EOS + 1] - 1, 0
        document_end = text.sentence_start[text.document_start[1:-1]] - 1
        with open_output(path) as stream:
            bounds = text.sentence_start[:-1:_SENTENCES_AT_ONCE]
            for first, last in zip(bounds, [*bounds[1:], len(text.tokens)], strict=True):
                tokens = text.tokens[first:last]
                sizes = lengths[tokens] + np.isin(np.arange(first, last), document_end)
                block = spellings[ranges(starts[tokens], sizes)]
                inside = (tokens[:-1] != EOS) & (tokens[1:] != EOS)
                block[np.cumsum(sizes)[:-1][inside] - 1] = SPACE
                stream.write(block.tobytes())

    def write_vocabulary(self, path: StrPath) -> None:
        """A word a line, as ``train --vocab`` reads it."""
        with open_output(path) as stream:
            stream.write(self.vocabulary.spellings.split(b"\n", len(MARKERS))[-1])

    def as_dict(self) -> dict[str, object]:
        """What ``--json`` prints."""
        return {
            "method": self.method,
            "fraction": self.fraction,
            "documents": self.text.documents,
            "sentences": self.text.sentences,
            "words": self.text.words,
            "vocabulary": len(self.vocabulary) - len(MARKERS),
        }

    def __str__(self) -> str:
        return (
            f"Selected {self.fraction:.1%} of the pool by {self.method}: {self.text.words:,} words "
            f"in {self.text.sentences:,} sentences of {self.text.documents:,} documents"
        )


def select(
    pool: TextSource,
    text: TextSource,
    *,
    method: str = "documents",
    fraction: float | None = None,
    dev: TextSource | None = None,
    vocab_size: int | None = None,
    normalize: bool = True,
    jobs: int | None = None,
) -> Selection:
    """Choose the part of a pool of text that is most like a domain's, and a vocabulary.

    Args:
        pool: The text to choose from: files, sentences or a `Corpus`. Its words are not normalised.
        text: The domain's text, likewise.
        method: ``documents`` keeps the documents whose loss would most raise the unigram perplexity
            of `text` (Klakow 2006, section 3.3). ``moore-lewis`` keeps sentences by their
            cross-entropy difference.
        fraction: The share to keep. By default it is tuned on `dev`, or else a tenth.
        dev: Held-out text of the domain.
        vocab_size: The vocabulary is the words of `text`, then of the selection, then of the pool,
            each by count, up to this. By default it stops after those of the selection.
        normalize: Whether to bring `text` and `dev` to the pool's case, punctuation and numerals.
        jobs: Cores to use; by default all.

    Returns:
        A `Selection`, which holds the text and the vocabulary.

    Raises:
        InputError: A file cannot be read, or holds no words.
        LmadaptError: The pool has no word of the text, or is too little to choose from.

    Example:
        >>> import lmadapt_asr as lm
        >>> pool = ["the cat sat", "", "ease the jib", "", "the dog ran", "", "a cat ran"]
        >>> lm.select(pool, ["ease the jib a little"], fraction=0.25).text.lines()
        ['ease the jib']
    """
    if method not in SELECTION_METHODS:
        names = ", ".join(SELECTION_METHODS)
        raise LmadaptError(f"No way of selecting is called {method!r}. Choose from {names}.")
    check_range("The fraction", fraction, 0, 1)
    check_range("The size of the vocabulary", vocab_size, 1, np.inf)
    general = read_corpus(pool, formats=normalize)
    read = partial(read_domain_text, vocabulary=general.vocabulary, normalize=normalize)
    domain, held_out = read(text), None if dev is None else read(dev)
    best = _ranking(general, domain, method, jobs)
    if fraction is None:
        fraction = UNTUNED_FRACTION if held_out is None else _best_fraction(best, held_out, jobs)
    chosen = best(fraction)
    vocabulary = _vocabulary(domain, chosen, general, vocab_size)
    return Selection(replace(chosen, is_raw=normalize), vocabulary, method, fraction)


def _ranking(
    pool: Corpus, text: Corpus, method: str, jobs: int | None
) -> Callable[[float], Corpus]:
    shared = text.in_vocabulary(pool.vocabulary).word_counts()[len(MARKERS) :]
    if not shared.any():
        raise LmadaptError("The pool has no word of the text. Check the language and the case.")
    if method == "documents":
        if pool.documents < 2:
            raise LmadaptError(
                "The pool is one document. Part its documents by blank lines, "
                "or select sentences with --method moore-lewis."
            )
        gains = selection.document_gains(pool, text)
        return lambda fraction: selection.best_documents(pool, gains, fraction)
    if shared.max() < 2:
        raise LmadaptError("moore-lewis needs more text: no word of it comes twice.")
    gains = selection.sentence_gains(pool, text, jobs=jobs)
    return lambda fraction: selection.best_sentences(pool, gains, fraction)


def _best_fraction(best: Callable[[float], Corpus], dev: Corpus, jobs: int | None) -> float:
    def perplexity(fraction: float) -> float:
        chosen = best(fraction)
        unseen = without_repeats_of(dev.in_vocabulary(chosen.vocabulary), chosen)
        model = smooth(count_ngrams(unseen, 3), jobs=jobs, quiet=True)
        return measure_perplexity(model, dev, jobs).perplexity

    return min(track(selection.FRACTIONS, "Tuning"), key=perplexity)


def _vocabulary(text: Corpus, chosen: Corpus, pool: Corpus, size: int | None) -> Vocabulary:
    def by_count(source: Corpus) -> list[str]:
        counts = source.word_counts()
        overall = counts if source is text else pool.word_counts()
        ranking = np.lexsort((-overall, -counts))[: np.count_nonzero(counts)]
        return [source.vocabulary.words[word] for word in ranking]

    sources = [text, chosen] if size is None else [text, chosen, pool]
    words = Vocabulary(word for source in sources for word in by_count(source)).words
    return Vocabulary(words[len(MARKERS) :][:size])
