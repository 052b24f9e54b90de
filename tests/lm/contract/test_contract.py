"""What every language model must do.

Each `models_*.py` beside this file offers MODELS: functions that build a small model, by name.
"""

from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from lmadapt_asr import Corpus, LanguageModel, load_model, save_model
from lmadapt_asr.lm.perplexity import token_logps
from lmadapt_asr.lm.protocol import DocumentModel, with_own_states
from lmadapt_asr.text.vocabulary import EOS
from tests.support.models import distribution, random_histories, random_lines, state_after

BUILDERS = {
    name: cache(build)
    for file in sorted(Path(__file__).parent.glob("models_*.py"))
    for name, build in import_module(f"tests.lm.contract.{file.stem}").MODELS.items()
}


@pytest.fixture(params=BUILDERS)
def model(request):
    model = BUILDERS[request.param]()
    if isinstance(model, DocumentModel):
        model.reset()
        for words in random_histories(model, seed=5, count=6):
            model.observe(np.array(words, np.int32))
    return model


def test_offers_the_protocol(model):
    assert isinstance(model, LanguageModel)
    logp, states = model.score(np.zeros(0, np.int64), np.zeros(0, np.int32))
    assert (logp.shape, logp.dtype, states.shape, states.dtype) == ((0,), "f8", (0,), "i8")


def test_sums_to_one(model):
    for history in random_histories(model):
        assert distribution(model, history).sum() == pytest.approx(1, abs=1e-4)


def test_batch_equals_single(model):
    states = np.array([state_after(model, history) for history in random_histories(model)])
    words = np.random.default_rng(0).integers(EOS, len(model.vocabulary), len(states), np.int32)
    logp, following = model.score(states, words)
    assert np.isfinite(logp).all()
    for index in range(len(states)):
        single = model.score(states[index : index + 1], words[index : index + 1])
        assert single[0][0] == pytest.approx(logp[index], abs=1e-6)
        if words[index] != EOS:
            assert single[1][0] == following[index]


def test_a_twin_with_its_own_states_scores_the_same(model):
    twin = with_own_states(model)
    assert (twin is None) == isinstance(model, DocumentModel)
    for history in random_histories(model, count=5) if twin else ():
        np.testing.assert_array_equal(distribution(twin, history), distribution(model, history))


def test_text_scores_as_it_does_word_by_word(model):
    text = Corpus.from_lines(random_lines(9, 14)).in_vocabulary(model.vocabulary)
    is_dynamic, expected = isinstance(model, DocumentModel), []
    for index, sentence in enumerate(np.split(text.tokens, text.sentence_start[1:-1])):
        if is_dynamic and index in text.document_start:
            model.reset()
        expected += [distribution(model, sentence[:at])[word] for at, word in enumerate(sentence)]
        if is_dynamic:
            model.observe(sentence[:-1])
    np.testing.assert_allclose(token_logps(model, text), np.log(expected), atol=1e-4)


def test_saving_and_loading_change_nothing(model, tmp_path):
    save_model(model, tmp_path / "model.lm")
    loaded, text = load_model(tmp_path / "model.lm"), Corpus.from_lines(random_lines(3, 20))
    assert loaded.vocabulary == model.vocabulary
    np.testing.assert_array_equal(token_logps(loaded, text), token_logps(model, text))
