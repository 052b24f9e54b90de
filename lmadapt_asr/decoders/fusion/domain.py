"""The pair of models that fusion needs, from a domain's text alone."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lmadapt_asr.adaptation.adapt import adapt
from lmadapt_asr.adaptation.new_words import with_words
from lmadapt_asr.adaptation.task import Adaptation
from lmadapt_asr.data.domain_text import read_domain_text
from lmadapt_asr.data.text_source import TextSource
from lmadapt_asr.decoders.fusion.background import by_length, general_model
from lmadapt_asr.decoders.fusion.written_forms import is_list
from lmadapt_asr.lm.formats.storage import ModelSource
from lmadapt_asr.lm.ngram import history_weights
from lmadapt_asr.lm.ngram.counting import count_ngrams
from lmadapt_asr.lm.ngram.mixing import merge
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.smoothing import smooth
from lmadapt_asr.lm.ngram.stationary import stationary
from lmadapt_asr.lm.ngram.trie import MAX_NODES
from lmadapt_asr.lm.ngram.union import union_trie
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.fit import require_fit
from lmadapt_asr.text.normalise.language import language_in_use, use_language
from lmadapt_asr.text.vocabulary import EOS

_LIST_COPIES = 30
"""A list is complete, so its model should keep next to nothing for words that it lacks."""


def adapt_for_fusion(
    text: TextSource,
    background: ModelSource | None = None,
    language: str = "en",
    normalize: bool = True,
    jobs: int | None = None,
) -> Adaptation:
    """A model with all the words of `text`, which may be prose or a list of terms."""
    general = general_model(background, language, jobs)
    method = "interpolate" if general is None else "auto"
    with use_language(language_in_use() or language):
        domain = read_domain_text(text, general, normalize=normalize)
    if general is None:
        domain = domain.respelt([[word.lower()] for word in domain.vocabulary.words])
        general = by_length(domain.vocabulary)
    require_fit(domain, general.vocabulary, "the text", adds_words=True)
    if is_list(domain):
        return _with_terms(general, domain)
    general = with_words(general, domain.vocabulary.words)  # No pronunciations are needed.
    # No graph is compiled from it, so it need not be small.
    return adapt(general, domain, method=method, max_ngrams=MAX_NODES, jobs=jobs)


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
