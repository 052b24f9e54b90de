"""The pair of models that fusion needs, from a domain's text alone."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from lmadapt_asr.adaptation.adapt import adapt
from lmadapt_asr.adaptation.new_words import with_words
from lmadapt_asr.adaptation.task import Adaptation
from lmadapt_asr.data.domain_text import read_domain_text
from lmadapt_asr.data.text_source import TextSource
from lmadapt_asr.decoders.fusion.built_in import built_in_model
from lmadapt_asr.lm.formats.storage import ModelSource, load_model, require_backoff
from lmadapt_asr.lm.ngram import history_weights
from lmadapt_asr.lm.ngram.counting import count_ngrams
from lmadapt_asr.lm.ngram.mixing import merge, union_trie
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.smoothing import smooth
from lmadapt_asr.lm.ngram.stationary import stationary
from lmadapt_asr.lm.ngram.trie import assemble_trie, unigram_level
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.fit import require_fit
from lmadapt_asr.text.vocabulary import EOS, Vocabulary

log = logging.getLogger(__name__)

_LIST_WORDS = 4
"""A text with no more words than this in an average line is a list of terms."""
_LIST_COPIES = 30
"""A list is complete, so its model should keep next to nothing for words that it lacks."""
_WORD_COST, _LETTER_COST = 2.0, 1.1
"""In nats, of a word by its length alone: near Zipf's law of abbreviation in European languages."""
_LONG_WORD = "\u2063" * 12
"""Stands for all unknown words, as the rarest. It is invisible, and in no text."""


def adapt_for_fusion(
    text: TextSource,
    background: ModelSource | None = None,
    language: str = "en",
    normalize: bool = True,
    jobs: int | None = None,
) -> Adaptation:
    """A model with all the words of `text`, which may be prose or a list of terms."""
    general = general_model(background, language, jobs)
    vocabulary = None if general is None else general.vocabulary
    domain = read_domain_text(text, vocabulary, normalize=normalize)
    if general is None:
        domain = domain.respelt([[word.lower()] for word in domain.vocabulary.words])
        general = by_length(domain.vocabulary)
    require_fit(domain, general.vocabulary, "the text", adds_words=True)
    if is_list(domain):
        return _with_terms(general, domain)
    method = "interpolate" if vocabulary is None else "auto"
    return adapt(general, domain, method=method, add_words=True, backoff_only=True, jobs=jobs)


def general_model(
    background: ModelSource | None, language: str, jobs: int | None = None
) -> BackoffModel | None:
    """`background`; or the built-in one for English; or None."""
    if background is None and language != "en":
        return None
    model = built_in_model(jobs) if background is None else load_model(background, jobs=jobs)
    return require_backoff(model, "The background")


def by_length(vocabulary: Vocabulary) -> BackoffModel:
    """A background for a language that has none: short words are common, and long ones rare."""
    words = Vocabulary([*vocabulary.words, _LONG_WORD])
    lengths = np.array([min(len(word), len(_LONG_WORD) - 1) for word in words.words])
    lengths[: EOS + 1], lengths[words.ids([_LONG_WORD])] = (0, 0, 0), len(_LONG_WORD)
    logp = -_WORD_COST - _LETTER_COST * lengths
    # The rest is for the words that the text lacks, so that theirs is no higher for being few.
    logp -= max(np.log(2 * np.exp(logp[EOS:]).sum()), 0)
    logp[0] = np.log1p(-np.exp(logp[EOS:]).sum())
    trie = assemble_trie([unigram_level(len(words))])
    return BackoffModel(words, trie, np.append(0, logp), np.zeros(1))


def is_list(text: Corpus) -> bool:
    return text.words <= _LIST_WORDS * text.sentences


def _with_terms(general: BackoffModel, terms: Corpus) -> Adaptation:
    """The model of speech in which half of the sentences are a term, and the rest general.

    Counts are merged, so a term is also likelier within a sentence, and is finished once begun.
    """
    general = with_words(general, terms.vocabulary.words)
    counts = count_ngrams(terms.in_vocabulary(general.vocabulary), max(general.order, 3))
    models = general, smooth(replace(counts, count=counts.count * _LIST_COPIES), "witten-bell")
    trie = union_trie([model.arrays.trie for model in models])
    lengths = np.array([1 / stationary(general).word[EOS], len(terms.tokens) / terms.sentences])
    logps = history_weights.history_logps(models, trie)
    weights = history_weights.count_merging_weights(lengths / lengths.sum(), logps)
    note = f"Took the text for a list of {terms.sentences:,} terms, said alone or in sentences."
    return Adaptation(merge(models, trie, weights), "terms", notes=[note])
