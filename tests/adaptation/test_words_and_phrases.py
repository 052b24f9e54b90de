import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmadapt_asr import Corpus, LmadaptError, adapt, best_path, load_model
from lmadapt_asr._internal.files import read_lines, write_lines
from lmadapt_asr.adaptation.boost import EXTRA_RATE, boost, read_phrases
from lmadapt_asr.adaptation.new_words import with_words
from lmadapt_asr.lm.ngram.stationary import stationary
from lmadapt_asr.lm.ngram.trie import is_well_formed
from lmadapt_asr.lm.perplexity import token_logps
from lmadapt_asr.text.lexicon import cmudict, pronounce, read_lexicon
from tests.support import lmadapt
from tests.support.models import PlainModel, history_totals, random_model, seeds, sentences
from tests.support.speech import TEXT, make_data

models = st.builds(random_model, seeds, st.integers(1, 4), st.booleans())


@given(models)
def test_added_words_leave_the_other_ngrams_alone(model):
    wider = with_words(model, ["x", "a", "y"])
    assert wider.vocabulary.words == [*model.vocabulary.words, "x", "y"]
    assert is_well_formed(wider.arrays.trie)
    np.testing.assert_allclose(history_totals(wider), 1, atol=1e-5)
    before, after = PlainModel(model).logp, PlainModel(wider).logp
    assert after.keys() - before.keys() == {(9,), (10,)}
    assert all(after[ngram] == logp for ngram, logp in before.items() if len(ngram) > 1)


@given(models, st.lists(sentences, min_size=1, max_size=3))
def test_a_boosted_model_sums_to_one(model, phrases):
    boosted = boost(model, dict.fromkeys(phrases, 300))
    np.testing.assert_allclose(history_totals(boosted), 1, atol=1e-4)


def test_boosting_raises_the_phrase_and_little_else(background):
    phrase, other = "purple monkey dishwasher", "the monkey is one of the most common"
    boosted = boost(background, {phrase: 1})
    logps = token_logps(boosted, Corpus.from_lines([f"a {phrase}"]))
    marginal = stationary(boosted).word[boosted.vocabulary.ids(["purple"])[0]]
    assert marginal * np.exp(logps[2:4].sum()) == pytest.approx(EXTRA_RATE, rel=0.3)
    before, after = (
        token_logps(each, Corpus.from_lines([other])) for each in (background, boosted)
    )
    np.testing.assert_allclose(after, before, atol=0.02)


def test_phrases_with_unknown_words_need_add_words(tmp_path):
    (tmp_path / "phrases").write_text("a zebra\t2\n\nb\n")
    assert read_phrases(tmp_path / "phrases") == {"a zebra": 2, "b": 1}
    inputs = random_model(1), Corpus.from_lines(["a b"])
    with pytest.raises(LmadaptError, match=r"zebra\. Pass --add-words"):
        adapt(*inputs, boost=tmp_path / "phrases")
    result = adapt(*inputs, boost=tmp_path / "phrases", add_words=True)
    assert result.pronunciations == {"zebra": ["Z IY B R AH"]}


def test_pronunciations_come_from_the_lexicon_then_cmudict_then_a_guess(tmp_path, caplog):
    (tmp_path / "lexicon").write_text("SHEET 1.0 SH IH1 T\nsheet(2) SH EY T\n")
    found = pronounce(["SHEET", "mast", "pneumothorax", "안녕"], read_lexicon(tmp_path / "lexicon"))
    assert found == {
        "SHEET": ["SH IH1 T"],
        "mast": ["M AE S T"],
        "pneumothorax": ["N UW M AH TH AO R AE K S"],
    }
    assert "no pronunciation, so no decoder can recognise them: 안녕" in caplog.text
    assert pronounce(["mast", "õun"], {"õun": ["7 u n"]}) == {"õun": ["7 u n"]}


@pytest.mark.parametrize("lexicon", [None, "halyard HH AE1 L Y ER0 D"])
def test_a_word_that_cmudict_lacks_is_recognised(lexicon, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "halyard" not in cmudict()
    write_lines("old.txt", (line for line in read_lines(TEXT) if "halyard" not in line))
    lmadapt("train", "old.txt", "-o", "old.arpa")
    write_lines("given.txt", [lexicon or ""])
    options = "--method", "interpolate", "--add-words", "--lexicon", "given.txt"
    lmadapt("adapt", "old.arpa", TEXT, "-o", "new.arpa.gz", *options)
    assert "halyard" in load_model("new.arpa.gz").vocabulary
    data = make_data(tmp_path / "data", ["rms-03", "slt-07"])
    lmadapt("decode", data, "--lm", "new.arpa.gz", "-o", "decoded", "--jobs", 1)
    assert all("halyard" in words for words in best_path("decoded").values())
