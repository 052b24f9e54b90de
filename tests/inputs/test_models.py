"""Models of other toolkits. The dialects and faults of ARPA itself are tested with `ngram`."""

import numpy as np
import pytest

from lmadapt_asr import load_model
from tests.lm.ngram.test_arpa import ARPA
from tests.support import lmadapt
from tests.support.models import distribution


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def changed(name, changes):
        text = ARPA
        for old, new in changes.items():
            assert old in text
            text = text.replace(old, new)
        (tmp_path / name).write_text(text)
        return name

    return changed


def test_impossible_entries_get_one_warning_and_are_never_written(write):
    changes = {"3=2": "3=3", "-0.15": "-1 <s> <s> a\n-0.15", "a </s>": "a </s> -0.7"}
    result = lmadapt("compile", write("odd.arpa", changes), "-o", "-")
    assert result.stdout == lmadapt("compile", write("lm.arpa", {}), "-o", "-").stdout
    assert result.stderr.count("Warning") == 1 and "1 n-grams" in result.stderr


@pytest.mark.parametrize("unknown", ["<unk>", "<UNK>", "[unk]", None])
def test_any_unknown_word_or_none_gives_the_same_perplexity(unknown, write):
    changes = {"1=4": "1=5", "-0.5\t": f"-0.1\t{unknown}\n-0.5\t"} if unknown else {}
    result = lmadapt("perplexity", write("lm.arpa", changes), "-", input="a x b\n").stdout
    expected = 10 ** ((0.25 + 0.6 + (0.5 - 0.1)) / 3)
    assert result.startswith(f"perplexity {expected:.2f}") and "1 of them unknown" in result


@pytest.mark.parametrize("method", ["mix", "interpolate", "marginals"])
def test_a_history_with_no_mass_left_gives_finite_numbers(method, write, tmp_path):
    sure = write("sure.arpa", {"-0.35\ta b": "0\ta b", "a\t-0.2": "a\t-99"})
    (tmp_path / "text").write_text("a a b\nb a a\n")
    if method == "mix":
        lmadapt("mix", sure, write("lm.arpa", {}), "-o", "new.arpa")
    else:
        lmadapt("adapt", sure, "text", "--method", method, "-o", "new.arpa")
    model = load_model("new.arpa")
    assert np.isfinite(model.arrays.logp).all() and np.isfinite(model.arrays.backoff).all()
    history = model.vocabulary.ids(["a", "a"]).tolist()
    assert distribution(model, history).sum() == pytest.approx(1, abs=1e-3)
