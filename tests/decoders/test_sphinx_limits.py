"""The limits are lowered here, since a model at the real ones takes gigabytes."""

import pytest

from lmadapt_asr import LmadaptError, load_model
from lmadapt_asr._internal.files import write_lines
from lmadapt_asr.decoders.pocketsphinx import limits as sphinx_limits
from tests.support import lmadapt
from tests.support.speech import TEXT, make_background, make_data

# Both trigrams end in "b c", which is no bigram.
PRUNED = r"""\data\
ngram 1=5
ngram 2=2
ngram 3=2
\1-grams:
-99 <s> 0
-0.6 </s>
-0.6 a 0
-0.6 b 0
-0.6 c 0
\2-grams:
-0.6 a b 0
-0.6 c b 0
\3-grams:
-0.6 a b c
-0.6 c b c
\end\ """


@pytest.mark.parametrize(
    ("limit", "count", "kind"), [("_MOST_BIGRAMS", 3, "bigrams"), ("_MOST_TRIGRAMS", 2, "trigrams")]
)
def test_the_limit_is_exact(limit, count, kind, tmp_path, monkeypatch):
    write_lines(tmp_path / "lm.arpa", [PRUNED.strip()])
    model = load_model(tmp_path / "lm.arpa")
    monkeypatch.setattr(sphinx_limits, limit, count)
    sphinx_limits.require_searchable(model, "It")
    monkeypatch.setattr(sphinx_limits, limit, count - 1)
    with pytest.raises(LmadaptError, match=f"It needs {count} {kind}.*lmadapt prune"):
        sphinx_limits.require_searchable(model, "It")


@pytest.mark.parametrize("command", [["decode"], ["run", "--text", TEXT]], ids=lambda x: x[0])
def test_nothing_is_decoded_with_too_large_a_model(command, tmp_path, monkeypatch):
    monkeypatch.setattr(sphinx_limits, "_MOST_BITS", 1000)
    data, model = make_data(tmp_path / "data", ["awb-01"]), make_background(tmp_path / "lm.arpa")
    result = lmadapt(*command, data, "--lm", model, "-o", tmp_path / "out", "-j", 1, status=1)
    assert "lmadapt prune" in result.stderr and not list(tmp_path.rglob("lat.*"))
