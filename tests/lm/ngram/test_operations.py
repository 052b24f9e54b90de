from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmadapt_asr import Corpus
from lmadapt_asr.lm.ngram.cheapest_path import CheapestPath
from lmadapt_asr.lm.ngram.mixing import em_weights, interpolate
from lmadapt_asr.lm.ngram.rescaling import rescale
from lmadapt_asr.lm.ngram.stationary import stationary
from lmadapt_asr.lm.ngram.trie import Level, assemble_trie
from lmadapt_asr.lm.perplexity import token_logps
from lmadapt_asr.text.vocabulary import BOS, EOS
from tests.support.models import (
    PlainModel,
    distribution,
    history_totals,
    random_histories,
    random_model,
    seeds,
    sentences,
)

models = st.builds(random_model, seeds, st.integers(1, 4), st.booleans())


@given(models, sentences)
def test_scores_follow_the_definition_of_back_off(model, sentence):
    ids, plain = [BOS, *model.vocabulary.ids(sentence.split()).tolist(), EOS], PlainModel(model)
    expected = [plain.score(ids[:at], ids[at]) for at in range(1, len(ids))]
    np.testing.assert_allclose(token_logps(model, Corpus.from_lines([sentence])), expected)


@given(models, sentences)
def test_cheapest_path_is_the_best_of_all_ways_to_back_off(model, sentence):
    expected = PlainModel(model).cheapest(model.vocabulary.ids(sentence.split()).tolist())
    found = token_logps(CheapestPath(model), Corpus.from_lines([sentence])).sum()
    assert found == pytest.approx(expected, abs=1e-3)


@given(models, seeds)
def test_rescaling_is_normalised_over_the_whole_vocabulary(model, seed):
    log_scale = np.random.default_rng(seed).normal(size=len(model.vocabulary))
    scaled = rescale(model, log_scale)
    for history in random_histories(model, seed, 8):
        expected = np.exp(log_scale) * distribution(model, history)
        np.testing.assert_allclose(distribution(scaled, history), expected / expected.sum(), 1e-4)


@given(models, models, st.floats(0, 1))
def test_interpolation_is_exact_on_listed_ngrams_and_sums_to_one(first, second, weight):
    mixed = interpolate([first, second], [weight, 1 - weight])
    plain = PlainModel(first), PlainModel(second)
    listed = PlainModel(mixed).logp
    assert listed.keys() == plain[0].logp.keys() | plain[1].logp.keys()
    for (*history, word), logp in listed.items():
        parts = np.exp([each.score(history, word) for each in plain])
        assert np.exp(logp) == pytest.approx(parts @ [weight, 1 - weight], abs=1e-5)
    np.testing.assert_allclose(history_totals(mixed), 1, atol=1e-5)


def test_em_finds_the_best_weight():
    probabilities = np.random.default_rng(0).random((2, 200)) ** [[2], [3]]
    grid = np.linspace(0, 1, 1001)
    likelihood = [np.log([weight, 1 - weight] @ probabilities).sum() for weight in grid]
    assert em_weights(probabilities)[0] == pytest.approx(grid[np.argmax(likelihood)], abs=2e-3)


@pytest.mark.parametrize("pruned", [False, True])
def test_the_marginal_is_that_of_the_markov_chain(pruned):
    model = random_model(3, 3, pruned)
    plain, words = PlainModel(model), [w for w in range(len(model.vocabulary)) if w != BOS]
    histories = [(BOS,), *product([BOS, *words], words)]
    emit, move = np.zeros((len(histories), len(words) + 1)), np.zeros((len(histories),) * 2)
    for (row, history), word in product(enumerate(histories), words):
        emit[row, word] = np.exp(plain.score(history, word))
        move[row, 0 if word == EOS else histories.index((history[-1], word))] += emit[row, word]
    expected = np.linalg.matrix_power(move, 500)[0] @ emit
    np.testing.assert_allclose(stationary(model).word, expected / expected.sum(), atol=1e-5)
    assert np.abs(expected - np.exp(model.arrays.logp[1 : len(words) + 2])).max() > 0.01


def test_a_trie_finds_the_suffixes_that_it_is_not_given():
    trie = random_model(3).arrays.trie
    orders = range(1, trie.order + 1)
    bare = [Level(trie.parents(order), trie.word[trie.nodes(order)]) for order in orders]
    assert assemble_trie(bare).suffix.tolist() == trie.suffix.tolist()
