from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from lmadapt_asr import Corpus, InputError, load_model
from lmadapt_asr.lm.cache.adaptive_mixture import AdaptiveMixture, CacheShape
from lmadapt_asr.lm.cache.caches import BIGRAM, CACHES, FEATURES, MASS, SELECTIVE, WORDS_SO_FAR
from lmadapt_asr.lm.cache.training import hold_out, with_learnt_weights
from lmadapt_asr.lm.cache.weights import in_use, learn_gate, scheduled_weights
from lmadapt_asr.lm.formats.container import write_stored
from lmadapt_asr.text.vocabulary import EOS, UNK
from tests.support.models import distribution, random_lines, random_model, seeds

SHAPE = CacheShape(threshold=0.12, half_life=4, fading=0.1)


def plain_caches(past, word, is_rare):
    """The probability of `word` in each of CACHES, after the document `past`."""
    past = [EOS, *past]
    end, places = len(past) - 1, [at for at in range(1, len(past)) if past[at] != UNK]

    def conditional(*back):
        return {
            at: 1 / (1 + SHAPE.fading * (end - at))
            for at in places
            if at >= back[-1] and past[at - back[0]] != UNK
            if all(past[at - each] == past[-each] for each in back)
        }

    counts = [
        {at: 1 for at in places if is_rare[past[at]]},
        {at: 0.5 ** ((end - at) / SHAPE.half_life) for at in places},
        *(conditional(*back) for back in ([1], [1, 2], [1, 2, 3], [2])),
    ]
    return [
        sum(n for at, n in count.items() if past[at] == word) / (sum(count.values()) or 1)
        for count in counts
    ]


@given(seeds)
def test_caches_hold_the_document_and_the_sentence_so_far(seed):
    model = AdaptiveMixture([random_model(seed)], SHAPE)
    text = Corpus.from_lines(random_lines(seed, 12, "abcx")).in_vocabulary(model.vocabulary)
    expected = [
        plain_caches(document[:at].tolist(), word, model.marginal < SHAPE.threshold)
        for document in np.split(text.tokens, text.sentence_start[text.document_start[1:-1]])
        for at, word in enumerate(document)
    ]
    (found,) = model.predictions(text)
    np.testing.assert_allclose(found.probability[:, 1:], expected, atol=1e-9)


def test_long_text_is_scored_in_blocks_that_change_nothing(monkeypatch):
    model = AdaptiveMixture([random_model(0)], SHAPE)
    text = Corpus.from_lines(random_lines(1)).in_vocabulary(model.vocabulary)
    whole = model.score_corpus(text)
    monkeypatch.setattr("lmadapt_asr.lm.cache.adaptive_mixture._BLOCK_TOKENS", 20)
    np.testing.assert_array_equal(model.score_corpus(text), whole)


def test_a_word_counts_as_much_as_it_is_sure():
    model, probabilities = AdaptiveMixture([random_model(0)], SHAPE), []
    for sureness in (0, 0.3, 1):
        model.reset()
        model.observe(np.array([3, 4, 3, 5]), np.array([1, 1, 1, sureness]))
        probabilities.append(distribution(model, [3])[5])
    assert probabilities[0] < probabilities[1] < probabilities[2]


def test_the_schedule_is_the_papers():
    features = np.zeros((3, FEATURES))
    features[:, WORDS_SO_FAR] = np.log1p([0, 30, 500])
    features[2, MASS + np.array([SELECTIVE, BIGRAM])] = np.log1p([200, 1])
    expected = np.zeros((3, 2 + len(CACHES)))
    expected[:, :2] = [0.7, 0.3], [0.5, 0.5], [0.3, 0.7]
    expected[2, [2 + SELECTIVE, 2 + BIGRAM]] = 0.05, 0.09
    np.testing.assert_allclose(scheduled_weights(features, 2), expected / [[1], [1], [1.14]])


def test_the_gate_learns_weights_that_follow_a_feature_and_its_gradient_is_right():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(600, FEATURES))
    usable, best = in_use(features, 2), (features[:, 0] > 0).astype(int)
    probability = np.where(np.arange(usable.shape[1]) == best[:, None], 0.5, 0.01)
    gate = learn_gate(features[:500], usable[:500], probability[:500])
    weights = gate(features, usable)
    assert weights[np.arange(500, 600), best[500:]].mean() > 0.85
    assert not usable.all() and not weights[~usable].any()

    def mean_logp():
        return np.log((gate(features, usable) * probability).sum(axis=1)).mean()

    slopes = gate.gradient(gate._inputs(features), usable, probability)
    for values, slope in zip(gate[4:], slopes, strict=True):
        before, step = mean_logp(), 1e-7 * rng.normal(size=values.shape)
        values += step
        assert mean_logp() - before == pytest.approx((slope * step).sum(), rel=1e-2)


def test_whole_documents_are_held_out_and_their_new_words_are_unknown():
    text = Corpus.from_lines([*random_lines(0, 90), "", *["a b new"] * 12])
    rest, held_out = hold_out(text)
    assert (rest.sentences, held_out.lines()) == (90, ["a b <unk>"] * 12)
    assert [part.sentences for part in hold_out(Corpus.from_lines(["a", "b"]))] == [1, 1]


@pytest.mark.parametrize(
    "damage",
    [
        {"marginal": np.ones(3)},
        {"output_bias": np.zeros(2)},
        {"scale": np.full(FEATURES, np.nan)},
    ],
)
def test_a_damaged_file_is_refused(damage, tmp_path):
    static = random_model(0)
    text = Corpus.from_lines(["a b a"]).in_vocabulary(static.vocabulary)
    stored = with_learnt_weights([static], SHAPE, text).to_stored()
    write_stored(replace(stored, arrays={**stored.arrays, **damage}), tmp_path / "model.lm")
    with pytest.raises(InputError, match="damaged"):
        load_model(tmp_path / "model.lm")
