import numpy as np
import pytest

from lmadapt_asr import Corpus, train
from lmadapt_asr.adaptation.blend.evidence import Evidence, Sources
from lmadapt_asr.adaptation.blend.general import kneser_ney
from lmadapt_asr.adaptation.blend.held_out import join_folds, sample_ngrams
from lmadapt_asr.adaptation.blend.neighbours import Neighbours
from lmadapt_asr.adaptation.blend.network import Network, flatten, unflatten
from lmadapt_asr.adaptation.blend.nodes import scoring_only, with_all_suffixes
from lmadapt_asr.adaptation.blend.recursion import log_likelihood
from lmadapt_asr.adaptation.blend.tuning import default_network
from lmadapt_asr.adaptation.blend.whole_model import build_blend
from lmadapt_asr.adaptation.task import Fold
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.text.vocabulary import UNK
from tests.support.models import PlainModel, history_totals, random_lines, random_model

EVERY_NGRAM = 1e30


def text_of(background, seed, count=20):
    lines = random_lines(seed, count, words="abcdex")
    return Corpus.from_lines(lines).in_vocabulary(background.vocabulary)


def sources_of(background, seed=2):
    others = {"other": random_model(7, 2)}
    text = text_of(background, seed, 8)
    return Sources(background, Neighbours.of_model(background), text, background.order, others)


def networks_for(evidence, noise=0.05):
    orders = range(1, evidence.trie.order + 1)
    defaults = [default_network(n, evidence.table(n, np.zeros(0, int))) for n in orders]
    vector = flatten(defaults)
    return unflatten(vector + np.random.default_rng(0).normal(0, noise, len(vector)), defaults)


def constant(evidence, weights):
    """Networks that give each share the same weight everywhere."""
    networks = [Network(*map(np.zeros_like, network)) for network in networks_for(evidence)]
    for network in networks:
        network.direct[:, 1] = np.log(weights)
    return networks


@pytest.fixture(params=range(3))
def background(request):
    return random_model(request.param, 4, pruned=True)


def test_follows_its_formula(background):
    sources, weights = sources_of(background), [0.3, 2.0, 0.7, 1.2]
    evidence = Evidence(sources)
    blend = PlainModel(build_blend(constant(evidence, weights), evidence))
    plain, words = list(map(PlainModel, sources.models.values())), [0, *range(2, 9)]

    def share(source, history, word):
        if (*history, word) not in source.logp:
            return 0
        odds = np.exp(source.score(history, word) - source.backoff[history])
        return max(odds - np.exp(source.score(history[1:], word)), 0)

    for history in (ngram for ngram in blend.logp if len(ngram) < 4):
        mass = np.exp([blend.score(history[1:], word) for word in words])
        for index, word in enumerate(words):
            if (*history, word) in blend.logp:
                shares = [mass[index], *(share(source, history, word) for source in plain)]
                mass[index] += np.dot(weights, shares)
        found = np.exp([blend.score(history, word) for word in words])
        np.testing.assert_allclose(found, mass / mass.sum(), rtol=1e-3, atol=1e-9)


def test_one_source_of_weight_one_comes_back():
    background = random_model(3)
    evidence = Evidence(sources_of(background))
    blend = build_blend(constant(evidence, [1e-12, 1, 1e-12, 1e-12]), evidence)
    text = text_of(background, 5)
    np.testing.assert_allclose(blend.score_corpus(text), background.score_corpus(text), atol=1e-4)


def test_sums_to_one_and_backing_off_is_never_cheaper(background):
    evidence = Evidence(sources_of(background))
    model = build_blend(networks_for(evidence), evidence)
    np.testing.assert_allclose(history_totals(model), 1, atol=1e-5)
    blend = PlainModel(model)
    for ngram, logp in blend.logp.items():
        if len(ngram) > 1:
            assert logp >= blend.backoff[ngram[:-1]] + blend.logp[ngram[1:]] - 1e-5


def test_suffixes_that_pruning_took_are_put_back(background):
    listed, trie = set(PlainModel(background).logp), with_all_suffixes(background)
    found = {tuple(row) for order in range(1, 5) for row in trie.ngrams(order).tolist()}
    assert found == {ngram[cut:] for ngram in listed for cut in range(len(ngram))} != listed


