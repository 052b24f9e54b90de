import numpy as np
import pytest

from lmadapt_asr import Corpus, LmadaptError, adapt, perplexity
from lmadapt_asr.adaptation.task import Task
from lmadapt_asr.ngram.stationary import stationary
from tests.support import kaldi_references, shared
from tests.support.models import (
    PlainModel,
    distribution,
    history_totals,
    random_histories,
    random_lines,
    random_model,
)

METHODS = ["marginals", "interpolate", "auto"]


def test_marginals_follow_equations_8_to_10():
    background, text = random_model(1, pruned=True), Corpus.from_lines(["a a b x", "a c"])
    model = adapt(background, text, method="marginals", beta=0.7).model
    marginal, counts = stationary(background).word, np.array([0, 0, 2, 3, 1, 1, 0, 0, 0])
    discount = 2 / (2 + 2 * 1)
    wanted = (np.maximum(counts - discount, 0) + 4 * discount * marginal) / 7
    alpha = (wanted / np.maximum(marginal, 1e-30)) ** 0.7
    for history in random_histories(model):
        scaled = alpha * distribution(background, history)
        np.testing.assert_allclose(distribution(model, history), scaled / scaled.sum(), rtol=1e-4)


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


@pytest.mark.parametrize("method", METHODS)
def test_one_sentence_is_enough(method):
    background, text = random_model(1), Corpus.from_lines(["f f a"])
    model = adapt(background, text, method=method).model
    assert perplexity(model, text).perplexity < perplexity(background, text).perplexity


@pytest.mark.parametrize(
    ("line", "settings", "message"),
    [
        ("A B", {}, "knows no word"),
        ("a", {"method": "magic"}, "Choose from auto"),
        ("a", {"method": "marginals", "weight": 0.5}, "no parameter 'weight'"),
        ("a", {"method": "interpolate", "weight": 2}, "from 0 to 1"),
    ],
)
def test_mistakes_are_named(line, settings, message):
    with pytest.raises(LmadaptError, match=message):
        adapt(random_model(1), Corpus.from_lines([line]), **settings)


@pytest.mark.parametrize("method", METHODS)
def test_a_real_model_sums_to_one_in_every_history(method, background):
    model = adapt(background, shared("text/books/train.txt.xz"), method=method).model
    np.testing.assert_allclose(history_totals(model), 1, atol=1e-4)
    assert perplexity(model, kaldi_references("test")).perplexity < 502
