"""Federico's estimates and fill-up, against their formulas on dictionaries of counts."""

from collections import Counter, defaultdict

import numpy as np
import pytest

from lmadapt_asr import Corpus, adapt, perplexity
from lmadapt_asr.adaptation.methods.bayesian import Estimator, adapt_by_map_interpolation
from lmadapt_asr.adaptation.task import Task
from lmadapt_asr.lm.ngram import tied_weights
from lmadapt_asr.lm.ngram.frequencies import Frequencies, build_by_order
from lmadapt_asr.text.vocabulary import BOS, EOS
from tests.support.models import (
    PlainModel,
    distribution,
    history_totals,
    random_histories,
    random_lines,
    random_model,
)

VOCABULARY = random_model(1).vocabulary
PREDICTED = np.arange(len(VOCABULARY)) != BOS
R = PREDICTED.sum()
TEXT, GENERAL, DEV = (
    Corpus.from_lines(random_lines(*source)).in_vocabulary(VOCABULARY)
    for source in [(2, 25, "abcd"), (3, 40, "bcdef"), (2, 60, "abcde")]
)


def events(text, order):
    for line in text.lines():
        words = [BOS, *VOCABULARY.ids(line.split()).tolist(), EOS]
        for at in range(1, len(words)):
            yield tuple(words[max(0, at - order + 1) : at]), words[at]


def successor_counts(text, order):
    counts = defaultdict(lambda: np.zeros(len(VOCABULARY)))
    for history, word in events(text, order):
        for cut in range(len(history) + 1):
            counts[history[cut:]][word] += 1
    return counts


def plain_estimate(order, method, epsilon=None):
    """Eq. 2 to 6, with the weights that EM starts from."""
    own, general = successor_counts(TEXT, order), successor_counts(GENERAL, order)

    def estimate(history, lower=None):
        text, prior = own[history], general[history]
        if not history:
            return 0.1 * text / text.sum() + 0.9 * (prior + PREDICTED) / (prior.sum() + R)
        lower = estimate(history[1:]) if lower is None else lower
        if not (text + prior).any():
            return lower

        def frequency(counts):
            return counts / counts.sum() if counts.any() else lower

        prior = prior + PREDICTED * method.startswith("bayes")
        if epsilon is None:
            return 0.1 * frequency(text) + 0.8 * frequency(prior) + 0.1 * lower
        return 0.9 * frequency(text + epsilon * prior) + 0.1 * lower

    return estimate


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("epsilon", [None, 0.2])
def test_map_estimates_are_exact_in_every_history(order, epsilon):
    task = Task(random_model(1), TEXT, background_text=GENERAL)
    model = Estimator(task, order, add_one=False).model(epsilon, [])
    estimate = plain_estimate(order, "map", epsilon)
    for history in random_histories(model, count=60):
        expected = estimate((BOS, *history)[max(0, len(history) + 2 - order) :])
        np.testing.assert_allclose(distribution(model, history), expected, rtol=1e-4)


@pytest.mark.parametrize("epsilon", [None, 0.2])
def test_bayes_estimates_are_exact_on_the_listed_ngrams(epsilon):
    task = Task(random_model(1), TEXT, background_text=GENERAL)
    model = Estimator(task, 3, add_one=True).model(epsilon, [])
    estimate, plain = plain_estimate(3, "bayes", epsilon), PlainModel(model)
    for (*history, word), logp in plain.logp.items():
        lower = np.exp([plain.score(history[1:], each) for each in range(len(VOCABULARY))])
        assert np.exp(logp) == pytest.approx(estimate(tuple(history), lower)[word], rel=1e-4)
    np.testing.assert_allclose(history_totals(model), 1, atol=1e-5)


@pytest.mark.parametrize("epsilon", [None, 0.2])
@pytest.mark.parametrize("general", [None, GENERAL])
def test_em_raises_the_likelihood_of_the_model_that_is_built(epsilon, general):
    estimator = Estimator(Task(random_model(1), TEXT, DEV, background_text=general), 3, False)
    logps = [perplexity(estimator.model(epsilon, []), DEV).logp]
    for depth in 1, 2, 3:
        tables, logp = estimator.fit(epsilon, depth)
        assert perplexity(estimator.model(epsilon, tables), DEV).logp == pytest.approx(logp, 1e-5)
        logps.append(logp)
    assert (np.diff(logps) > 0).all()


