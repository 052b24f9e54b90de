import sys
import tempfile

import numpy as np
import pytest

import lmadapt_asr as lm
from lmadapt_asr._internal import large_arrays
from lmadapt_asr.adaptation.blend import evidence
from tests.support import lmadapt
from tests.support.models import history_totals, random_lines

WORDS = [f"w{number}" for number in range(200)]
GENERAL, TEXT = random_lines(1, 1500, WORDS), random_lines(2, 40, WORDS[:30])


@pytest.fixture(scope="module")
def background():
    return lm.train(GENERAL)


def ngrams(model):
    trie = model.arrays.trie
    return {tuple(row) for order in range(1, trie.order + 1) for row in trie.ngrams(order).tolist()}


def test_few_bigrams_are_guessed_unless_a_size_is_given(background, monkeypatch):
    monkeypatch.setattr(evidence, "_FEW_BIGRAMS", 10)
    plain, default, roomy = (
        ngrams(lm.adapt(background, TEXT, **options).model)
        for options in ({"method": "interpolate"}, {}, {"max_ngrams": 10**9})
    )
    assert plain < default < roomy
    assert len(default - plain) <= 0.15 * sum(background.counts)


@pytest.mark.parametrize("method", ["auto", "interpolate", "marginals"])
def test_any_size_is_kept_to_and_spent_on_the_domain(method, background):
    result = lm.adapt(background, TEXT[:30], method=method, max_ngrams=1500)
    assert sum(result.model.counts) == 1500
    assert result.as_dict()["pruned"]["after"] == result.model.counts
    np.testing.assert_allclose(history_totals(result.model), 1, atol=1e-4)
    pruned = lm.prune(background, size=1500)
    assert lm.perplexity(result, TEXT[30:]).perplexity < lm.perplexity(pruned, TEXT[30:]).perplexity


@pytest.mark.parametrize("name", ["background.arpa", "background.lm"])
def test_a_limit_on_memory_uses_files_and_changes_nothing(name, background, tmp_path, monkeypatch):
    lm.save_model(background, source := tmp_path / name)
    lm.adapt(source, TEXT, output=tmp_path / "free.arpa")
    files, make = [], tempfile.TemporaryFile
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda: files.append(make()) or files[-1])
    monkeypatch.setattr(large_arrays, "_SMALLEST_FILE", 1000)
    monkeypatch.setattr("lmadapt_asr._internal.scratch._HEADROOM", 0)  # Pages go all the time.
    lm.adapt(source, TEXT, memory="100G", output=tmp_path / "bound.arpa")
    assert len(files) > 5
    assert (tmp_path / "bound.arpa").read_bytes() == (tmp_path / "free.arpa").read_bytes()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells a process its size")
def test_a_limit_that_was_passed_is_reported(caplog):
    with large_arrays.memory_limit(2**20):
        array = large_arrays.large_zeros(2**21)
        while not large_arrays._scratch.get().peak:
            array += 1
    assert "more than --memory allows" in caplog.text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-o x.arpa --max-ngrams 20", "at least 202"),
        ("-o x.arpa --memory 100M", "needs --memory 800M or more"),
        ("-o x.arpa --memory lots", "Cannot read the size"),
        ("-o x.arpa --memory 4G --method interpolate", "is for the default method"),
        ("-o x.arpa --memory 4G --add-words", "does not go with"),
        ("-o x.lm --memory 4G", "a back-off model"),
    ],
)
def test_a_budget_that_cannot_be_kept_is_refused(flags, message, background, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lm.save_model(background, "background.lm")
    (tmp_path / "text").write_text("\n".join(TEXT))
    assert message in lmadapt("adapt", "background.lm", "text", *flags.split(), status=1).stderr
    assert not list(tmp_path.glob("x.*"))
