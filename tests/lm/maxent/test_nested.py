"""Nested features: the linear-time sums against the definitions, written out in full."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp

from lmadapt_asr import Corpus, LmadaptError
from lmadapt_asr.lm.maxent.class_ngrams import ClassNgrams
from lmadapt_asr.lm.maxent.domains import fit_domains
from lmadapt_asr.lm.maxent.forest import Counts
from lmadapt_asr.lm.maxent.hierarchy import train_domains
from lmadapt_asr.lm.maxent.newton import Posterior
from lmadapt_asr.lm.maxent.prior import Hierarchy, Preconditioner, Prior
from lmadapt_asr.lm.maxent.tree import cluster_tree
from lmadapt_asr.lm.maxent.variances import held_out_slopes
from lmadapt_asr.lm.maxent.word_ngrams import WordNgrams
from lmadapt_asr.lm.perplexity import measure_perplexity, token_logps
from lmadapt_asr.text.vocabulary import BOS, EOS, Vocabulary
from tests.support.models import WORDS, random_lines, random_model

VOCABULARY = Vocabulary(WORDS)
DOMAINS = ["written", "spoken"]
HIERARCHY = Hierarchy.of(DOMAINS)


def text(seed, count=30, vocabulary=VOCABULARY):
    return Corpus.from_lines(random_lines(seed, count)).in_vocabulary(vocabulary)


TEXTS = [text(1), text(2)]
FEATURES = {
    "words": lambda: WordNgrams.of(TEXTS, [2, 1], 3, True),
    "unigrams": lambda: WordNgrams.of(TEXTS, [1, 1], 1, True),
    "classes": lambda: ClassNgrams(cluster_tree(TEXTS[0], [3]), TEXTS, [2, 1], 3, True),
    "deep classes": lambda: ClassNgrams(cluster_tree(TEXTS[0], [2, 3, 4]), TEXTS, [3, 2], 4, True),
}


@pytest.fixture(params=FEATURES)
def features(request):
    return FEATURES[request.param]()


def counts_of(features, texts):
    counts = Counts.empty(features.forest, len(texts))
    for column, each in enumerate(texts):
        features.count(each, counts, column, True)
    return counts


def random_shift(features, seed):
    shift = np.random.default_rng(seed).normal(size=(len(features.base), 2))
    shift[0] = 0
    return shift


def variances(features):
    return np.random.default_rng(0).uniform(0.3, 2, (3, features.kinds))


def posterior_at(features, shift, variance=None):
    variance = variances(features) if variance is None else variance
    prior = Prior(features.forest.parent, features.kind, HIERARCHY.precision(variance), (0, 0))
    return Posterior(features.forest, features.base, counts_of(features, TEXTS), prior, shift)


def test_the_loss_is_that_of_the_models(features):
    shift = random_shift(features, 0)
    unseen = [text(3), text(4)]
    models = [features.model((features.base + column).astype("f4")) for column in shift.T]
    expected = -sum(token_logps(*pair).sum() for pair in zip(models, unseen, strict=True))
    loss = posterior_at(features, shift).likelihood.loss(counts_of(features, unseen))
    assert loss == pytest.approx(expected, rel=1e-5)


def test_gradient_and_hessian_match_finite_differences(features):
    shift, direction, step = random_shift(features, 0), random_shift(features, 1), 1e-5
    posterior = posterior_at(features, shift)
    above, below = (
        posterior_at(features, shift + sign * step * direction).value_and_gradient()
        for sign in (1, -1)
    )
    slope = (posterior.value_and_gradient()[1] * direction).sum()
    assert slope == pytest.approx((above[0] - below[0]) / (2 * step), rel=1e-6)
    product = posterior.likelihood.expected(posterior.counts) * direction
    posterior.likelihood.add_coupling(posterior.counts, direction, product)
    posterior.prior.add_pull(direction, product)
    np.testing.assert_allclose(product, (above[1] - below[1]) / (2 * step), atol=1e-4)


def test_the_preconditioner_solves_its_system(features):
    prior, b = posterior_at(features, random_shift(features, 0)).prior, random_shift(features, 1)
    curvature, x = np.abs(random_shift(features, 2)), np.empty_like(b)
    Preconditioner(prior, curvature).solve(b, x)
    product = curvature * x
    prior.add_pull(x, product)
    np.testing.assert_allclose(product, b, atol=1e-4)


def test_the_slopes_of_the_variances_match_finite_differences():
    features = FEATURES["classes"]()
    variance, held_out = variances(features), counts_of(features, [text(3), text(4)])
    direction = np.random.default_rng(1).normal(size=variance.shape)

    def optimum(step):
        shift = 0 * random_shift(features, 0)
        posterior = posterior_at(features, shift, variance * np.exp(step * direction))
        posterior.minimise(1e-14)
        return posterior

    slopes = held_out_slopes(optimum(0), held_out, HIERARCHY, variance, 50)
    above, below = (optimum(step).likelihood.loss(held_out) for step in (1e-3, -1e-3))
    assert (slopes * direction).sum() == pytest.approx((above - below) / 2e-3, rel=1e-2)


def test_three_levels_reach_the_optimum_of_equation_4():
    texts = {"written": text(1), "spoken/calls": text(2), "spoken/talks": text(3, 6)}
    above = {"written": "", "spoken": "", "spoken/calls": "spoken", "spoken/talks": "spoken"}
    variance = {"": 2, "written": 0.5, "spoken": 1, "spoken/calls": 0.3, "spoken/talks": 0.1}
    size, pairs = len(VOCABULARY), {name: np.zeros((len(VOCABULARY),) * 2) for name in texts}
    for name, each in texts.items():
        before = np.append(BOS, np.where(each.tokens == EOS, BOS, each.tokens)[:-1])
        np.add.at(pairs[name], (before, each.tokens), 1)
    # A row for each word before, and a last one for the unigrams.
    exists = np.vstack([sum(pairs.values()) > 0, np.ones(size)])

    def logps(weights):
        scores = weights[:-1] + weights[-1] - 200 * (np.arange(size) == BOS)
        return scores - logsumexp(scores, axis=1, keepdims=True)

    def objective(point):
        weights = dict(zip(variance, point.reshape(-1, size + 1, size) * exists, strict=True))
        value, slope = 0, {node: np.zeros((size + 1, size)) for node in [*variance, None]}
        for node, own in weights.items():
            offset = own - weights.get(above.get(node), 0)
            value += (offset**2).sum() / (2 * variance[node])
            slope[node] += offset / variance[node]
            slope[above.get(node)] -= offset / variance[node]
        for name, count in pairs.items():
            value -= (count * logps(weights[name])).sum()
            excess = count.sum(axis=1, keepdims=True) * np.exp(logps(weights[name])) - count
            slope[name] += np.vstack([excess, excess.sum(axis=0)])
        return value, np.ravel([slope[node] * exists for node in variance])

    start = np.zeros(len(variance) * exists.size)
    best = minimize(objective, start, jac=True, method="L-BFGS-B", tol=1e-12).x
    weights = dict(zip(variance, best.reshape(-1, size + 1, size), strict=True))
    unseen = text(9)
    before = np.append(BOS, np.where(unseen.tokens == EOS, BOS, unseen.tokens)[:-1])
    for name, model in train_domains(texts, order=2, vocab=VOCABULARY, variances=variance).items():
        expected = logps(weights[name])[before, unseen.tokens]
        np.testing.assert_allclose(token_logps(model, unseen), expected, atol=0.02)


@pytest.mark.parametrize("pruned", [False, True])
def test_any_backoff_model_is_a_set_of_weights(pruned):
    background = random_model(4, pruned=pruned)
    features = WordNgrams.around(background, text(1, vocabulary=background.vocabulary), 4)
    np.testing.assert_allclose(
        token_logps(features.model(features.base), text(5, 200)),
        token_logps(background, text(5, 200)),
        atol=1e-4,
    )


def test_cutoffs_keep_the_ngrams_that_are_frequent_enough():
    lines = Corpus.from_lines(["a b c", "a b d", "b c"])
    features = WordNgrams.of([lines], [2], 3, True)
    trie, words = features.model(features.base).arrays.trie, lines.vocabulary.words
    kept = {" ".join(words[w] for w in row) for order in (2, 3) for row in trie.ngrams(order)}
    assert kept == {"<s> a", "a b", "b c", "c </s>", "<s> a b", "b c </s>"}


def test_tuning_mends_a_bad_variance():
    lines = text(1, 120)
    train, dev, test = (lines.subset(np.arange(first, first + 40)) for first in (0, 40, 80))
    features = WordNgrams.of([train], [1], 3, True)
    bad, tuned = (
        measure_perplexity(fit_domains(features, {"a": train}, [20], held).model("a"), test)
        for held in ({}, {"a": dev})
    )
    assert tuned.perplexity < 0.9 * bad.perplexity


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dev": {"b": TEXTS[1]}}, "No domain is called b"),
        ({"variances": {"c": 1}}, "No node of the hierarchy is called c"),
        ({"variances": {"": 5e7}}, "not scaled by the size"),
        ({"cutoffs": {"a": 0}}, "cutoff must be"),
        ({"classes": 2.5}, "whole number"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(LmadaptError, match=message):
        train_domains({"a": TEXTS[0]}, **options)
