"""Text in any language is brought to the way in which a vocabulary writes it."""

import itertools
import logging

import pytest
from hypothesis import given
from hypothesis import strategies as st
from num2words import CONVERTER_CLASSES, num2words

import lmadapt_asr as lm
from lmadapt_asr.data.domain_text import read_domain_text
from lmadapt_asr.text.languages import FUNCTION_WORDS
from lmadapt_asr.text.normalise.normalizer import normalize_phrases
from lmadapt_asr.text.normalise.segmenter import cheapest_split
from tests.support import lmadapt, shared


def read(text, words=None, language=None):
    vocabulary = lm.Vocabulary(words.split()) if isinstance(words, str) else words
    with lm.use_language(language):
        return " | ".join(read_domain_text(lm.Corpus.from_lines(text), vocabulary).lines())


def number_words(language):
    return " ".join(num2words(n, lang=language).replace("-", " ") for n in range(101))


@pytest.mark.parametrize(
    ("language", "text", "expected"),
    [
        (
            "de",
            "Nur 2,05 % von 1.200.",
            "nur zwei komma null fünf prozent von eintausendzweihundert",
        ),
        (
            "de",
            "Am 3. Mai kam der 2. Zug. Es sind 4. Gut!",
            "am dritten mai kam der zweite zug | es sind vier | gut",
        ),
        (
            "de",
            "Stand 1. Mai 1984, 14:30.",
            "stand erster mai neunzehnhundertvierundachtzig vierzehn dreißig",
        ),
        ("de-AT", "1. Salz & Brot: 5 €.", "salz und brot fünf euro"),
        (
            "fr",
            "Le 1er, la 1re, 2e : 3,14.",
            "le premier la première deuxième trois virgule quatorze",
        ),
        (
            "fr",
            "Soit 2\u202f000\u00a0000 € à 9h30.",
            "soit deux millions euros à neuf heures trente",
        ),
        ("fr-CH", "Il a 90 ans.", "il a nonante ans"),
        ("es", "¿El 3.º o la 2.ª, al 15%?", "el tercero o la segunda al quince por ciento"),
        ("es-MX", "Son 1,000.5.", "son mil punto cinco"),
        ("it", "Il 2º, a -3.", "il secondo a meno tre"),
        ("nl", "Het is de 8ste van 21.", "het is de achtste van eenentwintig"),
        ("pl", "Od 1$, 22$ do 12$.", "od jeden dolar dwadzieścia dwa dolary do dwanaście dolarów"),
        (
            "ru",
            "Это 21%, 3% и 11%.",
            "это двадцать один процент три процента и одиннадцать процентов",
        ),
        ("ru", "2-я глава, 5-го, в 2020 году.", "вторая глава пятого в две тысячи двадцатом году"),
        ("ru", "Это 1,5.", "это одна целая пять десятых"),
        (
            "tr",
            "ILIK %25, 3. kat, 1,5 ve 40'ta.",
            "ılık yüzde yirmi beş üçüncü kat bir virgül beş ve kırk'ta",
        ),
        ("ar", "نسبة ٣٫٥٪.", "نسبة ثلاثة فاصلة خمسة بالمئة"),
        ("ko", "사과 1,200개", "사과 천이백 개"),
        ("kk", "бар 2", "бар екі"),
        ("en", "take 2", "take two"),
        ("am", "ሰላም፣ 4719368.", "ሰላም 4719368"),
        ("et", "Ostsin 2 õuna.", "ostsin 2 õuna"),
    ],
)
def test_numerals_are_said_in_the_language_that_is_named(language, text, expected):
    assert read(text, None, language) == expected


@given(
    language=st.sampled_from(sorted(CONVERTER_CLASSES)),
    parts=st.lists(st.sampled_from([*"0179.,: -%€º'٣", "000", "am ", " Mai", "9" * 9]), max_size=9),
)
def test_any_numeral_in_any_language_gives_words(language, parts):
    assert read(f"Aa bb! {''.join(parts)}", None, language).startswith("aa bb")


@pytest.mark.parametrize(
    ("language", "name"),
    [("de", "German"), ("da", "Danish"), ("no", "Norwegian"), ("pt", "Portuguese"), ("uk", "Ukr")],
)
def test_the_vocabulary_shows_the_language(language, name, caplog):
    with caplog.at_level(logging.INFO):
        assert (
            read("is 7", f"is the {number_words(language)}") == f"is {num2words(7, lang=language)}"
        )
    assert f"numbers in {name}" in caplog.text and "a guess" in caplog.text


