import numpy as np
import pytest

from lmadapt_asr import Corpus, LmadaptError, adapt, perplexity
from lmadapt_asr.adaptation.task import Task
from tests.lm.contract.models_adapted import BACKOFF_METHODS
from tests.support import kaldi_references, shared
from tests.support.models import (
    PlainModel,
    history_totals,
    random_lines,
    random_model,
)

METHODS = ["auto", *BACKOFF_METHODS]
POOL = Corpus.from_lines(random_lines(5))


def test_dev_tunes_and_is_never_counted():
    background, text = random_model(1), Corpus.from_lines(random_lines(2, words="ab"))
    tuned = adapt(background, text, method="interpolate", dev=Corpus.from_lines(["a b e f f e"]))
    fixed = adapt(background, text, method="interpolate", **tuned.parameters)
    assert PlainModel(tuned.model).logp == PlainModel(fixed.model).logp
    assert (
        tuned.parameters["weight"]
        < adapt(background, text, method="interpolate").parameters["weight"]
    )


def test_folds_hold_out_whole_documents():
    text = Corpus.from_lines(line for index in range(7) for line in (f"w{index}", f"w{index}", ""))
    folds = Task(random_model(0), text).folds
    assert sorted(line for fold in folds for line in fold.held_out.lines()) == text.lines()
    assert not any(set(fold.train.lines()) & set(fold.held_out.lines()) for fold in folds)


def test_folds_are_passages_unless_the_text_is_sorted():
    lines = [f"w{index % 5} x{index}" for index in range(100)]
    folds = Task(random_model(0), Corpus.from_lines(lines)).folds
    assert folds[0].held_out.lines() == lines[:20]
    folds = Task(random_model(0), Corpus.from_lines(sorted(lines))).folds
    assert sorted(line for fold in folds for line in fold.held_out.lines()) == sorted(lines)
    assert all(len({line[:2] for line in fold.train.lines()}) == 5 for fold in folds)


@pytest.mark.parametrize("method", METHODS)
def test_one_sentence_is_enough(method):
    background, text = random_model(1), Corpus.from_lines(["f f a"])
    model = adapt(background, text, method=method).model
    assert perplexity(model, text).perplexity < perplexity(background, text).perplexity


@pytest.mark.parametrize(
    ("line", "settings", "message"),
    [
        ("A B", {}, "knows no word"),
        ("a", {"method": "magic"}, "Choose from"),
        ("a", {"method": "marginals", "weight": 0.5}, "no parameter 'weight'"),
        ("a", {"method": "interpolate", "weight": 2}, "from 0 to 1"),
        ("a", {"method": "adjusted-marginals", "beta": -1}, "beta must be from 0 to 2"),
        ("a", {"method": "fill-up", "d0": 2}, "d0 must be from"),
        ("a", {"method": "map", "epsilon": 0}, "epsilon must be from"),
        ("a", {"method": "bayes", "order": 2.5}, "whole number"),
        ("a", {"method": "unigram", "fraction": 0.5}, "Give --background-text"),
        ("a", {"method": "classes"}, "Give --background-text"),
        ("a", {"method": "classes", "background_text": POOL}, "in .lm"),
    ],
)
def test_mistakes_are_named(line, settings, message):
    with pytest.raises(LmadaptError, match=message):
        adapt(random_model(1), Corpus.from_lines([line]), **settings)


@pytest.mark.parametrize("method", [name for name in BACKOFF_METHODS if name != "unigram"])
@pytest.mark.parametrize("order", [1, 2, 5])
def test_any_order_is_kept(method, order):
    background, text = random_model(1, order, pruned=True), Corpus.from_lines(random_lines(2, 8))
    model = adapt(background, text, method=method).model
    assert model.order == order
    np.testing.assert_allclose(history_totals(model), 1, atol=1e-5)


@pytest.mark.parametrize("method", ["interpolate", "adjusted-marginals", "map-interpolation"])
def test_a_real_model_sums_to_one_in_every_history(method, background):
    model = adapt(background, shared("text/books/train.txt.xz"), method=method).model
    np.testing.assert_allclose(history_totals(model), 1, atol=1e-4)
    assert perplexity(model, kaldi_references("test")).perplexity < 502
