import json

import numpy as np
import pytest

from lmadapt_asr import Corpus, adapt, perplexity, rescore, sweep, train
from lmadapt_asr.adaptation.methods.auto import adapt_automatically
from lmadapt_asr.adaptation.task import Task
from lmadapt_asr.data.text_files import read_corpus
from lmadapt_asr.lm.ngram.model import BackoffModel
from tests.support import kaldi_references, shared
from tests.support.models import distribution, random_lines, random_model

TEXT, DEV = (Corpus.from_lines(random_lines(2, count, "abcx")[-24:]) for count in (30, 90))
GENERAL = Corpus.from_lines(random_lines(5))


def measured(model, text):
    return perplexity(model, text).perplexity


@pytest.mark.parametrize("general", [None, GENERAL])
@pytest.mark.parametrize("backoff_only", [True, False])
def test_what_it_reports_is_measured_on_the_model(general, backoff_only):
    background = random_model(1, pruned=True)
    result = adapt(background, TEXT, dev=DEV, background_text=general, backoff_only=backoff_only)
    held_out = json.loads(json.dumps(result.as_dict()))["held_out"]
    assert isinstance(result.model, BackoffModel) == backoff_only
    assert held_out["before"] == pytest.approx(measured(background, DEV))
    assert held_out["after"] == pytest.approx(measured(result.model, DEV), rel=1e-5)
    assert held_out["after"] < held_out["before"]
    assert f"{held_out['after']:.1f} after (dev" in str(result)


@pytest.mark.parametrize("lines", [["a"], ["a", "zebra"], ["a b", "", "b a"] * 6])
@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize("general", [None, Corpus.from_lines(["b"])])
@pytest.mark.filterwarnings("error")
def test_takes_the_smallest_inputs(lines, order, general):
    background, text = random_model(1, order), Corpus.from_lines(lines)
    for backoff_only in (True, False):
        model = adapt(background, text, background_text=general, backoff_only=backoff_only).model
        assert distribution(model, [3, 4]).sum() == pytest.approx(1, abs=1e-5)
        assert not backoff_only or model.order == order


def test_keeps_a_background_that_it_cannot_better():
    dev = Corpus.from_lines(["a b c d e f"])
    background = train(Corpus.from_lines(dev.lines() * 100_000))
    result = adapt(background, Corpus.from_lines(["f e d c b a"] * 9), dev=dev)
    assert result.model is background
    assert "Kept the background" in str(result)


def test_a_tiny_dev_text_does_not_silence_the_background():
    background = random_model(1)
    text, dev = Corpus.from_lines(["a a a"] * 3), Corpus.from_lines(["a a"])
    assert distribution(adapt(background, text, dev=dev).model, [])[4:].min() > 1e-3


def test_dev_is_never_counted():
    background = random_model(1, pruned=True)
    one, other = (adapt(background, TEXT, dev=dev).model for dev in (DEV, GENERAL))
    assert [one.arrays.trie.ngrams(n).tolist() for n in (2, 3)] == [
        other.arrays.trie.ngrams(n).tolist() for n in (2, 3)
    ]


def test_names_the_words_that_the_background_lacks():
    background = random_model(1)
    text = TEXT.in_vocabulary(background.vocabulary)
    result = adapt_automatically(Task(background, text, unknown_words=["x", "y"]))
    assert "The background lacks: x, y." in str(result)
    assert result.as_dict()["unknown_words"] == ["x", "y"]


def test_the_number_of_jobs_changes_nothing(monkeypatch):
    monkeypatch.setattr("lmadapt_asr.adaptation.blend.whole_model._BATCH", 7)
    one, three = (adapt(random_model(1), TEXT, jobs=jobs).model for jobs in (1, 3))
    np.testing.assert_array_equal(one.arrays.logp, three.arrays.logp)


def first_sentences(domain, count):
    return read_corpus(shared(f"text/{domain}/train.txt.xz")).subset(np.arange(count))


def test_with_no_dev_it_beats_interpolation_that_has_one(background):
    dev, test = (shared(f"text/clinic/{part}.txt.xz") for part in ("dev", "test"))
    text = first_sentences("clinic", 100)
    baseline = adapt(background, text, method="interpolate", dev=dev).model
    assert measured(adapt(background, text).model, test) < 0.94 * measured(baseline, test)


@pytest.mark.parametrize("domain", ["switchboard", "earnings", "clinic", "news-oil"])
def test_one_sentence_does_no_harm(domain, background):
    model, test = adapt(background, first_sentences(domain, 1)).model, f"text/{domain}/test.txt.xz"
    assert measured(model, shared(test)) < measured(background, shared(test))


def test_text_of_the_wrong_domain_does_no_harm_given_dev(background):
    dev = read_corpus(shared("text/news-oil/dev.txt.xz")).subset(np.arange(100))
    model = adapt(background, first_sentences("switchboard", 1000), dev=dev).model
    test = shared("text/news-oil/test.txt.xz")
    assert measured(model, test) < measured(background, test)


def test_word_errors_of_kaldis_lattices_as_arpa(background, tmp_path):
    text, sweeps = shared("text/books/train.txt.xz"), {}
    model = adapt(background, text, dev=kaldi_references("dev")).model
    for part in ("dev", "test"):
        rescore(shared(f"kaldi/decode_{part}"), tmp_path / part, lm=model, old_lm=background)
        sweeps[part] = sweep(
            shared(f"kaldi/data/{part}"), tmp_path / part, min_lmwt=10, max_lmwt=20
        )
    assert isinstance(model, BackoffModel)
    assert sweeps["test"].errors[sweeps["dev"].best].wer <= 31.5


def test_a_long_text_brings_in_a_maximum_entropy_model(monkeypatch):
    monkeypatch.setattr("lmadapt_asr.adaptation.blend.parts.LEAST_MAXENT_WORDS", TEXT.words)
    result = adapt(random_model(1), TEXT, dev=DEV, backoff_only=False)
    assert result.parameters["maxent"] > 0
    assert result.as_dict()["held_out"]["after"] == pytest.approx(measured(result.model, DEV))