def test_no_language_is_guessed_in_doubt(caplog):
    with caplog.at_level(logging.INFO):
        assert read("Ja, 7.", f"{number_words('de')} {number_words('nl')}") == "ja 7"
        assert read("有7个。", " ".join("有个零一二三四五六七八九十")) == "有 7 个"
    assert "--language spells them out" in caplog.text
    with pytest.raises(lm.LmadaptError, match="not a language's code"):
        read("a", None, "German")


def test_numbers_take_the_words_that_the_vocabulary_has():
    assert (
        read("1.250", "ein tausend zwei hundert fünfzig", "de")
        == "ein tausend zwei hundert fünfzig"
    )
    assert read("97", "quatre-vingt-dix sept quatre", "fr") == "quatre-vingt-dix sept"
    assert read("Raum 12, 13.", "raum 1 2 12 dreizehn", "de") == "raum 12 dreizehn"


@pytest.mark.parametrize(
    ("text", "words", "expected"),
    [
        ("L’eau d’Évian.", "l'eau d'évian", "l'eau d'évian"),
        ("L’eau d’Évian aujourd’hui.", "l' d' eau aujourd'hui", "l' eau d' évian aujourd'hui"),
        ("l'eau qu'il a", "l' qu' eau il a", "l' eau qu' il a"),
        ("Il l’a vu.", "il l a la vu", "il l a vu"),
        ("L'eau.", "l’eau", "l’eau"),
        ("Est-ce l’arc-en-ciel ?", "est -ce l' arc-en-ciel", "est -ce l' arc-en-ciel"),
        ("peut-être", "peut être", "peut être"),
        ("The boat's, isn't it?", "the boat 's is n't it", "the boat 's is n't it"),
        ("The boat didn't.", "the boat didnt", "the boat didnt"),
        ("Ankara'ya git.", "ankara ya ankaraya git", "ankaraya git"),
        ("Die E-Mail-Adresse.", "die e-mail adresse", "die e-mail adresse"),
        ("Der Bootsverleih.", "der boots verleih", "der bootsverleih"),
        ("STRASSE, Fuss.", "Straße Fuß und", "Straße Fuß"),
        ("die straße", "die strasse", "die strasse"),
        ("Schön, Straße.", "SCHOEN SCHON STRASSE", "SCHOEN STRASSE"),
        ("ΟΔΟΣ ΚΑΛΗΜΕΡΑ; Ναι.", "οδός καλημέρα ναι", "οδός καλημέρα | ναι"),
        ("Οδός, ΝΕΟΣ.", "οδόσ", "οδόσ νεος"),
        ("ποτέ", "πότε", "ποτέ"),
        ("Ещё, все\u0301, еж.", "еще все ёж", "еще все ёж"),
        ("كَتَبَ أحمـد، دَرْسًا.", "كتب احمد", "كتب احمد درسا"),
        ("كتب", "كَتَبَ", "كَتَبَ"),
        ("كتب", "كَتَبَ كُتُب", "كتب"),
        ("كتاب مي\u200cروم.", "کتاب می روم", "کتاب می روم"),
        ("שָׁלוֹם, צה״ל בית־ספר.", 'שלום צה"ל בית ספר', 'שלום צה"ל בית ספר'),
        ("हाँ, \u095bरूर है।", "हां जरूर है", "हां जरूर है"),
        ("Ja, \U0001f469\u200d\u2708\ufe0f gut.", "ja gut", "ja gut"),
        ("की", "कि क", "की"),
        ("Col·legi, Timişoara.", "col·legi timișoara", "col·legi timișoara"),
    ],
)
def test_words_are_spelt_and_parted_as_the_vocabulary_has_them(text, words, expected):
    assert read(text, words) == expected


def test_a_new_word_lacks_the_letters_that_a_large_vocabulary_lacks():
    swiss = " ".join(map("".join, itertools.product("abcdefghis", repeat=3)))
    assert read("Ein Maßband.", swiss) == "ein massband"
    assert read("Ein Maßband.", f"{swiss} fuß maß") == "ein maßband"


