import pytest

from lmadapt_asr import Corpus, InputError, LmadaptError, adapt, load_model, save_model, train
from lmadapt_asr._internal.files import write_lines
from lmadapt_asr.lm.perplexity import token_logps
from tests.support import lmadapt

GENERAL = ["the pain is in the chest", "we have thirteen or eighty", "the twelfth of fifteen"] * 3


@pytest.fixture
def background():
    return train(Corpus.from_lines(GENERAL))


def test_phrases_are_normalised_as_text_is(background, tmp_path):
    write_lines(tmp_path / "phrases", ["Chest pain.\t50", "Zorb 15"])
    result = adapt(background, boost=tmp_path / "phrases", add_words=True)
    assert result.model.vocabulary.words[len(background.vocabulary) :] == ["zorb"]
    before, after = (
        token_logps(model, Corpus.from_lines(["chest pain"]))[1]
        for model in (background, result.model)
    )
    assert after > before + 0.2


def test_the_command_needs_no_text(background, tmp_path):
    save_model(background, tmp_path / "bg.arpa")
    write_lines(tmp_path / "phrases", ["chest pain"])
    options = "--boost", tmp_path / "phrases", "-o", tmp_path / "out.arpa"
    assert "Boosted 1 phrases" in lmadapt("adapt", tmp_path / "bg.arpa", *options).stdout
    assert load_model(tmp_path / "out.arpa").counts[1] == background.counts[1] + 1


def test_a_phrase_with_no_word_is_named(background, tmp_path):
    write_lines(tmp_path / "phrases", ["chest pain", "?!"])
    with pytest.raises(InputError, match="phrases:2"):
        adapt(background, boost=tmp_path / "phrases")


def test_neither_text_nor_phrases(background):
    with pytest.raises(LmadaptError, match="--boost"):
        adapt(background)
