"""Spoilt text never gives a worse model than the background, nor one far from the clean text's."""

from functools import cache
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lmadapt_asr import Corpus, adapt, mix, perplexity, prune, train
from lmadapt_asr.adaptation.methods.auto import adapt_automatically
from lmadapt_asr.adaptation.task import FLOOR, Task
from lmadapt_asr.data.text_files import read_corpus
from lmadapt_asr.lm.ngram.mixing import score_nodes
from recipes.papers import spoiling
from tests.lm.contract.models_adapted import BACKOFF_METHODS
from tests.support import shared
from tests.support.languages import language_lines

corpus = Corpus.from_lines
SENTENCES = 200


@cache
def general_lines():
    return language_lines(0, 2500)


@cache
def general():
    return train(corpus(general_lines()))


@cache
def lines(seed=0):
    return language_lines(seed, SENTENCES, domain=1)


@cache
def unseen():
    return corpus(language_lines(99, 600, domain=1))


@cache
def clean(seed=0):
    return adapt(general(), corpus(lines(seed)))


def measured(model):
    return perplexity(model, unseen()).perplexity


def assert_safe(result, background=None, seed=0):
    assert measured(result.model) <= measured(background or general())
    assert measured(result.model) < 1.1 * measured(clean(seed).model)


def test_clean_text_is_left_alone_and_gains():
    assert set(clean().findings) == {"held_out", "floor", "unknown_words"}
    assert measured(clean().model) < 0.7 * measured(general())


@pytest.mark.parametrize("spoil", spoiling.OF_TEXT, ids=lambda spoil: spoil.__name__)
def test_each_way_of_spoiling(spoil):
    result = adapt(general(), corpus(spoil(lines(), Random(0))))
    assert_safe(result)
    is_told = {"repeated_in_text", "labels_in_text"} & set(result.findings)
    assert is_told or spoil is spoiling.double_spaced


@settings(max_examples=6)
@given(st.integers(1, 3), st.sampled_from(spoiling.OF_TEXT), st.integers(0, 999), st.booleans())
def test_any_text_and_any_spoiling(seed, spoil, chance, and_twice):
    spoilt = spoil(lines(seed), Random(chance)) * (1 + and_twice)
    assert_safe(adapt(general(), corpus(spoilt)), seed=seed)


@pytest.mark.parametrize("method", BACKOFF_METHODS)
def test_no_method_is_misled_by_a_copy(method):
    once, twice = (adapt(general(), corpus(lines() * n), method=method) for n in (1, 2))
    assert measured(twice.model) == pytest.approx(measured(once.model), rel=0.01)
    assert "repeats itself" in str(twice)


@pytest.mark.parametrize("share", [1, 0.3])
def test_a_dev_text_that_overlaps_the_text(share):
    new = language_lines(5, round(SENTENCES * (1 - share)), domain=1)
    dev = corpus([*lines()[: round(SENTENCES * share)], *new])
    result = adapt(general(), corpus(lines()), dev=dev)
    assert_safe(result)
    assert result.findings["dev_text_in_text"] == pytest.approx(share, abs=0.06)
    assert result.findings["held_out"]["source"] == ("cross-validation" if share == 1 else "dev")


def test_adapting_twice_changes_nothing_and_claims_nothing():
    again = adapt(clean().model, corpus(lines()))
    assert again.model is clean().model
    assert "has already seen" in str(again)
    assert "perplexity" not in str(again)


def test_adapting_again_to_a_longer_text_gains():
    longer = adapt(clean().model, corpus([*lines(), *lines(1)]))
    assert longer.findings["text_in_background"] == pytest.approx(0.5, abs=0.06)
    assert measured(longer.model) < 0.97 * measured(clean().model)


@pytest.mark.parametrize("pruned", [False, True])
@pytest.mark.parametrize("others", ["general", "domain"])
def test_a_background_that_was_trained_on_the_text(others, pruned):
    rest = general_lines() if others == "general" else lines(1)
    background = train(corpus([*rest, *lines()]))
    if pruned:
        background = prune(background, size=sum(background.counts) // 2).model
    result = adapt(background, corpus(lines()))
    most = 0.85 if others == "general" else 1
    assert measured(result.model) <= most * measured(background)


def test_a_background_text_that_holds_the_text():
    result = adapt(general(), corpus(lines()), background_text=corpus(general_lines() + lines()))
    assert_safe(result)
    assert result.findings["repeated_in_background_text"] > 0.9 * corpus(lines()).words


@pytest.mark.parametrize("leak", ["text", "dev"])
def test_a_leak_that_nothing_spotted_is_still_not_followed(leak):
    text = corpus(lines()).in_vocabulary(general().vocabulary)
    twice = corpus(lines()[:-1] * 2).in_vocabulary(general().vocabulary)
    task = Task(general(), twice) if leak == "text" else Task(general(), text, text)
    result = adapt_automatically(task)
    assert "too much to be believed" in str(result)
    assert measured(result.model) < 0.85 * measured(general())


def test_general_speech_keeps_its_floor():
    narrow = corpus(language_lines(7, 10, domain=2))
    model = adapt(general(), narrow, dev=corpus(language_lines(8, 300, domain=2))).model
    trie, logp, _ = model.arrays
    assert (logp[1:] >= score_nodes(general(), trie)[1:] + np.log(FLOOR) - 1e-4).all()


def test_a_tuned_weight_leaves_the_floor():
    text = corpus(["wb wc wd"] * 5)
    result = adapt(general(), text, dev=text, method="interpolate")
    assert result.parameters["weight"] == 1 - FLOOR


def test_templates_alone_are_learnt_but_not_tuned_on():
    made = spoiling.templates(lines(), Random(0))[len(lines()) :]
    background = train(corpus([*general_lines(), *spoiling.TEMPLATE.split()]))
    result = adapt(background, corpus(made))
    assert "nothing to tune on" in str(result)
    assert measured(result.model) < 2 * measured(background)
    before, after = (perplexity(x, corpus(made)).perplexity for x in (background, result.model))
    assert after < before / 10


def test_mix_and_train_name_a_dev_text_that_was_counted(caplog):
    text = corpus(lines())
    mix([general(), train(text, dev=text)], dev=text)
    assert "of the dev text is also in the text" in caplog.text
    assert "Model 2 has already seen" in caplog.text
    assert "Model 1" not in caplog.text


@pytest.mark.parametrize("method", ["maxent", "adaptive-maxent"])
def test_training_tunes_on_text_that_it_has_not_counted(method):
    once, twice = (train(corpus(lines()[:-1] * n), method=method) for n in (1, 2))
    assert measured(twice) < 1.35 * measured(once)


@pytest.mark.parametrize("domain", ["switchboard", "earnings", "clinic", "news-oil"])
def test_real_text(domain, background):
    said = read_corpus(shared(f"text/{domain}/train.txt.xz")).subset(np.arange(150)).lines()
    random, test = Random(domain), shared(f"text/{domain}/test.txt.xz")
    spoilt = random.choice(spoiling.OF_TEXT)(said, random)
    models = background, *(adapt(background, corpus(text)).model for text in (said, spoilt))
    before, best, after = (perplexity(model, test).perplexity for model in models)
    assert after < min(before, 1.1 * best)