def test_weights_are_tied_as_in_equation_7():
    """Words that are always followed by </s> differ in nothing but their weights."""
    times = {"a": 1, "b": 2, "c": 5, "d": 5, "e": 11, "f": 11}
    text = Corpus.from_lines(Counter(times).elements())
    dev = Corpus.from_lines(["a", "b b b b", "c", "d d d d", "e", "f f f f"] * 5)
    general = Corpus.from_lines(times)
    text, dev, general = (each.in_vocabulary(VOCABULARY) for each in (text, dev, general))
    task = Task(random_model(1), text, dev, background_text=general)
    model = adapt_by_map_interpolation(task, order=2).model
    end = {word: distribution(model, VOCABULARY.ids([word]))[EOS] for word in times}
    assert end["a"] == pytest.approx(end["b"])
    assert end["c"] == pytest.approx(end["d"])
    assert end["e"] > end["f"] + 0.1


def test_tied_weights_are_the_best_under_their_prior():
    probabilities = np.random.default_rng(0).random((2, 300)) ** [[1], [2]]
    bucket, start = np.arange(300) % 3 - 1, np.full((2, 300), 0.5)

    def expected(weights):
        return weights * probabilities / (weights * probabilities).sum(axis=0)

    tables = tied_weights.fit_tied_weights(start, [bucket], expected)
    found = tied_weights.tied_weights(start[:, :4], [np.array([0, 1, -1, 7])], tables)[0]
    grid = np.linspace(0.001, 0.999, 999)
    mixtures = np.column_stack([grid, 1 - grid])
    prior = tied_weights.STRENGTH * 0.5 * np.log(mixtures).sum(axis=1)
    logps = [np.log(mixtures @ probabilities[:, bucket == each]).sum(axis=1) for each in (0, 1)]
    best = [grid[np.argmax(logp + prior)] for logp in logps]
    np.testing.assert_allclose(found, [*best, 0.5, 0.5], atol=0.01)


def test_a_model_as_frequencies_gives_itself_back():
    model = random_model(4, order=4)
    prior = Frequencies.of_model(model)
    rebuilt = build_by_order(
        VOCABULARY, [prior.trie], 4, lambda ngrams, lower: prior.of(ngrams).given(lower)
    )
    for history in random_histories(model):
        np.testing.assert_allclose(
            distribution(rebuilt, history), distribution(model, history), 1e-4
        )


@pytest.mark.parametrize("pruned", [False, True])
def test_fill_up_takes_the_text_first_at_every_order(pruned):
    background, counts = random_model(1, pruned=pruned), successor_counts(TEXT, 3)
    plain, words = PlainModel(background), range(len(VOCABULARY))

    def expected(history):
        general = np.exp([plain.score(history, word) for word in words])
        if history:
            lower = np.exp([plain.score(history[1:], word) for word in words])
            own = np.maximum(general - np.exp(plain.backoff.get(history, 0)) * lower, 0)
            general = own + (1 - own.sum()) * expected(history[1:])
        kept = np.maximum(counts[history] - 0.7, 0) / max(counts[history].sum(), 1)
        return (kept + (1 - kept.sum()) * general) * PREDICTED

    model = adapt(background, TEXT, method="fill-up", d0=0.7, s=0, g=0).model
    for history in random_histories(model, count=60):
        wanted = expected((BOS, *history)[-2:])
        np.testing.assert_allclose(distribution(model, history), wanted, rtol=1e-4, atol=1e-7)


def test_fill_up_tunes_its_discount_on_dev():
    def dev_perplexity(**discount):
        model = adapt(random_model(1), TEXT, method="fill-up", dev=DEV, **discount).model
        return perplexity(model, DEV).perplexity

    grid = [dev_perplexity(d0=d0, s=0, g=0) for d0 in (0.1, 0.4, 0.7, 1)]
    assert dev_perplexity(s=0, g=0) <= min(grid) * 1.001 < max(grid)