@pytest.mark.parametrize(
    ("text", "words", "expected"),
    [
        (
            "船は赤いです。明日、港に行きます。",
            "船 は 赤い です 明日 港 に 行き ます",
            "船 は 赤い です | 明日 港 に 行き ます",
        ),
        ("コンテナは3人です。", "コ ン テ ナ は の 人 です 一 二 三 十", "コンテナ は 三 人 です"),
        ("我们用GPS和T恤去琅琊", "我们 用 gps 和 t恤 去", "我们 用 gps 和 t恤 去 琅琊"),
        ("เราไม่ได้ไปทะเล", "เรา ไม่ ได้ ไป ทะเล ท ะ", "เรา ไม่ ได้ ไป ทะเล"),
        ("เราไปเกาะ", "เรา ไป กา", "เรา ไป เกาะ"),
        ("我们 明天 出海 看 大海", "我们 明天 出海 看 大 海", "我们 明天 出海 看 大海"),
        ("학교에 갑니다", "학교 에 갑니다 을 를 는 습니다", "학교 에 갑니다"),
        ("학교에 갑니다", "학교 에 갑니다", "학교에 갑니다"),
        ("我们明天出海。", None, "我 们 明 天 出 海"),
        ("我们 明天 出海", None, "我们 明天 出海"),
    ],
)
def test_text_without_spaces_is_split_to_suit_the_vocabulary(text, words, expected):
    assert read(text, words) == expected


@pytest.mark.parametrize("usual", ["研究 生命", "研究生 命"])
def test_the_model_chooses_between_splits(usual):
    lines = [f"{word} {n}" for word in usual.split() for n in range(9)] + ["研究 生命 研究生 命"]
    assert read("研究生命", lm.train(lm.Corpus.from_lines(lines, is_raw=False), order=1)) == usual


@given(
    costs=st.dictionaries(st.text("ab", min_size=1, max_size=3), st.integers(1, 9)), data=st.data()
)
def test_no_split_is_cheaper_than_the_one_found(costs, data):
    text, costs = data.draw(st.text("ab", max_size=8)), {"a": 9, "b": 9} | costs

    def least(rest):
        return min(
            (c + least(rest[len(w) :]) for w, c in costs.items() if rest.startswith(w)), default=0
        )

    words = [text[run] for run in cheapest_split(text, costs.get)]
    assert "".join(words) == text and sum(map(costs.get, words)) == least(text)


def test_phrases_are_split_too():
    assert normalize_phrases(["明天出海"], lm.Vocabulary(["明天", "出海"])) == ["明天 出海"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Oban, Kyle of Lochalsh, and Ayr.", "oban | kyle of lochalsh | ayr"),
        ("Oban,Ayr,Wick", "oban | ayr | wick"),
        (
            "Ports:\nOban; Ayr; Wick,\nMull, Skye, Iona",
            "ports | oban | ayr | wick | mull | skye | iona",
        ),
        ("metformin, lisinopril, beta blocker", "metformin | lisinopril | beta blocker"),
        ("東京、大阪、京都", "東京 | 大阪 | 京都"),
        ("Well, yes, maybe.", "well yes maybe"),
        ("I came, I saw, I left", "i came i saw i left"),
        (
            "Ann, Bo, Cy and the others left early on the boat to Oban.",
            "ann bo cy and the others left early on the boat to oban",
        ),
        ("a , b , c", "a , b , c"),
    ],
)
def test_names_parted_by_commas_are_a_list(text, expected):
    assert read(text) == expected


def test_real_estonian_comes_back_from_prose():
    text = lm.normalize(shared("text/estonian/web-dev.txt.xz"))
    lines = [line for line in text.lines() if line.replace(" ", "").isalpha()]
    prose = " ".join(f"{line.capitalize()}!" for line in lines)
    assert len(lines) > 500 and read(prose, text.vocabulary) == " | ".join(lines)


def test_the_odd_english_word_makes_no_vocabulary_english():
    assert read("Ostsin 2.", f"the two {' '.join(FUNCTION_WORDS['Estonian'])}") == "ostsin 2"


def test_the_command_prints_what_a_model_is_given(tmp_path):
    (tmp_path / "words.txt").write_text("DREI 1\nBOOTE 2\n")
    lm.save_model(lm.train(["three boats"]), tmp_path / "model.arpa")
    found = lmadapt(
        "normalize",
        "-",
        "--vocab",
        tmp_path / "words.txt",
        "--language",
        "de",
        input="3 Boote.\n\nJa!",
    )
    assert found.stdout == "DREI BOOTE\n\nJA\n" and "numbers in German" in found.stderr
    lmadapt(
        "normalize", "-", "--lm", tmp_path / "model.arpa", "-o", tmp_path / "out", input="THREE"
    )
    assert (tmp_path / "out").read_text() == "three\n"
    refused = lmadapt("normalize", tmp_path / "out", "-o", tmp_path / "out", status=1)
    assert "input" in refused.stderr and (tmp_path / "out").read_text() == "three\n"


def test_the_flag_reaches_other_commands():
    result = lmadapt("train", "-", "--language", "fr", "--order", 1, "-o", "-", input="3 bateaux")
    assert "\ttrois" in result.stdout
