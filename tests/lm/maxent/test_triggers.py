"""The model with distant n-grams and triggers, and its three trainers."""

import logging
import random
from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from lmadapt_asr import Corpus, LmadaptError, load_model, save_model, train
from lmadapt_asr.data.text_files import read_corpus
from lmadapt_asr.lm.maxent.batch import blocks_of, moments
from lmadapt_asr.lm.maxent.export import draw_text
from lmadapt_asr.lm.maxent.features import SKIPPED, FeatureSample, select_features, template_array
from lmadapt_asr.lm.maxent.model import MaxentModel
from lmadapt_asr.lm.maxent.training import train_maxent, train_with_triggers
from lmadapt_asr.lm.maxent.tree import ClassTree
from lmadapt_asr.lm.maxent.triggers import best_pairs
from lmadapt_asr.lm.perplexity import measure_perplexity, token_logps
from lmadapt_asr.text.vocabulary import BOS, EOS
from tests.support import SAMPLES, shared
from tests.support.models import distribution, history_totals, random_lines

TOPICS = ["oil", "barrel", "opec"], ["wheat", "tonne", "crop"], ["bank", "rate", "loan"]


def topical_text(seed, documents):
    """Each document keeps to one topic, and ``x`` comes two words after ``a``."""
    rng, lines = random.Random(seed), []
    for _ in range(documents):
        words = [*rng.choice(TOPICS), "b", "c"]
        for _ in range(4):
            parts = [rng.choice(words) for _ in range(rng.randint(1, 3))]
            lines.append(" ".join([*parts, *["a", rng.choice(words), "x"] * rng.randint(0, 1)]))
        lines.append("")
    return Corpus.from_lines(lines)


@cache
def trained(**options):
    return train_with_triggers(topical_text(0, 60), classes=6, **options)


def ids(model, words):
    return model.vocabulary.ids(words.split())


def perplexity(model):
    return measure_perplexity(model, topical_text(1, 60)).perplexity


def test_gradient_matches_finite_differences():
    network = trained().network._replace(weights=trained().network.weights.copy())
    blocks = blocks_of(network, topical_text(0, 60))
    _, observed, expected = moments(network, blocks)
    start, step = network.weights.copy(), 0.01
    features, pairs = len(network.features.target), len(network.triggers.target)
    for part in np.split(np.arange(len(start)), [features, features + pairs]):
        direction = np.zeros(len(start))
        direction[part] = np.random.default_rng(0).normal(size=len(part))
        logps = []
        for sign in (1, -1):
            network.weights[:] = start + sign * step * direction
            logps.append(moments(network, blocks).logp)
        slope = (logps[0] - logps[1]) / (2 * step)
        assert (observed - expected) @ direction == pytest.approx(slope, rel=0.01, abs=0.03)


def test_iterative_scaling_reaches_the_optimum_of_lbfgs():
    text, options = topical_text(0, 10), {"classes": 3, "class_levels": 1, "order": 2}
    scaled = train_with_triggers(text, scaling_iterations=2000, **options)
    quasi_newton = train_with_triggers(text, lbfgs_iterations=200, **options)
    assert len(scaled.network.triggers.target) and np.abs(scaled.network.weights).max() > 1
    np.testing.assert_allclose(scaled.network.weights, quasi_newton.network.weights, atol=0.01)


def test_one_pass_goes_most_of_the_way_to_the_optimum():
    untrained, optimum = trained(variance=1e-4), trained(lbfgs_iterations=40)
    before, after, best = np.log([perplexity(each) for each in (untrained, trained(), optimum)])
    assert before - after > 0.8 * (before - best) > 0


def test_the_document_and_distant_words_help():
    assert perplexity(trained()) < 0.95 * perplexity(trained(triggers=0))
    model = trained(triggers=0, order=2)
    assert distribution(model, ids(model, "a oil"))[ids(model, "x")] > 0.6
    assert distribution(model, ids(model, "b oil"))[ids(model, "x")] < 0.1


def test_long_documents_do_not_make_the_triggers_diverge(monkeypatch):
    """A wide prior stands in for the forty times as many triggers of a larger text."""
    monkeypatch.setattr("lmadapt_asr.lm.maxent.training._TRIGGER_VARIANCE", 2.0)
    articles = read_corpus(shared("text/wikipedia/part1.txt.xz"))
    text, test = articles.subset(np.arange(8_000)), articles.subset(np.arange(30_000, 32_000))
    trigram, triggers = (
        measure_perplexity(model, test).perplexity
        for model in (train(text), train_with_triggers(text))
    )
    assert triggers < 0.95 * trigram


def test_a_trigger_fires_as_surely_as_its_word_was_heard():
    model, chances = trained(), []
    for sureness in (0, 0.3, 1):
        model.reset()
        model.observe(ids(model, "oil"), np.array([sureness]))
        chances.append(distribution(model, [])[ids(model, "barrel")[0]])
    assert chances[0] < chances[1] < chances[2]


def test_utterances_may_be_observed_together():
    model = trained()
    model.reset()
    model.observe(ids(model, "oil b"))
    model.observe(ids(model, "c opec"))
    apart = distribution(model, [])
    model.reset()
    model.observe(ids(model, "oil b </s> c opec"))
    np.testing.assert_array_equal(distribution(model, []), apart)


