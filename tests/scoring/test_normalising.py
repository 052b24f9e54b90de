"""Whisper's normalisers in scoring, and transcripts as Python programs hold them."""

import json

import pytest
from click.testing import CliRunner

import lmadapt_asr as lm
from lmadapt_asr.cli import main

SAID = ["Dr. Lee didn't order twenty-one scans.", "Uh, um.", "a b c d e", "It costs $5, OK?"]
HEARD = ["doctor Lee did not order 21 scams", "well", "x y z a b", "It costs five dollars."]


def keyed(path, lines):
    path.write_text("".join(f"u{index} {line}\n" for index, line in enumerate(lines)))
    return str(path)


@pytest.mark.parametrize("name", ["english", "basic"])
def test_the_figures_are_those_of_whispers_normaliser_and_jiwer(tmp_path, name):
    jiwer = pytest.importorskip("jiwer")
    from whisper_normalizer.basic import BasicTextNormalizer
    from whisper_normalizer.english import EnglishTextNormalizer

    theirs = EnglishTextNormalizer() if name == "english" else BasicTextNormalizer()
    expected = 100 * jiwer.wer([*map(theirs, SAID)], [*map(theirs, HEARD)])
    assert lm.score(SAID, HEARD, normalize=name).wer == pytest.approx(expected)
    files = keyed(tmp_path / "ref", SAID), keyed(tmp_path / "hyp", HEARD)
    printed = CliRunner().invoke(main, ["score", "--normalize", name, *files, "--json"]).stdout
    assert json.loads(printed)["wer"] == pytest.approx(expected)
    printed = CliRunner().invoke(main, ["compare", "--normalize", name, *files, files[0], "--json"])
    assert json.loads(printed.stdout)["differences"][0]["gain"] == pytest.approx(expected)


def test_none_is_the_default():
    assert lm.score(SAID, HEARD, normalize="none") == lm.score(SAID, HEARD, style="sclite")


def test_timed_words_are_normalised_a_segment_at_a_time(tmp_path):
    (tmp_path / "ref.stm").write_text("r A ann 0.0 2.0 Twenty-one scans.\nr A bo 2.0 4.0 No.\n")
    words = ["0.1 0.3 twenty", "0.5 0.3 one", "1.0 0.5 scans", "2.5 0.5 know"]
    (tmp_path / "hyp.ctm").write_text("".join(f"r A {word}\n" for word in words))
    found = lm.align(tmp_path / "ref.stm", tmp_path / "hyp.ctm", normalize="english").by_speaker()
    assert {name: (x.words, x.errors) for name, x in found.items()} == {"ann": (2, 0), "bo": (1, 1)}


@pytest.mark.parametrize(
    ("said", "options", "message"),
    [
        ("a", {"normalize": "french"}, "one of english"),
        ("a", {"normalize": True}, "one of english"),
        ("a", {"normalize": "english", "fragments": True}, "removes the marks"),
        ("{ a / b }", {"normalize": "english"}, "alternation"),
    ],
)
def test_what_cannot_be_normalised_is_refused(said, options, message):
    with pytest.raises(lm.LmadaptError, match=message):
        lm.score([said], ["a"], **options)


@pytest.mark.parametrize(
    ("said", "heard"),
    [
        (["a cat", "a dog"], ["a hat", "a dog"]),
        (("a cat", "a dog"), [["a", "hat"], ("a", "dog")]),
        (iter(["a cat\n", "a dog\n"]), iter(["a hat", "a dog"])),
        ({0: "a cat", 1: "a dog"}, {1: "a dog", 0: "a hat"}),
    ],
)
def test_lists_and_dicts(said, heard):
    assert lm.score(said, heard) == lm.ErrorCounts(4, 1, 0, 0, 2, 1)


@pytest.mark.parametrize(
    ("said", "heard", "message"),
    [
        (["a", "b"], ["a"], "2 references and 1 hypotheses"),
        (["a"], {"0": "a"}, "lists on both sides"),
        (["a"], [None], "The transcript 0 is None"),
        ({"u": [1, 2]}, {"u": "a"}, "The transcript 'u'"),
        ({1: "a", "1": "b"}, {1: "a"}, "same as text"),
        ({"a"}, {"a"}, "not set"),
        (None, ["a"], "not NoneType"),
        ("a cat " * 100, "a hat", "A string names a file"),
    ],
)
def test_wrong_types(said, heard, message):
    with pytest.raises(lm.LmadaptError, match=message):
        lm.score(said, heard)


@pytest.mark.parametrize(
    ("stm", "ctm", "message"),
    [
        ("", "r A 0.1 0.2 a\n", r"ref.stm: is empty"),
        (";; a comment\n", "r A 0.1 0.2 a\n", r"ref.stm: is empty"),
        ("r\xa0A\xa0s\xa00.0\xa01.0\xa0a\n", "r A 0.1 0.2 a\n", r"ref.stm:1: .*no-break space"),
        ("r A s 0.0 1.0 a\n", "r A 0.1\u202f0.2 a\n", r"hyp.ctm:1: .*narrow no-break space"),
    ],
)
def test_the_file_at_fault_is_named(tmp_path, stm, ctm, message):
    (tmp_path / "ref.stm").write_text(stm)
    (tmp_path / "hyp.ctm").write_text(ctm)
    with pytest.raises(lm.InputError, match=message):
        lm.score(tmp_path / "ref.stm", tmp_path / "hyp.ctm")
