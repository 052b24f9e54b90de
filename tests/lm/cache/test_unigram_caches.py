import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmadapt_asr import Corpus, LmadaptError, adapt, perplexity, train
from lmadapt_asr.lm.cache.dynamic_marginals import DynamicMarginals, with_dynamic_marginals
from lmadapt_asr.lm.cache.expectation import expectation_under
from lmadapt_asr.lm.cache.unigram_cache import CacheModel, CacheSettings
from lmadapt_asr.lm.mixture import mixture_of
from lmadapt_asr.lm.ngram.stationary import stationary
from lmadapt_asr.lm.protocol import has_bounded_history
from lmadapt_asr.text.vocabulary import EOS, UNK
from tests.support.models import distribution, random_histories, random_lines, random_model, seeds

settings = st.builds(
    CacheSettings, st.floats(0, 0.9), st.sampled_from([0, 7]), st.sampled_from([0, 5])
)


def listen(model, seed):
    """Have `model` hear some utterances. Returns lambda and P_cache by their definitions."""
    rng, counts = np.random.default_rng(seed), np.zeros(len(model.vocabulary))
    for words in random_histories(model, seed, 4):
        weights = rng.random(len(words))
        model.observe(np.array(words, np.int32), weights)
        distribution(model, words)  # What is remembered for one cache must not outlive it.
        for word, weight in [*zip(words, weights, strict=True), (EOS, 1)]:
            if word != UNK:
                counts *= 0.5 ** (weight / (model.settings.half_life or np.inf))
                counts[word] += weight
    size = counts.sum()
    return model.settings.weight * size / (size + model.settings.prior), counts / size


@given(seeds, st.integers(1, 4), settings, st.floats(0, 2))
def test_dynamic_marginals_are_equations_9_and_15(seed, order, cache, beta):
    background = random_model(seed, order, pruned=True)
    model, marginal = DynamicMarginals(background, cache, beta), stationary(background).word + 1e-30
    weight, cached = listen(model, seed)
    alpha = ((weight * cached + (1 - weight) * marginal) / marginal) ** beta
    for history in random_histories(model, seed, 5):
        scaled = alpha * distribution(background, history)
        np.testing.assert_allclose(distribution(model, history), scaled / scaled.sum(), atol=1e-5)


@given(seeds, settings)
def test_the_cache_model_is_equation_16(seed, cache):
    model = CacheModel(random_model(seed), cache)
    weight, cached = listen(model, seed)
    expected = weight * cached + (1 - weight) * distribution(model.background, [3])
    np.testing.assert_allclose(distribution(model, [3]), expected, atol=1e-8)
    model.reset()
    np.testing.assert_allclose(distribution(model, [3]), distribution(model.background, [3]))


def test_a_small_cache_under_histories_with_many_successors():
    words = [f"w{number}" for number in range(100)]
    background = train(Corpus.from_lines(f"w0 {word} w1" for word in words))
    model = DynamicMarginals(background, CacheSettings(0.5), 1)
    model.observe(model.vocabulary.ids(["w7"]))
    for history in ([], [3], [3, 9]):
        assert distribution(model, history).sum() == pytest.approx(1, abs=1e-5)


def test_the_marginal_of_a_model_of_unknown_structure_is_near_the_true_one():
    background = random_model(3)
    sampled = expectation_under(CacheModel(background, CacheSettings(0))).marginal()
    np.testing.assert_allclose(sampled, stationary(background).word, atol=0.03)


@pytest.mark.parametrize(("words", "weights"), [([9], None), ([-1], None), ([3], [2]), ([3], [])])
def test_observe_refuses_what_is_out_of_range(words, weights):
    with pytest.raises(ValueError, match="observe"):
        CacheModel(random_model(0), CacheSettings(0.1)).observe(np.array(words), weights)


def topical(seeds):
    """Documents that each favour their own words."""
    return Corpus.from_lines(line for seed in seeds for line in [*random_lines(seed, 6), ""])


@pytest.mark.parametrize("method", ["dynamic-marginals", "cache", "conditional-caches"])
def test_adapting_helps_on_other_documents(method):
    background, test = train(topical(range(100))), topical(range(200, 230))
    model = adapt(background, topical(range(100, 115)), method=method, backoff_only=False).model
    assert perplexity(model, test).perplexity < 0.95 * perplexity(background, test).perplexity
    with pytest.raises(LmadaptError, match=r"\.lm"):
        adapt(background, test, method=method)


def test_given_parameters_are_kept_and_checked():
    options = {"method": "dynamic-marginals", "backoff_only": False, "prior": 0, "half_life": 0}
    result = adapt(random_model(0), topical([1]), weight=0.2, beta=1, **options)
    assert (result.model.settings, result.model.beta) == (CacheSettings(0.2), 1)
    with pytest.raises(LmadaptError, match="weight must be from"):
        adapt(random_model(0), topical([1]), weight=1, **options)


def test_a_slow_part_of_a_mixture_stays_static():
    words, cache = random_model(1), CacheSettings(0.5)
    maxent = train(
        Corpus.from_lines(random_lines(2)), method="maxent", classes=3, vocab=words.vocabulary
    )
    both = with_dynamic_marginals(mixture_of([maxent, words], [0.2, 0.8]), cache, 0.7)
    alone = DynamicMarginals(words, cache, 0.7)
    for model in both, alone:
        model.observe(np.array([3, 3, 5], np.int32))
    expected = 0.2 * distribution(maxent, [4]) + 0.8 * distribution(alone, [4])
    np.testing.assert_allclose(distribution(both, [4]), expected, atol=1e-7)
    assert has_bounded_history(both)