def test_triggers_are_the_best_by_mutual_information():
    text = topical_text(2, 40)
    size, events, documents = len(text.vocabulary), [], []
    for index, sentence in enumerate(np.split(text.tokens, text.sentence_start[1:-1])):
        if index in text.document_start:
            seen, document = set(), index
        events += [(seen, word) for word in sentence]
        documents += [document] * len(sentence)
        seen = seen | set(sentence)

    def information(trigger, target):
        cells = [(trigger in seen, word == target) for seen, word in events]
        table = np.histogram2d(*np.array(cells).T, bins=[[0, 0.5, 1]] * 2)[0] / len(cells)
        ratio = table / np.outer(table.sum(axis=1), table.sum(axis=0))
        shown = {document for document, cell in zip(documents, cells, strict=True) if all(cell)}
        counts = ratio[1, 1] > 1 and len(shown) >= 3
        return (table * np.log(ratio + 1e-30)).sum() if counts else 0

    triggers, targets = best_pairs(text, np.arange(size, dtype=np.int32), 3)
    assert (triggers == targets).any()
    for target in range(EOS + 1, size):
        best = sorted((information(a, target) for a in range(EOS + 1, size)), reverse=True)[:3]
        found = [information(trigger, target) for trigger in triggers[targets == target]]
        assert found == pytest.approx([score for score in best if score])


def test_distant_features_are_those_that_reach_the_cutoff():
    text = Corpus.from_lines(random_lines(0, 80))
    tree = ClassTree.of(np.zeros((len(text.vocabulary), 0), np.int32))
    templates, sample = template_array([(), (SKIPPED, 0, 0)]), FeatureSample.of(text.tokens, 3)
    features = select_features(tree, templates, [sample], [[1, 3]])
    times = Counter()
    for sentence in np.split(text.tokens, text.sentence_start[1:-1]):
        padded = [BOS] * 3 + sentence.tolist()
        times.update(zip(padded, padded[1:], padded[3:], strict=False))
    assert np.diff(features.template_start)[1] == sum(count >= 3 for count in times.values()) > 0


def test_jobs_change_nothing():
    np.testing.assert_array_equal(trained(jobs=1).network.weights, trained(jobs=2).network.weights)


def test_dev_text_mends_a_bad_variance():
    assert perplexity(trained(variance=30, dev=topical_text(3, 60))) < perplexity(
        trained(variance=30)
    )


def test_drawn_text_follows_the_model():
    model = trained(triggers=0)
    text = draw_text(model, 30_000)
    firsts = np.bincount(text.tokens[text.sentence_start[:-1]], minlength=len(model.vocabulary))
    np.testing.assert_allclose(firsts / firsts.sum(), distribution(model, []), atol=0.02)


def test_export_keeps_listed_ngrams_and_tells_its_loss(caplog):
    text = topical_text(0, 60)
    model = train_maxent(text, classes=4, variance=1)
    with caplog.at_level(logging.WARNING):
        exported = model.to_backoff()
    assert "perplexity goes from" in caplog.text
    np.testing.assert_allclose(history_totals(exported), 1, atol=1e-4)
    np.testing.assert_allclose(token_logps(exported, text), token_logps(model, text), atol=1e-4)
    np.testing.assert_allclose(history_totals(trained().to_backoff()), 1, atol=1e-4)


def test_a_model_without_classes_is_its_arpa_file(tmp_path):
    model, text = train_maxent(topical_text(0, 60)), topical_text(1, 20)
    save_model(model, tmp_path / "model.arpa")
    again = load_model(tmp_path / "model.arpa")
    np.testing.assert_allclose(token_logps(again, text), token_logps(model, text), atol=1e-4)


@pytest.mark.parametrize("trainer", [train_maxent, train_with_triggers])
@pytest.mark.parametrize("lines", [["a"], ["a b", "b a c"]])
def test_a_tiny_text_gives_a_sound_model(trainer, lines):
    model = trainer(Corpus.from_lines(lines), classes=5)
    assert distribution(model, [3]).sum() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    "options", [{"cutoff": 0}, {"triggers": 1.5}, {"variance": 0}, {"class_levels": 0}]
)
def test_bad_options_are_named(options):
    with pytest.raises(LmadaptError, match=f"{next(iter(options))} must be"):
        train_with_triggers(topical_text(0, 2), **options)


@pytest.mark.parametrize(
    "name",
    [
        "templates",
        "key",
        "first_feature",
        "target",
        "first_trigger",
        "trigger_target",
        "cache_group",
    ],
)
@pytest.mark.parametrize("value", [-7, 2**30])
def test_a_damaged_index_is_refused(name, value):
    stored = trained().to_stored()
    array = stored.arrays[name].copy()
    array.flat[-1] = value
    with pytest.raises(ValueError, match="do not fit"):
        MaxentModel.from_stored(replace(stored, arrays={**stored.arrays, name: array}))


def test_a_file_of_the_first_release_opens():
    model = load_model(SAMPLES / "maxent-v1.lm")
    text = Corpus.from_lines(["oil a opec x", "barrel b"])
    assert measure_perplexity(model, text).perplexity == pytest.approx(8.39657, rel=1e-4)