def test_tuning_and_fold_models_see_the_whole_models_likelihood(background):
    folds = [(sources_of(background, seed), text_of(background, seed + 10, 3)) for seed in (1, 2)]
    networks, expected, samples = networks_for(Evidence(folds[0][0])), 0, []
    for sources, held_out in folds:
        whole, part = Evidence(sources), Evidence(sources, held_out)
        assert part.trie.size < whole.trie.size
        exact, focused = (
            Fold(None, held_out).logps(build_blend(networks, each)) for each in (whole, part)
        )
        np.testing.assert_allclose(focused, exact, atol=1e-5)
        least = scoring_only(build_blend(networks, part), held_out)
        np.testing.assert_array_equal(Fold(None, held_out).logps(least), focused)
        expected += exact.sum()
        samples.append(sample_ngrams(part, held_out, EVERY_NGRAM))
    assert log_likelihood(networks, join_folds(samples))[0] == pytest.approx(expected, rel=1e-5)


def test_a_sample_estimates_the_likelihood():
    words = [f"w{index}" for index in range(400)]
    texts = [Corpus.from_lines(random_lines(1, count, words)) for count in (3000, 3100)]
    background = train(texts[0])
    text = texts[1].in_vocabulary(background.vocabulary)
    domain, held_out = text.subset(np.arange(200)), text.subset(np.arange(3000, 3100))
    evidence = Evidence(Sources(background, Neighbours.of_model(background), domain, 3), held_out)
    few, every = (sample_ngrams(evidence, held_out, draws) for draws in (5, EVERY_NGRAM))
    assert len(few[1].weight) < len(every[1].weight) / 3
    estimate, exact = (log_likelihood(networks_for(evidence), own)[0] for own in (few, every))
    assert estimate == pytest.approx(exact, rel=0.005)


def test_the_gradient_matches_finite_differences(background):
    held_out = text_of(background, 9)
    evidence = Evidence(sources_of(background), held_out)
    networks = [Network(*(part.astype(float) for part in net)) for net in networks_for(evidence)]
    samples = []
    for sample in sample_ngrams(evidence, held_out, 1):
        doubles = {name: getattr(sample.table, name).astype(float) for name in ("inputs", "shares")}
        samples.append(sample._replace(table=sample.table._replace(**doubles)))
    vector, gradient = flatten(networks), flatten(log_likelihood(networks, samples)[1])
    for direction in np.random.default_rng(1).normal(size=(8, len(vector))):
        up, down = (
            log_likelihood(unflatten(vector + step * direction, networks), samples)[0]
            for step in (1e-6, -1e-6)
        )
        assert (up - down) / 2e-6 == pytest.approx(gradient @ direction, rel=1e-4)


def test_a_word_gains_from_others_that_stand_where_it_does():
    frames = {"the {} barks": ["dog", "hound", "pup"], "we {} home": ["go", "run", "walk"]}
    lines = [frame.format(word) for frame, words in frames.items() for word in words]
    background = train(Corpus.from_lines(lines * 5))
    vocabulary = background.vocabulary
    text = Corpus.from_lines(["dog hound"] * 5).in_vocabulary(vocabulary)
    features = Neighbours.of_model(background).word_features(text)
    pup, walk = vocabulary.ids(["pup", "walk"])
    assert features["ratio"][pup] == pytest.approx(features["ratio"][walk])
    for name in ("ratio of words with like pasts", "ratio of words with like futures"):
        assert features[name][pup] > 2 * features[name][walk]


def test_a_word_that_is_only_ever_a_history_gets_no_wild_features():
    vocabulary = random_model(1).vocabulary
    text = Corpus.from_lines(random_lines(1, words="abcdx")).in_vocabulary(vocabulary)
    background = kneser_ney(text, 2)
    trie, logp, _ = background.arrays
    never_unknown = np.where(np.arange(trie.size) == 1 + UNK, -99, logp)
    neighbours = Neighbours.of_model(BackoffModel.normalized(vocabulary, trie, never_unknown))
    for values in neighbours.word_features(text).values():
        assert np.abs(values).max() < 25
