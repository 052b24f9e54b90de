"""`adapt`: run an adaptation method by name."""

from __future__ import annotations

import logging
from dataclasses import replace
from functools import partial

import numpy as np

from lmadapt_asr.adaptation import boost as boosting
from lmadapt_asr.adaptation.new_words import with_words
from lmadapt_asr.adaptation.task import Adaptation, Task
from lmadapt_asr.errors import LmadaptError, some_of
from lmadapt_asr.files import StrPath, split_fields
from lmadapt_asr.models.storage import ModelSource, load_model, require_backoff
from lmadapt_asr.plugins import Registry
from lmadapt_asr.text.conventions import Conventions
from lmadapt_asr.text.corpus import Corpus, TextSource
from lmadapt_asr.text.domain import read_domain_text
from lmadapt_asr.text.lexicon import pronounce, read_lexicon
from lmadapt_asr.text.vocabulary import EOS, UNK, Vocabulary

log = logging.getLogger(__name__)

_HERE = "lmadapt_asr.adaptation"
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
        "dynamic-marginals": f"{_HERE}.online:adapt_dynamic_marginals",
        "cache": f"{_HERE}.online:adapt_cache",
        "conditional-caches": f"{_HERE}.online:adapt_conditional_caches",
        "adaptive-maxent": f"{_HERE}.online:adapt_adaptive_maxent",
    },
)
"""Each takes a `Task`, and by keyword any parameters that the user fixes."""


def adapt(
    background: ModelSource,
    text: TextSource,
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
    come from `lexicon`, CMUdict or a guess. `boost` lists phrases to raise, one a line.
    """
    run_method = METHODS.function(method, parameters)
    if lexicon is not None and not add_words:
        raise LmadaptError("--lexicon gives the pronunciations of new words: pass --add-words too.")
    phrases = {} if boost is None else boosting.read_phrases(boost)
    given = {} if lexicon is None else read_lexicon(lexicon)
    model = require_backoff(load_model(background, jobs=jobs), "Adaptation")
    read = partial(read_domain_text, vocabulary=model.vocabulary, normalize=normalize)
    domain, known = read(text), len(model.vocabulary)
    if normalize and phrases:
        respell = Conventions(model.vocabulary).respell
        phrases = {" ".join(map(respell, split_fields(p))): each for p, each in phrases.items()}
    if add_words:
        used = [domain.vocabulary.words[word] for word in np.flatnonzero(domain.word_counts())]
        model = with_words(model, [*used, *split_fields(" ".join(phrases))])
    if phrases:
        boosting.require_words(model.vocabulary, phrases)

    vocabulary = model.vocabulary
    task = Task(
        model,
        _in_vocabulary(domain, vocabulary, "the text"),
        None if dev is None else _in_vocabulary(read(dev), vocabulary, "the dev text"),
        jobs,
        None if background_text is None else read(background_text).in_vocabulary(vocabulary),
        backoff_only or bool(phrases),
        _unknown_words(domain, vocabulary)[0][:20],
    )
    result: Adaptation = run_method(task, **parameters)
    if phrases:
        boosted = boosting.boost(require_backoff(result.model, "--boost"), phrases)
        note = f"Then boosted {len(phrases):,} phrases."
        result = replace(result, model=boosted, notes=[*result.notes, note])
    if new_words := vocabulary.words[known:] if add_words else []:
        notes = [*result.notes, f"Added {len(new_words):,} words: {some_of(new_words)}"]
        result = replace(result, notes=notes, pronunciations=pronounce(new_words, given))
    return result


def _unknown_words(text: Corpus, vocabulary: Vocabulary) -> tuple[list[str], float]:
    """The words of `text` outside `vocabulary`, commonest first, and their share of its words."""
    counts = text.word_counts()
    unknown = np.flatnonzero((vocabulary.ids(text.vocabulary.words) == UNK) & (counts > 0))
    unknown = unknown[np.argsort(-counts[unknown], kind="stable")]
    share = counts[unknown].sum() / (counts.sum() - counts[EOS])
    return [text.vocabulary.words[word] for word in unknown], float(share)


def _in_vocabulary(text: Corpus, vocabulary: Vocabulary, name: str) -> Corpus:
    """`text` in the background's words, saying what that loses."""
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
    return text.in_vocabulary(vocabulary)
