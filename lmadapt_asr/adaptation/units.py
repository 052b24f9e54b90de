"""Put the texts into a model's units, words or pieces, and run a method on them."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.files import StrPath, split_fields
from lmadapt_asr.adaptation import boost as boosting
from lmadapt_asr.adaptation.model_written import Writer
from lmadapt_asr.adaptation.new_words import with_words
from lmadapt_asr.adaptation.screening import screened_task
from lmadapt_asr.adaptation.task import Adaptation, Task
from lmadapt_asr.data.domain_text import read_domain_text
from lmadapt_asr.data.piece_text import PieceReader
from lmadapt_asr.data.text_source import TextSource
from lmadapt_asr.errors import LmadaptError, some_of
from lmadapt_asr.lm.formats.storage import (
    require_backoff,
)
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.fit import require_fit
from lmadapt_asr.text.lexicon import Lexicon, pronounce
from lmadapt_asr.text.vocabulary import EOS, UNK, Vocabulary

log = logging.getLogger(__name__)

_UNKNOWN_WORDS_KEPT = 20


class DomainTexts(NamedTuple):
    """Each a corpus or a list of paths. `domain` is an empty list if there is none."""

    domain: TextSource
    dev: TextSource | None
    background: TextSource | None


def adapt_pieces(
    model: BackoffModel,
    texts: DomainTexts,
    run: Callable[[Task], Adaptation],
    pieces: PieceReader,
    normalize: bool,
) -> Adaptation:
    """Pieces that the background never saw are added: they need no pronunciation."""
    read = partial(pieces.read, normalize=normalize)
    held_out, pool = (None if text is None else read(text) for text in texts[1:])
    task, found = screened_task(
        with_words(model, pieces.vocabulary.words), read(texts.domain), held_out, pool
    )
    return found.added_to(run(task))


def adapt_words(
    model: BackoffModel,
    texts: DomainTexts,
    run: Callable[[Task], Adaptation],
    boost: StrPath | None,
    lexicon: Lexicon | None,
    normalize: bool,
    writer: Writer | None,
) -> Adaptation:
    """New words are added if there is a `lexicon`, which may be empty."""
    original, add_words = model.vocabulary, lexicon is not None
    read = partial(read_domain_text, vocabulary=model, normalize=normalize)
    phrases = {} if boost is None else boosting.read_phrases(boost, original if normalize else None)
    domain = read(texts.domain) if texts.domain else None
    if domain is not None:
        require_fit(domain, original, "the text", adds_words=add_words)
    if add_words:
        used = [] if domain is None else _words_used(domain)
        model = with_words(model, [*used, *split_fields(" ".join(phrases))])
    if phrases:
        boosting.require_words(model.vocabulary, phrases)

    vocabulary, result = model.vocabulary, Adaptation(model, "boost")
    if domain is not None:
        _report_unknown(domain, vocabulary, "the text")
        if (held_out := None if texts.dev is None else read(texts.dev)) is not None:
            require_fit(held_out, original, "the dev text", adds_words=add_words)
            _report_unknown(held_out, vocabulary, "the dev text")
        pool = None if texts.background is None else read(texts.background)
        task, found = screened_task(model, domain, held_out, pool)
        unknown = _unknown_words(domain, vocabulary)[0][:_UNKNOWN_WORDS_KEPT]
        written = None if writer is None else writer.after(task.text, domain, model)
        result = found.added_to(run(replace(task, unknown_words=unknown, model_written=written)))
    if phrases:
        boosted = boosting.boost(require_backoff(result.model, "--boost"), phrases)
        note = f"{'Then boosted' if texts.domain else 'Boosted'} {len(phrases):,} phrases."
        result = replace(result, model=boosted, notes=[*result.notes, note])
    if new_words := vocabulary.words[len(original) :] if add_words else []:
        notes = [*result.notes, f"Added {len(new_words):,} words: {some_of(new_words)}"]
        result = replace(result, notes=notes, pronunciations=pronounce(new_words, lexicon or {}))
    return result


def _words_used(text: Corpus) -> list[str]:
    return [text.vocabulary.words[word] for word in np.flatnonzero(text.word_counts())]


def _unknown_words(text: Corpus, vocabulary: Vocabulary) -> tuple[list[str], float]:
    """The words of `text` outside `vocabulary`, commonest first, and their share of its words."""
    counts = text.word_counts()
    unknown = np.flatnonzero((vocabulary.ids(text.vocabulary.words) == UNK) & (counts > 0))
    unknown = unknown[np.argsort(-counts[unknown], kind="stable")]
    share = counts[unknown].sum() / (counts.sum() - counts[EOS])
    return [text.vocabulary.words[word] for word in unknown], float(share)


def _report_unknown(text: Corpus, vocabulary: Vocabulary, name: str) -> None:
    """Say what is lost in putting `text` into the background's words."""
    unknown, share = _unknown_words(text, vocabulary)
    examples = some_of(unknown, 8)
    if share == 1:
        raise LmadaptError(
            f"The background model knows no word of {name} ({examples}). "
            "Check the language, the case and the punctuation."
        )
    if share:
        level = logging.WARNING if share > 0.2 else logging.INFO
        log.log(level, "%.1f%% of %s is unknown to the background: %s", 100 * share, name, examples)
