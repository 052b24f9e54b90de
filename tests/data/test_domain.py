import logging
import textwrap
import unicodedata

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmadapt_asr import InputError
from lmadapt_asr.data.domain_text import read_domain_text
from lmadapt_asr.data.references import match_references
from lmadapt_asr.data.text_files import read_corpus
from lmadapt_asr.text.vocabulary import Vocabulary, read_vocabulary
from tests.support import REPOSITORY, shared


@pytest.fixture
def read(tmp_path):
    """The sentences of `text`, for a vocabulary of these words."""

    def sentences(text, words, **options):
        (tmp_path / "text").write_text(text, "utf-8")
        vocabulary = None if words is None else Vocabulary(words.split())
        return read_domain_text(tmp_path / "text", vocabulary, **options).lines()

    return sentences


ENGLISH = "thirteen eighty twelfth "


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Dr. Lee didn’t order 2 scans. Why?", "doctor lee didn't order two scans | why"),
        ("“Stop!” she said. ‘Go’—now…", "stop she said | go now"),
        ("J. R. Smith of the U.S. Army left.", "j r smith of the u s army left"),
        ("It is in the U.S. They left.", "it is in the u s | they left"),
        ("St. Louis is on Main St. It is.", "saint louis is on main street | it is"),
        ("it is late. we left.", "it is late | we left"),
        ("1. Wash it.\n2. Dry it.[3]\n\nThe end.", "wash it | dry it | the end"),
        ("A well-known e-mail, AT&T’s.", "a well known email at and t's"),
        ("The ﬁrst\u00a0cafe\u0301, soft\u00adware.", "the first cafe software"),
        ("It is late.\u00a0We\u2009left.\n\fGo.", "it is late | we left | go"),
        ("<s> Hello, [unk]. </s>", "hello <unk>"),
        ("Pay $1,250.50.", "pay one thousand two hundred fifty dollars fifty cents"),
        ("£2.5 million, or 15%.", "two point five million pounds or fifteen percent"),
        ("The 1990s, I think.", "the nineteen nineties i think"),
        ("On Jan. 3, 1905, at 3:05 p.m.", "on january third nineteen oh five at three oh five p m"),
        ("The 21st, No. 07, is -5°.", "the twenty first number zero seven is minus five degrees"),
        ("Take ½ of 1 mg for 5-10 days.", "take one half of one milligram for five to ten days"),
        ("2 scans\n3 tablets", "two scans | three tablets"),
        ("See www.a.org/2, (7d30e7f) or H2O.", "see www.a.org/2 7d30e7f or h two o"),
        ("take 2 tablets", "take two tablets"),
    ],
)
def test_prose_is_read_as_it_is_spoken(text, expected, read):
    assert read(text, ENGLISH + expected.replace("|", "")) == expected.split(" | ")
    assert read(text, (ENGLISH + expected).upper()) == [
        sentence.upper().replace("<UNK>", "<unk>") for sentence in expected.split(" | ")
    ]


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("dr. doctor dr u.s. x-ray 2", "dr. lee's 2 u.s. x-ray"),
        ("doctor dr u. s. xray", "doctor lee's two u. s. xray"),
        ("dr x ray", "dr lee's two u s x ray"),
        ("Doctor Lee's U S x ray , .", "Doctor Lee's , two U S x ray ."),
    ],
)
def test_the_vocabulary_decides(words, expected, read):
    assert read("Dr. Lee's, 2 U.S. X-ray.", ENGLISH + words) == [expected]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Ostsin 2 õuna. Väga hea!", ["ostsin 2 õuna", "väga hea"]),
        ("Привет, мир! Как дела?", ["привет мир", "как дела"]),
        ("나는 학교에 간다. 너는?", ["나는 학교에 간다", "너는"]),
        ("यह किताब है। वह, नहीं।", ["यह किताब है", "वह नहीं"]),
        ("你好 世界。再见，朋友。", ["你好 世界", "再见 朋友"]),
    ],
)
def test_other_languages_keep_whole_words_and_get_no_english(text, expected, read):
    words = " ".join(expected).replace("2", "")
    assert read(text, words) == read(text, None) == expected


@pytest.mark.parametrize(("written", "listed"), [("NFD", "NFC"), ("NFC", "NFD")])
def test_accents_take_the_form_of_the_vocabulary(written, listed, read):
    text, words = (unicodedata.normalize(form, "voilà 한국어 õun") for form in (written, listed))
    assert read(text, words) == [words]


