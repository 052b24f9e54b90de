"""`train --method maxent` and `train --method maxent-triggers`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, offsets_of, ranges
from lmadapt_asr._internal.parameters import checked_variance, whole_number
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.maxent.batch import calibrate, fit_by_iterative_scaling, fit_by_lbfgs
from lmadapt_asr.lm.maxent.features import (
    SKIPPED,
    FeatureSample,
    Template,
    select_features,
    template_array,
)
from lmadapt_asr.lm.maxent.filtering import filter_weights
from lmadapt_asr.lm.maxent.hierarchy import FeatureChoice, fit_tuned
from lmadapt_asr.lm.maxent.model import MaxentModel, TriggerModel
from lmadapt_asr.lm.maxent.prediction import MaxentArrays
from lmadapt_asr.lm.maxent.prior import GLOBAL
from lmadapt_asr.lm.maxent.tree import class_counts, cluster_tree
from lmadapt_asr.lm.maxent.triggers import Triggers, select_triggers
from lmadapt_asr.lm.ngram.trie import MAX_ORDER
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.text.corpus import Corpus

_LONGEST_DOCUMENT = 500
"""In sentences. Triggers learn once a document, so longer ones are cut for training."""
_UNSEEN_COUNT = 0.3
_TRIGGER_VARIANCE, _CACHE_VARIANCE = 0.05, 0.1


class _Source(NamedTuple):
    """A template, how often its features must occur, and the variance of their weights."""

    template: Template
    cutoff: int
    variance: float


def train_maxent(
    corpus: Corpus,
    *,
    order: int = 3,
    dev: Corpus | None = None,
    jobs: int | None = None,
    cutoff: float = 1,
    variance: float | None = None,
    classes: float = 0,
    class_levels: float = 1,
) -> LanguageModel:
    """N-gram features with Gaussian priors (Alumäe and Kurimo 2010, eq. 1 to 3).

    N-grams that occur less than `cutoff` times are no features. Without `variance`, one is chosen
    for each group of features. Without `classes` the result is exactly a back-off model.
    """
    choice = FeatureChoice.checked(order, classes, class_levels, predict_unknown=True)
    least = whole_number("cutoff", cutoff, 1)
    fit = fit_tuned(
        lambda texts: choice.features(texts, [least], choice.tree(texts)),
        {"text": corpus},
        {} if dev is None else {"text": dev},
        {} if variance is None else {GLOBAL: variance},
        predict_unknown=True,
    )
    return fit.model("text")


def train_with_triggers(
    corpus: Corpus,
    *,
    order: int = 3,
    dev: Corpus | None = None,
    jobs: int | None = None,
    cutoff: float = 1,
    distant_cutoff: float = 2,
    triggers: float = 3,
    classes: float | None = None,
    class_levels: float = 2,
    variance: float = 1.0,
    scaling_iterations: float = 0,
    lbfgs_iterations: float = 0,
    trigger_text: Corpus | None = None,
) -> MaxentModel:
    """Rosenfeld's (1994) model: n-grams, distance-2 n-grams, word and class triggers, and caches.

    N-grams must occur `cutoff` times, and distant or class n-grams `distant_cutoff` times. Each
    word and class has as many `triggers`, chosen on `trigger_text` if there is one; with none, the
    model has no features of the document. `variance` scales all the priors.

    Training is one pass (see `lmadapt_asr.lm.maxent.filtering`), unless iterations of generalised
    iterative scaling or of L-BFGS are asked for. `dev` then tunes a scale for each kind of weight.
    """
    order, best = (
        whole_number("order", order, 1, MAX_ORDER),
        whole_number("triggers", triggers, 0, 100),
    )
    cutoffs = whole_number("cutoff", cutoff, 1), whole_number("distant_cutoff", distant_cutoff, 1)
    scaling = whole_number("scaling_iterations", scaling_iterations, 0)
    lbfgs = whole_number("lbfgs_iterations", lbfgs_iterations, 0)
    checked_variance("variance", variance)
    if scaling and lbfgs:
        raise LmadaptError("Give scaling_iterations or lbfgs_iterations, not both.")
    if not isinstance(trigger_text, Corpus | None):
        raise LmadaptError("trigger_text is a text, and can be given from Python only.")

    tree = cluster_tree(corpus, class_counts(corpus, classes, class_levels))
    text = _shuffled(corpus, _LONGEST_DOCUMENT if best else 1)
    sources = _sources(order, tree.levels, *cutoffs)
    templates = template_array([source.template for source in sources])
    least = [source.cutoff for source in sources]
    features = select_features(
        tree, templates, [FeatureSample.of(text.tokens, templates.shape[1])], [least]
    )
    pairs = Triggers.none()
    if best:
        other = text if trigger_text is None else trigger_text.in_vocabulary(text.vocabulary)
        pairs = select_triggers(other, tree, best, jobs)
    network = MaxentArrays.untrained(tree, features, pairs)

    count = tree.totals(text.word_counts() + _UNSEEN_COUNT)
    unigrams = features.target[: features.template_start[1]]
    network.weights[: len(unigrams)] = np.log(count / count[tree.parent])[unigrams]
    mean = network.weights.copy()
    prior = np.float32(variance) * _variances(network, sources)
    if scaling:
        fit_by_iterative_scaling(network, text, prior, scaling)
    elif lbfgs:
        fit_by_lbfgs(network, text, prior, lbfgs)
    else:
        filter_weights(network, text, prior)
    if dev is not None:
        calibrate(network, dev.in_vocabulary(text.vocabulary), _kinds(network), mean)
    return (TriggerModel if best else MaxentModel)(text.vocabulary, network)


def _sources(order: int, levels: int, cutoff: int, distant: int) -> list[_Source]:
    word, fine = levels - 1, levels - 2
    sources = [_Source((), 1, 0.1)]
    for length in range(1, order):
        sources.append(_Source((word,) * length, cutoff, 1.0 if length == 1 else 1.6))
        sources.append(_Source((fine,) * length, 1 if length == 1 else distant, 0.25))
        sources.append(_Source((SKIPPED, *[word] * length), distant, 0.3))
    if order > 2:
        sources.append(_Source((SKIPPED, SKIPPED, word), distant, 0.15))
        sources += [_Source((level,) * order, distant, 0.15) for level in sorted({0, fine})]
    return sources


def _variances(network: MaxentArrays, sources: Sequence[_Source]) -> Array:
    values = [*(source.variance for source in sources), _TRIGGER_VARIANCE, _CACHE_VARIANCE]
    sizes = [*np.diff(network.features.template_start), len(network.triggers.target)]
    return np.repeat(np.array(values, np.float32), [*sizes, network.triggers.cache_weights])


def _kinds(network: MaxentArrays) -> Array:
    """For each weight, a number that stands for its source and the level of its target."""
    tree, features, triggers, _ = network
    first = len(features.templates) * tree.levels
    caches = np.full(triggers.cache_weights, first + tree.levels)
    kinds = features.kinds(tree), first + tree.level[triggers.target], caches
    return np.concatenate(kinds, dtype=np.int16)


def _shuffled(text: Corpus, longest: int) -> Corpus:
    """The documents in a fixed random order, those of more than `longest` sentences in pieces."""
    start = np.repeat(text.document_start[:-1], np.diff(text.document_start))
    bounds = np.append(np.flatnonzero((np.arange(len(start)) - start) % longest == 0), len(start))
    order, first_token = (
        np.random.default_rng(0).permutation(len(bounds) - 1),
        text.sentence_start[bounds],
    )
    tokens = text.tokens[ranges(first_token[order], np.diff(first_token)[order])]
    return Corpus(text.vocabulary, tokens, offsets_of(np.diff(bounds)[order]))
