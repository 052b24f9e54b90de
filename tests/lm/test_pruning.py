import json
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lmadapt_asr import LmadaptError, load_model, prune, save_model
from lmadapt_asr.lm.ngram import refitting
from lmadapt_asr.lm.ngram.pruning import removal_costs
from lmadapt_asr.lm.ngram.trie import is_well_formed
from lmadapt_asr.text.vocabulary import BOS, EOS
from tests.support import lmadapt
from tests.support.models import PlainModel, history_totals, random_model, seeds

WORDS = [word for word in range(9) if word != BOS]
HISTORIES = [(BOS,), *product([BOS, *WORDS], WORDS)]
pruned_or_not = pytest.mark.parametrize("pruned", [False, True])


def table(model):
    """P(w | h) for every history of a trigram."""
    plain = PlainModel(model)
    return np.exp([[plain.score(history, word) for word in WORDS] for history in HISTORIES])


def long_run(model):
    """The probability of every history, from the Markov chain written out."""
    move = np.zeros((len(HISTORIES),) * 2)
    for row, (history, probabilities) in enumerate(zip(HISTORIES, table(model), strict=True)):
        for word, probability in zip(WORDS, probabilities, strict=True):
            move[row, 0 if word == EOS else HISTORIES.index((history[-1], word))] += probability
    return np.linalg.matrix_power(move, 300)[0]


def divergence(full, smaller):
    return long_run(full) @ (table(full) * np.log(table(full) / table(smaller))).sum(axis=1)


@pruned_or_not
def test_the_cost_of_an_ngram_is_the_relative_entropy_of_dropping_it(pruned):
    model = random_model(3, pruned=pruned)
    plain, weights = PlainModel(model), long_run(model)
    for ngram, cost in zip(plain.logp, removal_costs(model)[1:], strict=True):
        if not (history := ngram[:-1]):
            assert cost == np.inf
            continue
        old = np.exp([plain.score(history, word) for word in WORDS])
        lower = np.exp([plain.score(history[1:], word) for word in WORDS])
        stays = np.array([(*history, w) in plain.logp and w != ngram[-1] for w in WORDS])
        new = np.where(stays, old, lower * old[~stays].sum() / lower[~stays].sum())
        weight = weights @ [each[-len(history) :] == history for each in HISTORIES]
        assert cost == pytest.approx(weight * old @ np.log(old / new), rel=1e-2, abs=1e-7)


def test_a_threshold_keeps_the_costly_ngrams_and_those_that_they_need():
    model = random_model(3)
    plain = PlainModel(model)
    rises = zip(plain.logp, np.expm1(removal_costs(model)[1:]), strict=True)
    costly = {ngram for ngram, rise in rises if rise >= 2e-3}
    needed = costly | {end for ngram in costly for end in (ngram[:-1], ngram[1:]) if end}
    kept = PlainModel(prune(model, threshold=2e-3, refit=False).model).logp
    assert costly < kept.keys() == needed < plain.logp.keys()
    assert kept == pytest.approx({ngram: plain.logp[ngram] for ngram in needed}, abs=1e-6)


@settings(max_examples=40)
@given(seeds, st.integers(1, 5), st.booleans(), st.integers(9, 120), st.booleans())
def test_a_size_is_met_exactly_by_a_sound_model(seed, order, pruned, size, refit):
    model = random_model(seed, order, pruned)
    smaller = prune(model, size=size, refit=refit).model
    assert sum(smaller.counts) == min(size, sum(model.counts))
    assert is_well_formed(smaller.arrays.trie)
    np.testing.assert_allclose(history_totals(smaller), 1, atol=1e-5)


@pruned_or_not
@pytest.mark.parametrize("size", [9, 14, 30])
def test_refitting_finds_the_nearest_model_with_those_ngrams(pruned, size, monkeypatch):
    model = random_model(3, pruned=pruned)
    plain, refitted = (prune(model, size=size, refit=refit).model for refit in (False, True))
    assert divergence(model, refitted) < divergence(model, plain)
    monkeypatch.setattr(refitting, "_STEPS", 300)
    best = prune(model, size=size).model
    trie, logp, _ = best.arrays
    lowest, rng = divergence(model, best), np.random.default_rng(0)
    for nudge in rng.normal(0, 0.003, (4, trie.size)):
        for sign in 1, -1:
            moved = np.exp(logp + sign * nudge)
            moved[trie.nodes(1)] /= moved[trie.nodes(1)].sum()
            assert divergence(model, best.normalized(best.vocabulary, trie, np.log(moved))) > lowest


def test_the_command(tmp_path):
    full, small = tmp_path / "full.arpa", tmp_path / "small.arpa"
    save_model(random_model(3), full)
    result = json.loads(lmadapt("prune", full, "--size", 20, "-o", small, "--json").stdout)
    assert result == {"before": random_model(3).counts, "after": load_model(small).counts}
    assert sum(result["after"]) == 20


@pytest.mark.parametrize(
    ("options", "message"),
    [({}, "--threshold"), ({"size": 3}, "at least 9"), ({"threshold": -1}, "zero or more")],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(LmadaptError, match=message):
        prune(random_model(3), **options)
