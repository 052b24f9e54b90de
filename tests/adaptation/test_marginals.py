"""The methods of Kneser, Peters and Klakow (1997) and Klakow (2006), against their formulas."""

from itertools import islice

import numpy as np
import pytest

from lmadapt_asr import Corpus, adapt, perplexity
from lmadapt_asr.adaptation.methods.class_emissions import class_trigram
from lmadapt_asr.adaptation.methods.iterative_scaling import scaling_steps
from lmadapt_asr.adaptation.task import Fold
from lmadapt_asr.adaptation.unigram import Discount, fill_up_unigram, tune_discount
from lmadapt_asr.lm.ngram.stationary import stationary
from lmadapt_asr.text.vocabulary import BOS
from tests.support.models import (
    PlainModel,
    distribution,
    random_histories,
    random_lines,
    random_model,
)

TEXT = Corpus.from_lines(["a a b x", "a c"])
COUNTS = np.array([0, 0, 2, 3, 1, 1, 0, 0, 0])
DISCOUNT = {"d0": 0.6, "s": 0.9, "g": 0.2}
pruned_or_not = pytest.mark.parametrize("pruned", [False, True])


def filled_up(general):
    kept = [n - (0.6 + 0.9 * (n - 1)) / (1 + 0.2 * (n - 1)) if n else 0 for n in COUNTS]
    return np.array(kept) / 7 + (1 - sum(kept) / 7) * general


def marginals_of(background):
    marginal = stationary(background).word
    return filled_up(marginal), np.maximum(marginal, 1e-30)


def assert_proportional(model, weights_after):
    for history in random_histories(model):
        weights = weights_after(history)
        np.testing.assert_allclose(distribution(model, history), weights / weights.sum(), 1e-4)


def test_the_unigram_follows_equations_4_and_5():
    background = random_model(1)
    model = adapt(background, TEXT, method="unigram", **DISCOUNT).model
    assert_proportional(model, lambda _: marginals_of(background)[0])


def test_the_plain_discount_comes_from_the_counts_of_counts():
    vocabulary, general = random_model(1).vocabulary, np.full(9, 1 / 9)
    discount = 2 / (2 + 2 * 1)
    expected = (np.maximum(COUNTS - discount, 0) + 4 * discount * general) / 7
    np.testing.assert_allclose(fill_up_unigram(TEXT.in_vocabulary(vocabulary), general), expected)


def test_the_tuned_discount_beats_a_grid():
    words = [f"w{index}" for index in range(200)]
    whole = Corpus.from_lines(random_lines(3, 120, words))
    fold = Fold(whole.subset(np.arange(40)), whole.subset(np.arange(40, 120)))
    general = np.full(len(whole.vocabulary), 1 / len(whole.vocabulary))

    def logp(discount):
        return np.log(fill_up_unigram(fold.train, general, discount))[fold.held_out.tokens].sum()

    plain = tune_discount([fold], general, (None, 0, 0))
    assert plain[1:] == (0, 0)
    assert logp(plain) > max(logp(Discount(d0)) for d0 in np.linspace(0.1, 1, 10)) - 0.1
    assert logp(tune_discount([fold], general)) > logp(plain) - 0.1


@pruned_or_not
def test_marginals_follow_equations_8_to_10(pruned):
    background = random_model(1, pruned=pruned)
    wanted, marginal = marginals_of(background)
    model = adapt(background, TEXT, method="marginals", beta=0.7, **DISCOUNT).model
    assert_proportional(model, lambda h: (wanted / marginal) ** 0.7 * distribution(background, h))


@pruned_or_not
def test_adjusted_marginals_follow_equation_3(pruned):
    background = random_model(1, pruned=pruned)
    wanted, marginal = marginals_of(background)
    model = adapt(background, TEXT, method="adjusted-marginals", beta=0.7, **DISCOUNT).model
    assert_proportional(model, lambda h: (distribution(background, h) / marginal) ** 0.7 * wanted)


