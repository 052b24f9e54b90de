"""The words of a domain's text, for a recogniser that finds their pronunciations itself."""

from __future__ import annotations

import numpy as np

from lmadapt_asr._internal.files import StrPath, split_fields
from lmadapt_asr.adaptation.boost import read_phrases
from lmadapt_asr.adaptation.new_words import with_words
from lmadapt_asr.data.domain_text import read_domain_text
from lmadapt_asr.data.text_source import TextSource, resolved
from lmadapt_asr.lm.formats.storage import ModelSource, load_model, require_backoff
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.fit import require_fit
from lmadapt_asr.text.vocabulary import EOS, Vocabulary


def with_text_words(
    background: ModelSource,
    text: TextSource = (),
    *,
    boost: StrPath | None = None,
    normalize: bool = True,
    jobs: int | None = None,
) -> BackoffModel:
    """`background` with the words of `text` and `boost`, ready for `adapt`."""
    model = require_backoff(load_model(background, jobs=jobs), "Adaptation")
    words = words_to_boost(boost, model.vocabulary, normalize)
    if text := resolved(text):
        domain = read_domain_text(text, model.vocabulary, normalize=normalize)
        require_fit(domain, model.vocabulary, "the text", adds_words=True)
        words += counted_words(domain)
    return with_words(model, words)


def counted_words(text: Corpus) -> dict[str, int]:
    """The words of `text` with their counts, commonest first."""
    counts = text.word_counts()
    counts[: EOS + 1] = 0
    used = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    return {text.vocabulary.words[word]: int(counts[word]) for word in used}


def words_to_boost(path: StrPath | None, vocabulary: Vocabulary, normalize: bool) -> list[str]:
    """The words of the phrases in `path`, as `vocabulary` would write them."""
    phrases = {} if path is None else read_phrases(path, vocabulary if normalize else None)
    return [*dict.fromkeys(split_fields(" ".join(phrases)))]
