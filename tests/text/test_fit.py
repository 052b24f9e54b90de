"""Text that does not fit a model is refused by its cause, and honest text never is."""

import logging
import string

import numpy as np
import pytest

from lmadapt_asr import LmadaptError
from lmadapt_asr.data.domain_text import read_domain_text
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.fit import require_fit
from lmadapt_asr.text.languages import FUNCTION_WORDS
from lmadapt_asr.text.normalise.normalizer import normalize_phrases
from lmadapt_asr.text.vocabulary import Vocabulary, read_vocabulary
from tests.support import shared

ENGLISH = " ".join(FUNCTION_WORDS["English"]) + " boat sails red thirteen eighty twelfth die de la"
SAILING = "the boat sails\nwe are sailing"
ARPABET = "AA AE AH AO AW AY B CH D DH EH ER EY F G HH IH IY JH K L M N NG OW P R S SH T TH SIL"
JAPANESE = "船 は 赤い です 明日 港 に 行き ます"
GERMAN = "das boot ist rot und wir segeln mit dem wind\nich kann es nicht sehen aber sie sieht auch"


@pytest.fixture
def read(tmp_path):
    def corpus(text, words):
        (tmp_path / "text").write_text(text, "utf-8")
        return read_domain_text(tmp_path / "text", words and Vocabulary(words.split()))

    return corpus


@pytest.fixture
def check(read):
    return lambda text, words, **options: require_fit(
        read(text, words), Vocabulary(words.split()), "the text", **options
    )


@pytest.mark.parametrize("adds_words", [False, True])
@pytest.mark.parametrize(
    ("text", "words", "cause"),
    [
        (SAILING, "▁the ▁boat ▁sail s ing the", r"model is of sub-word pieces \(SentencePiece"),
        (SAILING, "Ġthe Ġboat Ġsail s ing the", r"model is of sub-word pieces \(byte-level"),
        (SAILING, "the boat sail@@ bo@@ a@@ s ing we", r"model is of sub-word pieces \(BPE"),
        (SAILING, "the boat sail ##s ##ing ##e we", r"model is of sub-word pieces \(WordPiece"),
        (SAILING, "the boat sail+ bo+ a+ +s +ing we", r"model is of sub-word pieces \(Morfessor"),
        (SAILING, " ".join(string.ascii_lowercase) + " | '", "model is of single characters"),
        (SAILING, ARPABET, "model is of phones"),
        ("▁The ▁boat ▁sail s .", ENGLISH, "cut into sub-word pieces .* whole words"),
        ("the bo@@ at sa@@ il@@ s", ENGLISH, "cut into sub-word pieces .* whole words"),
        ("the bo ##at sa ##il ##s", "▁the ▁bo ▁sa at", "of other pieces"),
    ],
)
def test_other_units_are_refused(text, words, cause, adds_words, check):
    with pytest.raises(LmadaptError, match=cause):
        check(text, words, adds_words=adds_words)


@pytest.mark.parametrize("adds_words", [False, True])
@pytest.mark.parametrize(
    ("text", "words"),
    [("船は赤いです 明日港に行きます", JAPANESE), ("เรือลำนี้เป็นสีแดง เราไม่ได้ไปทะเล", "เรือ ลำ นี้")],
)
def test_unsplit_text_that_is_not_normalised_is_refused(text, words, adds_words):
    vocabulary = Vocabulary(words.split())
    with pytest.raises(LmadaptError, match="not split into words"):
        require_fit(Corpus.from_lines(text), vocabulary, "the text", adds_words=adds_words)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("лодка красная", "Cyrillic script, and the model in Latin"),
        (GERMAN, "German, and the model in English"),
    ],
)
def test_another_language_is_refused_unless_its_words_are_added(text, cause, check):
    with pytest.raises(LmadaptError, match=cause):
        check(text, ENGLISH)
    assert check(text, ENGLISH, adds_words=True) is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("the xebec and the felucca luff abaft of the taffrail", ENGLISH),
        ("achnasheen\nkyle of lochalsh\nla roche de rien\nvan der berg", ENGLISH),
        ("disney+\nespn+\nparamount+\nthe boat", ENGLISH),
        (f"{GERMAN}\nthe boat that you have", ENGLISH),
        ("the boat лодка красная", ENGLISH),
        ("it is the boat that you and i have for this", "boat it a b"),
        ("cat dog a", "a b c"),
        ("▁the ▁sail s", "▁the ▁boat ▁sail s"),
        ("the boat", "the boat sail@@ bo@@ a@@"),
        ("DH AH B OW T", ARPABET),
        ("船 は 青い です", JAPANESE),
        ("ġorġ u ġanni\nĠorġ Ġanni Ġużè marru l-belt illum filgħodu kmieni ħafna flimkien", "u"),
    ],
)
def test_honest_text_is_let_through(text, words, check):
    assert check(text, words) is None


