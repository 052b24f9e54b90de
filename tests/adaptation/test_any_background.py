"""Backgrounds that are no back-off model: mixtures, and KenLM's binaries.

The samples are what KenLM made of backoff-v1.arpa, as hash tables and as a trie.
"""

import shutil
import sys

import numpy as np
import pytest

import lmadapt_asr as asr
from lmadapt_asr.adaptation.stand_in import METHODS_FOR_ANY
from lmadapt_asr.lm.mixture import Mixture
from lmadapt_asr.lm.perplexity import token_logps
from tests.support import REPOSITORY, SAMPLES, lmadapt
from tests.support.models import distribution, random_histories, random_lines, random_model

ARPA, PROBING = SAMPLES / "backoff-v1.arpa", SAMPLES / "kenlm-probing.binary"
BOATS = ["check the tide", "the weather turns", "you leave the harbor", "check the emu forecast"]
TEXT, DEV = random_lines(5, 40)[:30], random_lines(5, 40)[30:]


def mixture():
    return Mixture([random_model(1), random_model(2, order=2)], [0.7, 0.3])


@pytest.mark.parametrize("kind", ["probing", "trie"])
def test_a_kenlm_binary_scores_as_its_arpa(kind):
    binary, arpa = asr.load_model(SAMPLES / f"kenlm-{kind}.binary"), asr.load_model(ARPA)
    assert sorted(binary.vocabulary.words) == sorted(arpa.vocabulary.words)
    text = asr.Corpus.from_lines(BOATS)
    np.testing.assert_allclose(token_logps(binary, text), token_logps(arpa, text), atol=1e-5)
    assert distribution(binary, []).sum() == pytest.approx(1, abs=1e-4)


def test_a_kenlm_binary_rescores_as_its_arpa(tmp_path):
    for name, model in ("a", ARPA), ("b", PROBING):
        asr.rescore(REPOSITORY / "lattices", tmp_path / name, lm=model, jobs=1)
    assert asr.best_path(tmp_path / "a") == asr.best_path(tmp_path / "b")


def test_a_kenlm_binary_that_cannot_be_used_is_named(tmp_path, monkeypatch):
    data = PROBING.read_bytes()
    faults = {
        "cut off": data[:-20],
        "without its words": data[:100] + b"\0" + data[101:],
        "KenLM refuses": data.replace(b"version 5", b"version 4"),
    }
    for message, damaged in faults.items():
        (tmp_path / "model").write_bytes(damaged)
        with pytest.raises(asr.InputError, match=message):
            asr.load_model(tmp_path / "model")
    monkeypatch.setitem(sys.modules, "kenlm", None)
    with pytest.raises(asr.InputError, match=r"lmadapt-asr\[kenlm\]"):
        asr.load_model(PROBING)


def test_an_adapted_kenlm_binary_is_stored_by_its_path(tmp_path):
    binary, output = shutil.copy(PROBING, tmp_path), tmp_path / "adapted.lm"
    asr.adapt(binary, BOATS, method="interpolate", weight=0.25, output=output)
    own = asr.load_model(output).models[1]
    text = asr.Corpus.from_lines(BOATS[:3])
    parts = np.exp([token_logps(asr.load_model(ARPA), text), token_logps(own, text)])
    found = np.exp(token_logps(asr.load_model(output), text))
    np.testing.assert_allclose(found, [0.75, 0.25] @ parts, rtol=1e-4)
    shutil.move(binary, tmp_path / "elsewhere")
    with pytest.raises(asr.InputError, match="has moved or changed"):
        asr.load_model(output)


@pytest.mark.parametrize("method", sorted({*METHODS_FOR_ANY} - {"dynamic-marginals"}))
def test_a_kenlm_binary_suits_every_method_that_is_offered_for_it(method):
    text = [f"{line} {line}" for line in BOATS[:3]]
    adapted = asr.adapt(PROBING, text, method=method, jobs=1)
    document = asr.Corpus.from_lines(text * 2)
    assert asr.perplexity(adapted, document).logp > asr.perplexity(PROBING, document).logp


def test_a_stored_reference_to_a_kenlm_binary_still_opens(monkeypatch):
    monkeypatch.chdir(SAMPLES)
    expected = asr.perplexity(ARPA, BOATS).perplexity
    assert asr.perplexity("kenlm-v1.lm", BOATS).perplexity == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("method", ["auto", "interpolate"])
def test_a_mixture_is_adapted_and_stays_part_of_the_result(method):
    background = mixture()
    model = asr.adapt(background, TEXT, dev=DEV, method=method, jobs=1).model
    assert background in model.models
    assert asr.perplexity(model, DEV).perplexity < asr.perplexity(background, DEV).perplexity
    for history in random_histories(model, count=3):
        assert distribution(model, history).sum() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("method", ["cache", "dynamic-marginals"])
def test_a_cache_starts_as_the_whole_mixture(method):
    settings = {"weight": 0.5, "prior": 5, "half_life": 99}
    settings |= {} if method == "cache" else {"beta": 1}
    model = asr.adapt(background := mixture(), TEXT, method=method, **settings).model
    np.testing.assert_allclose(distribution(model, [3]), distribution(background, [3]), atol=1e-9)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-o x.arpa", "ends in .lm"),
        ("-o x.lm --add-words", "without --add-words"),
        ("-o x.lm --method map", "map needs one: choose auto"),
        ("-o x.lm --method dynamic-marginals", "Choose cache"),
    ],
)
def test_what_needs_ngrams_is_refused(flags, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "text.txt").write_text("\n".join(BOATS))
    assert message in lmadapt("adapt", PROBING, "text.txt", *flags.split(), status=1).stderr
