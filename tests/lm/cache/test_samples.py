"""Files that an earlier release wrote must keep their meaning."""

import pytest

from lmadapt_asr import Corpus, load_model, perplexity
from tests.support import REPOSITORY

TEXT = Corpus.from_lines(["a b a b c", "a b d", "c a b x a", "", "d d"])


@pytest.mark.parametrize(
    ("kind", "expected"),
    [("unigram-cache", 7.844207), ("dynamic-marginals", 8.010193), ("adaptive-mixture", 7.440978)],
)
def test_a_stored_model_opens_to_its_known_perplexity(kind, expected):
    model = load_model(REPOSITORY / f"tests/samples/{kind}-v1.lm")
    assert perplexity(model, TEXT).perplexity == pytest.approx(expected, rel=1e-5)
