"""`adapt`: run an adaptation method by name."""

from __future__ import annotations

import logging
from dataclasses import replace
from functools import partial

import numpy as np

from lmadapt_asr._internal.files import StrPath, split_fields
from lmadapt_asr._internal.plugins import Registry
from lmadapt_asr.adaptation import boost as boosting
from lmadapt_asr.adaptation.new_words import with_words
from lmadapt_asr.adaptation.screening import screened_task
from lmadapt_asr.adaptation.task import Adaptation
from lmadapt_asr.data.domain_text import read_domain_text
from lmadapt_asr.data.text_files import TextSource
from lmadapt_asr.errors import LmadaptError, some_of
from lmadapt_asr.lm.formats.storage import ModelSource, load_model, require_backoff
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.fit import require_fit
from lmadapt_asr.text.lexicon import pronounce, read_lexicon
from lmadapt_asr.text.vocabulary import EOS, UNK, Vocabulary

log = logging.getLogger(__name__)

_UNKNOWN_WORDS_KEPT = 20
_HERE = "lmadapt_asr.adaptation.methods"
METHODS = Registry(
    "method",
    "lmadapt.methods",
    {
        "auto": f"{_HERE}.auto:adapt_automatically",
        "interpolate": f"{_HERE}.interpolation:adapt_by_interpolation",
        "marginals": f"{_HERE}.marginals:adapt_marginals",
        "accelerated-marginals": f"{_HERE}.marginals:adapt_accelerated_marginals",
        "iterative-scaling": f"{_HERE}.iterative_scaling:adapt_by_iterative_scaling",
        "adjusted-marginals": f"{_HERE}.adjusted_marginals:adapt_adjusted_marginals",
        "unigram": f"{_HERE}.domain_unigram:adapt_unigram",
        "fill-up": f"{_HERE}.fill_up:adapt_by_fill_up",
        "map": f"{_HERE}.bayesian:adapt_by_map",
        "bayes": f"{_HERE}.bayesian:adapt_by_bayes",
        "map-interpolation": f"{_HERE}.bayesian:adapt_by_map_interpolation",
        "bayes-interpolation": f"{_HERE}.bayesian:adapt_by_bayes_interpolation",
        "classes": f"{_HERE}.class_emissions:adapt_classes",
        "classes-and-marginals": f"{_HERE}.class_emissions:adapt_classes_and_marginals",
        "hierarchical-maxent": f"{_HERE}.hierarchical_maxent:adapt_hierarchically",
        "maxent-prior": f"{_HERE}.hierarchical_maxent:adapt_with_prior",
        "pooled-maxent": f"{_HERE}.hierarchical_maxent:adapt_by_pooling",
        "interpolated-maxent": f"{_HERE}.hierarchical_maxent:adapt_by_interpolating_models",
        "dynamic-marginals": f"{_HERE}.document_models:adapt_dynamic_marginals",
        "cache": f"{_HERE}.document_models:adapt_cache",
        "conditional-caches": f"{_HERE}.document_models:adapt_conditional_caches",
        "adaptive-maxent": f"{_HERE}.document_models:adapt_adaptive_maxent",
    },
)
"""Each takes a `Task`, and by keyword any parameters that the user fixes."""


def adapt(
    background: ModelSource,
    text: TextSource = (),
    *,
    method: str = "auto",
    dev: TextSource | None = None,
    background_text: TextSource | None = None,
    backoff_only: bool = True,
    add_words: bool = False,
    lexicon: StrPath | None = None,
    boost: StrPath | None = None,
    normalize: bool = True,
    jobs: int | None = None,
    **parameters: float,
) -> Adaptation:
    """Adapt `background` to `text`, which is brought to its conventions if `normalize`.

    A method's `parameters`, such as ``beta`` or ``weight``, are tuned unless given: on `dev`, which
    is never counted, or else by cross-validation on `text`. Some methods draw on
    `background_text`. Without `backoff_only` the result may be a better model that can be stored as
    ``.lm`` and used to rescore, but not written as ARPA or a grammar.

    The vocabulary stays the background's unless `add_words`. The new words' pronunciations then
    come from `lexicon`, CMUdict or a guess. `boost` lists phrases to raise, one a line, and needs
    no `text`.
    """
    run_method = METHODS.function(method, parameters)
    has_text = not isinstance(text, list | tuple) or bool(text)
    if lexicon is not None and not add_words:
        raise LmadaptError("--lexicon gives the pronunciations of new words: pass --add-words too.")
    if not has_text and boost is None:
        raise LmadaptError("No text was given. Name some, or a list of phrases with --boost.")
    if not has_text and (dev is not None or background_text is not None or parameters):
        raise LmadaptError("With --boost and no text there is nothing to tune. Give text too.")
    given = {} if lexicon is None else read_lexicon(lexicon)
    model = require_backoff(load_model(background, jobs=jobs), "Adaptation")
    original = model.vocabulary
    read = partial(read_domain_text, vocabulary=original, normalize=normalize)
    phrases = {} if boost is None else boosting.read_phrases(boost, original if normalize else None)
    domain = read(text) if has_text else None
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
        if (held_out := None if dev is None else read(dev)) is not None:
            require_fit(held_out, original, "the dev text", adds_words=add_words)
            _report_unknown(held_out, vocabulary, "the dev text")
        pool = None if background_text is None else read(background_text)
        task, found = screened_task(model, domain, held_out, pool)
        unknown = _unknown_words(domain, vocabulary)[0][:_UNKNOWN_WORDS_KEPT]
        is_backoff = backoff_only or bool(phrases)
        task = replace(task, jobs=jobs, backoff_only=is_backoff, unknown_words=unknown)
        result = found.added_to(run_method(task, **parameters))
    if phrases:
        boosted = boosting.boost(require_backoff(result.model, "--boost"), phrases)
        note = f"{'Then boosted' if has_text else 'Boosted'} {len(phrases):,} phrases."
        result = replace(result, model=boosted, notes=[*result.notes, note])
    if new_words := vocabulary.words[len(original) :] if add_words else []:
        notes = [*result.notes, f"Added {len(new_words):,} words: {some_of(new_words)}"]
        result = replace(result, notes=notes, pronunciations=pronounce(new_words, given))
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
