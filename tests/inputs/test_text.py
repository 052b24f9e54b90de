"""Text as people bring it, through the commands."""

import gzip
import json
import lzma
import shutil
import unicodedata

import pytest

from lmadapt_asr import load_model
from tests.support import REPOSITORY, SAMPLES, lmadapt

CLEAN = "doctor lee didn't order two scans\nvoilà the café is open\n\nthe scans are two\n"
PROSE = "Dr. Lee didn’t order 2 scans. Voilà, the café is open!\n\nThe scans are two.\n"
SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16, crlf": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16, no mark": lambda text: text.encode("utf-16-le"),
    "cr, no last newline": lambda text: text.rstrip("\n").replace("\n", "\r").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "windows-1252": lambda text: text.encode("cp1252"),
}
COMMANDS = {
    "text": ["adapt", "lm.arpa", "text", "--method", "interpolate", "--weight", 0.5, "-o", "-"],
    "lm.arpa": ["perplexity", "lm.arpa", "text"],
    "list": ["train", "text", "--vocab", "list", "-o", "-"],
    "words.txt": ["best-path", "example.txt"],
    "example.txt": ["best-path", "example.txt"],
    "example.slf": ["best-path", "example.slf"],
    "reference": ["score", "reference", "hypothesis"],
    "hypothesis": ["score", "reference", "hypothesis", "--style", "kaldi"],
}


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    contents = {
        "text": CLEAN,
        "list": "\n".join(sorted(set(CLEAN.split()))),
        "reference": "u1 voilà the café\nu2 two scans\n",
        "hypothesis": "u2 two\nu1 voilà a café\n",
    }
    for name, text in contents.items():
        (tmp_path / name).write_text(text, "utf-8")
    for name in ("words.txt", "example.txt", "example.slf"):
        shutil.copy(REPOSITORY / "lattices" / name, tmp_path)
    lmadapt("train", "text", "-o", "lm.arpa")


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize("name", COMMANDS)
def test_a_file_gives_the_same_however_it_was_saved(name, form, tmp_path):
    expected = lmadapt(*COMMANDS[name]).stdout
    (tmp_path / name).write_bytes(SAVED[form]((tmp_path / name).read_text("utf-8")))
    flags = ["--encoding", form] if form == "windows-1252" else []
    assert lmadapt(*COMMANDS[name], *flags).stdout == expected


@pytest.mark.parametrize("name", ["text", "lm.arpa", "list", "reference"])
def test_a_legacy_encoding_is_named_with_its_flag(name, tmp_path):
    (tmp_path / name).write_bytes((tmp_path / name).read_text("utf-8").encode("latin-1"))
    message = lmadapt(*COMMANDS[name], status=1).stderr
    assert f"{name}:" in message and "--encoding windows-1252" in message


@pytest.mark.parametrize(
    "text",
    [
        PROSE,
        CLEAN.upper(),
        unicodedata.normalize("NFD", CLEAN),
        "\n".join(line and f"<s> {line} </s>" for line in CLEAN.split("\n")),
        "\n".join(line and f"utt-{n} {line}" for n, line in enumerate(CLEAN.split("\n"))),
    ],
    ids=["prose", "upper case", "decomposed", "markers", "kaldi"],
)
@pytest.mark.parametrize("command", ["text", "lm.arpa", "list"])
def test_text_is_brought_to_the_models_conventions(command, text, tmp_path):
    expected = lmadapt(*COMMANDS[command]).stdout
    (tmp_path / "text").write_text(text, "utf-8")
    assert lmadapt(*COMMANDS[command]).stdout == expected


def test_an_upper_case_model_with_lower_case_text(tmp_path):
    expected = lmadapt("perplexity", "lm.arpa", "text").stdout
    (tmp_path / "upper").write_text(CLEAN.upper(), "utf-8")
    lmadapt("train", "upper", "-o", "upper.arpa")
    result = lmadapt("perplexity", "upper.arpa", "text")
    assert result.stdout == expected and "0.0% of them unknown (before: 100.0%)" in result.stderr


def test_without_normalising_the_unknown_words_are_not_silent(tmp_path):
    (tmp_path / "text").write_text(PROSE, "utf-8")
    assert "Warning: 60.0%" in lmadapt(*COMMANDS["text"], "--no-normalize").stderr


def test_words_of_any_script_stay_whole_in_every_model_file(tmp_path):
    words = ["voilà", "한국어", "õun", "no\u00a0break", "e\u0301\u2028\u0085"]
    (tmp_path / "text").write_text(" ".join(words), "utf-8")
    for name in ("lm.arpa", "lm.lm", "G.fst"):
        lmadapt("train", "text", "-o", name)
        assert sorted(load_model(name).vocabulary.words[3:]) == sorted(words)


@pytest.mark.parametrize("sentences", [1, 4])
def test_a_few_sentences_give_a_better_model(sentences, tmp_path):
    lines = ["the scans are two", "doctor lee is open", "order the scans", "two scans"]
    (tmp_path / "text").write_text("\n".join(lines[:sentences]))
    lmadapt("adapt", "lm.arpa", "text", "-o", "new.arpa", "-j", 1)
    before, after = (
        json.loads(lmadapt("perplexity", name, "text", "--json").stdout)["perplexity"]
        for name in ("lm.arpa", "new.arpa")
    )
    assert 1 < after <= before


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "text: holds no words"),
        ("uus sõna", "knows no word"),
        ((SAMPLES / "backoff-v1.arpa").read_text(), "text: is an ARPA model, not text"),
    ],
    ids=["empty", "all new", "a model"],
)
def test_useless_text_gets_a_message(text, message, tmp_path):
    (tmp_path / "text").write_text(text, "utf-8")
    assert message in lmadapt(*COMMANDS["text"], status=1).stderr


def test_text_from_standard_input():
    expected = lmadapt("perplexity", "lm.arpa", "text").stdout
    assert lmadapt("perplexity", "lm.arpa", "-", input=PROSE.encode("utf-16")).stdout == expected
