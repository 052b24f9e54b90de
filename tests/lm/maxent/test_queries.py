"""Scores of single words, against the dense sums that score a text."""

import numpy as np

from lmadapt_asr import Corpus, train
from lmadapt_asr.lm.maxent.queries import FeatureIndex
from lmadapt_asr.lm.perplexity import token_logps
from tests.support.models import random_lines, state_after


def test_short_and_long_rows_of_features_score_alike():
    words = [f"w{number}" for number in range(120)]
    model = train(Corpus.from_lines(random_lines(0, 200, words)), method="maxent", classes=40)
    is_listed = FeatureIndex.of(model.network).listing >= 0
    assert 0 < is_listed.sum() < len(is_listed)
    text = Corpus.from_lines(random_lines(0, 20, words)).in_vocabulary(model.vocabulary)
    sentences = np.split(text.tokens, text.sentence_start[1:-1])
    states = [state_after(model, each[:at]) for each in sentences for at in range(len(each))]
    logp, _ = model.score(np.array(states), text.tokens)
    np.testing.assert_allclose(logp, token_logps(model, text), atol=1e-4)


def test_histories_merge_only_where_no_feature_tells_them_apart():
    model = train(Corpus.from_lines(["a b c", "d e f"] * 5), method="maxent", classes=1, order=3)
    histories = "c b", "f b", "a b", "c e"  # No word was ever two after c or f.
    cb, fb, ab, ce = (state_after(model, model.vocabulary.ids(x.split())) for x in histories)
    assert cb == fb
    assert len({cb, ab, ce}) == 3