@pruned_or_not
def test_accelerated_marginals_follow_equations_12_to_14(pruned):
    background = random_model(1, pruned=pruned)
    wanted, marginal = marginals_of(background)
    alpha, plain = (wanted / marginal) ** 0.7, PlainModel(background)

    def expected(history):
        old = np.exp([plain.score(history, word) for word in range(9)])
        seen = np.array([(*history, word) in plain.logp for word in range(9)])
        if not seen.any():
            return expected(history[1:])
        z0 = (alpha * old)[seen].sum() / old[seen].sum()
        if not history:
            return alpha * old / z0
        lower = expected(history[1:])
        z1 = (1 - lower[seen].sum()) / (1 - old[seen].sum())
        return np.where(seen, alpha * old / z0, lower / z1) * (np.arange(9) != BOS)

    model = adapt(background, TEXT, method="accelerated-marginals", beta=0.7, **DISCOUNT).model
    assert_proportional(model, lambda history: expected((BOS, *history)[-2:]))


@pruned_or_not
@pytest.mark.parametrize("beta", [0.5, 1])
def test_iterative_scaling_converges_on_the_wanted_marginal(pruned, beta):
    background = random_model(1, pruned=pruned)
    wanted, states = marginals_of(background)[0], stationary(background).state

    def distance(model):
        words = np.arange(9, dtype=np.int32)
        rows = [np.exp(model.score(np.full(9, state), words)[0]) for state in range(len(states))]
        return np.abs(states @ rows - wanted).sum() / 2

    steps = list(islice(scaling_steps(background, wanted, beta), 4))
    reported = [gap for _, gap in steps]
    assert reported == sorted(reported, reverse=True)
    np.testing.assert_allclose(reported, [distance(model) for model, _ in steps], atol=1e-5)
    result = adapt(background, TEXT, method="iterative-scaling", beta=beta, **DISCOUNT)
    assert distance(result.model) < 1.1e-4 < reported[0]
    assert 1 < result.parameters["iterations"] < 100


def test_the_first_step_of_iterative_scaling_is_the_fast_method():
    background, settings = random_model(1), {"beta": 0.5, **DISCOUNT}
    one_step = adapt(background, TEXT, method="iterative-scaling", iterations=1, **settings).model
    fast = adapt(background, TEXT, method="marginals", **settings).model
    assert_proportional(one_step, lambda history: distribution(fast, history))


def test_documents_like_the_text_fill_up_the_unigram():
    pool = Corpus.from_lines([*["a b a b", ""] * 7, "e f e f"])
    settings = {"method": "unigram", "dev": Corpus.from_lines(["f e f"]), "background_text": pool}
    text, test = Corpus.from_lines(["e"]), Corpus.from_lines(["f f"])
    tuned = adapt(random_model(1), text, **settings)
    whole = adapt(random_model(1), text, fraction=1, **settings)
    assert tuned.parameters["fraction"] <= 1 / 8
    assert perplexity(tuned.model, test).perplexity < perplexity(whole.model, test).perplexity


def test_classes_follow_equation_1_and_mix_with_adjusted_marginals():
    background = random_model(1)
    pool = Corpus.from_lines(random_lines(5)).in_vocabulary(background.vocabulary)
    settings = {"background_text": pool, "backoff_only": False, "fraction": 1, **DISCOUNT}
    general = class_trigram(pool, 3)
    unigram = filled_up(fill_up_unigram(pool, stationary(background).word)) + 1e-30
    same_class = general.word_class[:, None] == general.word_class

    def with_emissions(history):
        return unigram / (same_class @ unigram) * (same_class @ distribution(general, history))

    classes = adapt(background, TEXT, method="classes", classes=3, **settings).model
    assert_proportional(classes, with_emissions)
    words = adapt(background, TEXT, method="adjusted-marginals", beta=0.6, **settings).model
    mixed = adapt(
        background,
        TEXT,
        method="classes-and-marginals",
        classes=3,
        beta=0.6,
        weight=0.3,
        **settings,
    ).model
    assert_proportional(mixed, lambda h: 0.3 * with_emissions(h) + 0.7 * distribution(words, h))