def test_a_language_is_known_after_its_accents_are_taken_off(check):
    with pytest.raises(LmadaptError, match="in Swedish"):
        check("Båten är röd och det är inte för att jag ska segla med den, för jag kan.", ENGLISH)


def test_long_japanese_names_may_be_added(check):
    assert check("東京海上日動火災保険\n三菱重工業株式会社", JAPANESE, adds_words=True) is None


def test_real_text_against_a_real_vocabulary():
    vocabulary = read_vocabulary(shared("kaldi/words.txt"))
    for name in ("domains/stations/domain.txt", "text/clinic/dev.txt.xz", "text/ptb/valid.txt.xz"):
        require_fit(read_domain_text(shared(name), vocabulary), vocabulary, "the text")
    estonian = read_domain_text(shared("text/estonian/web-dev.txt.xz"), vocabulary)
    with pytest.raises(LmadaptError, match="in Estonian"):
        require_fit(estonian.subset(np.arange(30)), vocabulary, "the text")
    unnamed = Corpus.from_lines(line[::-1] for line in estonian.lines())
    with pytest.raises(LmadaptError, match="another language"):
        require_fit(unnamed, vocabulary, "the text")


def test_chinese_is_split_for_a_model_of_characters(read, caplog):
    with caplog.at_level(logging.INFO):
        text = read("船是红的。我们用GPS出海！", "船 是 红 的 我 们 出 海 gps")
    assert text.lines() == ["船 是 红 的", "我 们 用 gps 出 海"]
    assert "split into characters" in caplog.text
    assert read("我们 出海", "我们 出海 船 是").lines() == ["我们 出海"]


def test_phrases_are_normalised_one_for_one():
    vocabulary = Vocabulary(f"{ENGLISH} dr. x-ray".split())
    expected = {
        "iPhone 15 Pro": "iphone fifteen pro",
        "Chest pain.": "chest pain",
        "AT&T": "at and t",
        "1. Boat": "one boat",
        "B12 boat": "b twelve boat",
        "dr. x-ray": "dr. x-ray",
        "...": "",
    }
    assert normalize_phrases(list(expected), vocabulary) == list(expected.values())
    for phrase, words in expected.items():
        assert normalize_phrases([phrase], vocabulary) == [words]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("नाव नीली है। हवा चली, नदी बही।", ["नाव नीली है", "हवा चली नदी बही"]),
        ("یہ کشتی ہے۔ ہوا چلی۔", ["یہ کشتی ہے", "ہوا چلی"]),
        ("İzmir sıcak. Irmak aktı, IŞIK söndü.", ["izmir sıcak", "ırmak aktı ışık söndü"]),
    ],
)
def test_vowel_signs_and_turkish_capitals(text, expected, read):
    assert read(text, " ".join(expected)).lines() == read(text, None).lines() == expected


def test_turkish_in_capitals_and_with_foreign_words(read):
    assert read("ırmak izmir bir", "IRMAK İZMİR").lines() == ["IRMAK İZMİR BİR"]
    assert read("Intel Irmak", "intel ırmak").lines() == ["intel ırmak"]


@pytest.mark.parametrize(
    "text",
    [
        "chuan2 hen3 da4\nwo3 qu4\nta1 lai2\nfeng1 xiao3\nhai3 lan2",
        "x-ray room\ne-mail me\nwell-known port\nt-shirt shop\nfollow-up call",
        "b12 pills\n3m tape\n7-eleven shop\ncovid-19 test\nmp3 player",
    ],
)
def test_first_words_are_not_taken_for_ids(text, read):
    assert read(text, None).lines() == text.split("\n")


@pytest.mark.parametrize(
    "ids",
    [
        "ann1 bo1 cy1 di1 ed1",
        "1 2 3 4 10",
        "s-a s-b s-c s-d s-e",
        "a3f9c1 0b77de ffe012 9a9a9b 12cdef",
    ],
)
def test_ids_of_many_patterns_still_are(ids, read):
    assert read("".join(f"{each} a b\n" for each in ids.split()), None).lines() == ["a b"] * 5