@pytest.mark.parametrize("width", [40, 72, 100])
def test_wrapped_paragraphs_are_joined_but_headings_are_not(width, read):
    sentences = (REPOSITORY / "lmadapt_asr/sample/sailing.txt").read_text().split("\n")
    sentences = [sentence for sentence in sentences if sentence][:60]
    prose = " ".join(f"{sentence.title()}." for sentence in sentences)
    text = f"The Boat\n{textwrap.fill(prose, width)}\n"
    assert read(text, " ".join(sentences)) == ["the boat", *sentences]


def test_a_word_broken_over_two_lines(read):
    text = "It is an inter-\nnational and well-\nknown port."
    expected = "it is an international and well known port"
    assert read(text, expected) == [expected]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("mr. smith of s&p corp. paid $ N for real-estate in the 1980s", "mr smith paid n"),
        ("Das Haus ist alt\nder Hund", "Das das Haus ist alt der Hund"),
        ("hello , world .\nyes !", "hello world , ."),
        ("Hello, world. Yes, sir.", "Hello, world. No,"),
        ("room 12 is free", "the room 1 2 3 is free"),
        ("[NOISE] hello <breath>", "hello"),
        ("w1 w2 w3\nw2 w1\nw3 w1", None),
        ("THE CAT\nhello , world .", None),
    ],
)
def test_text_in_the_conventions_of_the_vocabulary_is_left_alone(text, words, read):
    assert read(text, words) == text.split("\n")


@pytest.mark.parametrize(
    "name", ["books/train", "clinic/dev", "estonian/web-dev", "ptb/valid", "switchboard/dev"]
)
def test_real_normalised_text_passes_token_for_token(name):
    path, vocabulary = shared(f"text/{name}.txt.xz"), read_vocabulary(shared("kaldi/words.txt"))
    expected = read_corpus(path)
    for found in (read_domain_text(path, vocabulary), read_domain_text(path, None)):
        assert found.vocabulary == expected.vocabulary
        assert np.array_equal(found.tokens, expected.tokens)
        assert np.array_equal(found.document_start, expected.document_start)


@pytest.mark.parametrize(
    "text", ["utt-1 a b\nutt-2\nutt-3 b a", "a b (spk_1)\n(spk_2)\nb a (spk_3)"]
)
def test_utterance_ids_are_not_learnt(text, read):
    assert read(text, "a b") == ["a b", "b a"]
    assert read(text, "a b", normalize=False) == text.split("\n")


def test_each_file_of_a_folder_is_a_document_judged_by_itself(tmp_path, caplog):
    contents = {"1.txt": "A b. B a!\n\nA.", "2/x.txt": "b a", "3.pdf": "%PDF-", "4": "", ".x": "x"}
    (tmp_path / "2").mkdir()
    for name, text in contents.items():
        (tmp_path / name).write_text(text)
    with caplog.at_level(logging.INFO):
        text = read_domain_text(tmp_path, Vocabulary(["a", "b"]))
    assert text.documents == 2 and text.subset(np.arange(*text.document_start[1:])).lines() == [
        "b a"
    ]
    assert " ".join(text.lines()) == "a b b a a b a"
    assert "not plain text: 3.pdf" in caplog.text
    assert "lower-cased" in caplog.text and "0.0% of them unknown (before: 71.4%)" in caplog.text


def test_punctuation_alone_is_no_text(read):
    with pytest.raises(InputError, match="holds no words"):
        read("... !\n?", "a")


PIECES = [
    *"aA1.,!?'’-$%:/&#<>[]() \n\n。\u0301\u00a0٣²İ",
    "Dr.",
    "St.",
    "May",
    "mg",
    "</s>",
    "0" * 20,
]


@given(text=st.lists(st.sampled_from(PIECES), max_size=30).map("".join), known=st.booleans())
def test_any_text_gives_a_sound_corpus(text, known, tmp_path):
    (tmp_path / "text").write_text(f"The a, the.\n{text}", "utf-8")
    corpus = read_domain_text(tmp_path / "text", Vocabulary(["a", "the"]) if known else None)
    assert len(corpus.lines()) == corpus.sentences and all(corpus.lines())
    assert (np.diff(corpus.document_start) > 0).all()
    assert all(word and " " not in word for word in corpus.vocabulary.words)


def test_references_are_matched_only_if_they_plainly_differ():
    vocabulary = Vocabulary((ENGLISH + "doctor lee paid five million dollars").split())
    matched = {"a": ["doctor", "lee", "paid", "five", "million", "dollars"], "b": []}
    for words in ("Dr. Lee paid $5 million.", "DOCTOR LEE PAID FIVE MILLION DOLLARS"):
        assert match_references({"a": words.split(), "b": []}, vocabulary) == matched
    nearly = {"a": [*matched["a"] * 20, "Lee", "unheard-of"]}
    assert match_references(nearly, vocabulary) is nearly
