import json

import numpy as np
import pytest

from lmadapt_asr import Corpus, LmadaptError, load_model, mix, perplexity, save_model, train
from lmadapt_asr._internal.files import write_lines
from lmadapt_asr.lm.mixture import mixture_of
from lmadapt_asr.lm.ngram.stationary import stationary
from lmadapt_asr.text.vocabulary import BOS, EOS
from tests.support import lmadapt
from tests.support.models import (
    PlainModel,
    distribution,
    history_totals,
    random_lines,
    random_model,
)

DEV = Corpus.from_lines([*random_lines(1, 25), *random_lines(2, 12)])


def model_of(lines, order=2):
    return train(Corpus.from_lines(lines), order=order)


def test_vocabularies_and_orders_may_differ():
    sources = (1, "abc", 3), (2, "xcb", 1), (3, "yax", 4)
    models = [model_of(random_lines(seed, 20, words), order) for seed, words, order in sources]
    mixed = mix(models, weights=[5, 3, 2]).model
    assert (mixed.order, set(mixed.vocabulary.words[3:])) == (4, set("abcxy"))
    plains = [PlainModel(model) for model in models]

    def probability(model, plain, words):
        if words[-1] not in model.vocabulary:
            return 0
        *history, word = model.vocabulary.ids(words).tolist()
        return np.exp(plain.score(history, word))

    for ngram, logp in PlainModel(mixed).logp.items():
        words = [mixed.vocabulary.words[word] for word in ngram]
        parts = [probability(*each, words) for each in zip(models, plains, strict=True)]
        assert np.exp(logp) == pytest.approx(np.dot(parts, [0.5, 0.3, 0.2]), abs=1e-6)
    np.testing.assert_allclose(history_totals(mixed), 1, atol=1e-5)


def test_count_merging_weighs_each_model_by_its_probability_of_the_history():
    models = random_model(1), random_model(2, order=2, pruned=True)
    mixed = mix(models, method="counts", weights=[3, 1]).model
    plains = [PlainModel(model) for model in models]

    def history_probability(model, plain, history):
        if not history:
            return 1
        first = stationary(model).word[EOS if history[0] == BOS else history[0]]
        return first * np.exp(plain.score(history[:1], history[1]) if history[1:] else 0)

    for (*history, word), logp in PlainModel(mixed).logp.items():
        counts = [history_probability(*each, history) for each in zip(models, plains, strict=True)]
        parts = np.exp([plain.score(history, word) for plain in plains])
        expected = np.average(parts, weights=np.multiply(counts, [3, 1]))
        assert np.exp(logp) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("method", ["linear", "counts"])
def test_tuned_weights_beat_a_grid(method):
    models = random_model(1), random_model(2)
    tuned = mix(models, method=method, dev=DEV)
    grid = [mix(models, method=method, weights=[n, 10 - n], dev=DEV).perplexity for n in range(11)]
    assert tuned.perplexity == perplexity(tuned.model, DEV).perplexity < min(grid) * 1.001


def test_each_history_can_trust_another_model():
    models = model_of(["a x", "b x", "y"] * 5), model_of(["a y", "b y", "x"] * 5)
    dev = Corpus.from_lines(["a x", "b y"] * 50)
    linear, by_history = (mix(models, method=way, dev=dev).model for way in ("linear", "history"))
    a, b, x, y = linear.vocabulary.ids("abxy").tolist()
    assert distribution(linear, [a])[x] < 0.55
    assert min(distribution(by_history, [a])[x], distribution(by_history, [b])[y]) > 0.7
    np.testing.assert_allclose(history_totals(by_history), 1, atol=1e-5)


def test_models_of_other_kinds_are_kept_apart():
    first, other = random_model(1), mixture_of([random_model(2), random_model(3)], [0.5, 0.5])
    result = mix([first, other], dev=DEV)
    parts = [distribution(model, [3, 4]) for model in (first, other)]
    np.testing.assert_allclose(distribution(result.model, [3, 4]), np.dot(result.weights, parts))
    with pytest.raises(LmadaptError, match="needs a back-off model"):
        mix([first, other], method="counts")
    with pytest.raises(LmadaptError, match="differ in vocabulary"):
        mix([model_of(["x y"]), other])


def test_the_command_reports_on_the_model_that_it_writes(tmp_path):
    first, second, dev, out = (tmp_path / name for name in ("1.arpa", "2.lm", "dev", "mix.arpa"))
    save_model(random_model(1), first)
    save_model(model_of(["a x y"]), second)
    write_lines(dev, DEV.lines())
    result = json.loads(lmadapt("mix", first, second, "--dev", dev, "-o", out, "--json").stdout)
    assert result["perplexity"] == pytest.approx(perplexity(out, dev).perplexity, 1e-4)
    assert "0.75, 0.25" in lmadapt("mix", first, second, "--weights", "3,1", "-o", out).stdout
    assert "equal weights" in lmadapt("mix", first, second, "-o", out).stderr
    assert "x" in load_model(out).vocabulary
    assert "commas" in lmadapt("mix", first, second, "--weights", "a", "-o", out, status=2).stderr


@pytest.mark.parametrize(
    ("count", "settings", "message"),
    [
        (1, {}, "two models or more"),
        (2, {"method": "best"}, "Choose from linear"),
        (2, {"method": "history"}, "Give --dev"),
        (2, {"weights": [1]}, "one weight for each"),
        (2, {"weights": [2, -1]}, "none negative"),
        (2, {"weights": [float("nan"), 1]}, "finite"),
        (2, {"dev": Corpus.from_lines(["zebra"])}, "no word of the dev text"),
    ],
)
def test_mistakes_are_named(count, settings, message):
    with pytest.raises(LmadaptError, match=message):
        mix([random_model(1)] * count, **settings)
