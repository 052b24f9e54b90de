import numpy as np
import pytest

from lmadapt_asr import Corpus, LmadaptError, adapt, perplexity, train
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.perplexity import token_logps
from tests.support import lmadapt
from tests.support.models import random_lines

METHODS = ["hierarchical-maxent", "maxent-prior", "pooled-maxent", "interpolated-maxent"]
GENERAL = Corpus.from_lines(random_lines(1, 200))
BACKGROUND = train(GENERAL)
LINES = random_lines(2, 120)
TEXT, DEV, TEST = (Corpus.from_lines(LINES[first : first + 42]) for first in (0, 42, 84))


def adapted(method="hierarchical-maxent", text=TEXT, **options):
    return adapt(BACKGROUND, text, method=method, **{"background_text": GENERAL, **options})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dev", [None, DEV])
@pytest.mark.parametrize("backoff_only", [True, False])
def test_every_method_helps(method, dev, backoff_only):
    model = adapted(method, dev=dev, backoff_only=backoff_only).model
    assert isinstance(model, BackoffModel) == backoff_only
    assert perplexity(model, TEST).perplexity < perplexity(BACKGROUND, TEST).perplexity


def test_with_no_freedom_the_domains_are_pooled():
    tied = adapted(variance=1e-4, background_variance=1e-4, global_variance=1).model
    pooled = adapted("pooled-maxent", variance=1).model
    np.testing.assert_allclose(token_logps(tied, TEST), token_logps(pooled, TEST), atol=0.05)


def test_with_no_global_weights_the_domains_are_apart():
    apart = adapted(variance=1, background_variance=1, global_variance=1e-4, order=1).model
    alone = adapted("interpolated-maxent", variance=1, weight=1, order=1).model
    np.testing.assert_allclose(token_logps(apart, TEST), token_logps(alone, TEST), atol=0.03)


def test_a_narrow_prior_keeps_the_arpa_model():
    model = adapted("maxent-prior", background_text=None, variance=1e-4).model
    np.testing.assert_allclose(token_logps(model, TEST), token_logps(BACKGROUND, TEST), atol=0.03)


def test_a_given_variance_stays_while_the_others_are_tuned():
    free, held = (adapted(dev=DEV, **given).parameters for given in ({}, {"variance": 0.25}))
    assert held["variance"] == pytest.approx(0.25) != free["variance"]
    assert held["global_variance"] != pytest.approx(1)


def test_without_the_background_text(caplog):
    assert adapted(background_text=None).method == "maxent-prior"
    assert "fixed prior" in caplog.text
    with pytest.raises(LmadaptError, match="--background-text"):
        adapted("pooled-maxent", background_text=None)


@pytest.mark.parametrize("method", METHODS)
def test_one_sentence_is_enough(method):
    sentence = Corpus.from_lines(["f e d"])
    model = adapted(method, sentence).model
    assert perplexity(model, sentence).perplexity < perplexity(BACKGROUND, sentence).perplexity


def test_from_the_command_line(tmp_path):
    general, text, model = tmp_path / "general.txt", tmp_path / "text.txt", tmp_path / "a.arpa"
    general.write_text("\n".join(GENERAL.lines()))
    text.write_text("\n".join(TEXT.lines()))
    lmadapt("train", general, "-o", model, "--method", "maxent", "--set", "cutoff=2")
    options = "--method", "hierarchical-maxent", "--background-text", general
    for output in tmp_path / "b.arpa", tmp_path / "b.lm":
        assert "global_variance" in lmadapt("adapt", model, text, "-o", output, *options).output
        assert perplexity(output, TEST).perplexity < perplexity(model, TEST).perplexity
