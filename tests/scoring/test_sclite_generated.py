"""`lmadapt sclite` against sclite on seeded cases. Few words and short lines make many ties."""

from random import Random

import pytest

from lmadapt_asr.scoring.align import cheapest as search
from lmadapt_asr.scoring.encodings import LANGUAGES
from tests.scoring.oracle import assert_as_sclite, ctm_lines, phrase, write

PLAIN = ["a", "b", "c", "A", "ab", "abc"]
OPTIONAL = ["(a)", "(b)", "(ab-)", "(-bc)", "(abc)"]
ODD = ["@", "a-", "-c", "-b-", "-", "a-b", "a*", "*", "a;x", "b;;y", "c;x;y;z", "a\\;b", "<unk>"]
ODD += [";x", "a/b", "a@b", "a\\b"]
SCRIPTS = [
    "é",
    "É",
    "да",
    "Да",
    "中",
    "中文",
    "文ab",
    "ab中-",
    "한국",
    "مرحبا",
    "😀",
    "ı",
    "I",
    "a",
]


def trn_arguments(random, directory, words, count=250, longest=7, alternations=0.15, code="utf-8"):
    keys = [f"{random.choice(['x', 'Yy', 'z_z', 'w'])}-{number}" for number in range(count)]
    files = []
    for name in ("ref", "hyp"):
        lines = [f"{phrase(random, words, longest, alternations)} ({key})" for key in keys]
        files.append(write(directory / name, random.sample(lines, count), code))
    return "-r", files[0], "-h", files[1], "-i", "rm"


@pytest.mark.parametrize(
    ("words", "flags"),
    [
        (PLAIN, ""),
        (PLAIN, "-s -l 30"),
        (PLAIN, "-c"),
        (PLAIN + OPTIONAL, "-D"),
        (PLAIN + OPTIONAL + ODD, ""),
        (PLAIN + OPTIONAL + ODD, "-F"),
        (PLAIN + OPTIONAL + ODD, "-F -D"),
        (PLAIN + OPTIONAL + ODD, "-F -c DH"),
        (SCRIPTS, ""),
        (SCRIPTS, "-c"),
        (SCRIPTS, "-e utf-8 -F"),
        (SCRIPTS, "-e utf-8 -c"),
        (SCRIPTS, "-e utf-8 babel_turkish -c NOASCII DH"),
    ],
)
def test_trn(words, flags, tmp_path):
    assert_as_sclite(*trn_arguments(Random(flags), tmp_path, words), *flags.split())


def test_characters_of_optional_words(tmp_path):
    # sclite does not return from an alternation with two optional words.
    arguments = trn_arguments(Random(0), tmp_path, PLAIN + OPTIONAL + ODD, alternations=0)
    assert_as_sclite(*arguments, "-F", "-D", "-c")


@pytest.mark.parametrize(
    ("code", "words", "flags"),
    [
        ("gbk", ["中", "中文", "丄", "乤", "A中b", "a"], "-e gb"),
        ("gbk", ["中", "中文", "丄", "乤", "A中bc", "a"], "-e gb -c NOASCII"),
        ("latin-1", ["é", "É", "àB", "Àb", "ÿ", "ß"], "-e ext_ascii"),
        ("latin-1", ["é", "É", "àB", "Àb"], ""),
    ],
)
def test_other_encodings(code, words, flags, tmp_path):
    assert_as_sclite(*trn_arguments(Random(0), tmp_path, words, 60, code=code), *flags.split())


@pytest.mark.parametrize("language", LANGUAGES)
def test_each_languages_capitals(language, tmp_path):
    codes = [*range(0xC0, 0x1C0), *range(0x400, 0x500), *range(0x1EA0, 0x1F00)]
    letters = " ".join([*map(chr, codes), "I", "i", "aG̃g̃b"])
    reference = write(tmp_path / "ref", [f"{letters} (a-1)", f"{letters} (a-2)"])
    hypothesis = write(tmp_path / "hyp", [f"{letters} (a-1)", "(a-2)"])
    assert_as_sclite("-r", reference, "-h", hypothesis, "-i", "rm", "-e", "utf-8", language, "-c")


@pytest.mark.parametrize("seed", range(20))
def test_small_sets_with_silent_speakers(seed, tmp_path):
    assert_as_sclite(*trn_arguments(Random(seed), tmp_path, PLAIN, 1 + seed % 7, 1, 0))


def test_tables_that_are_kept_in_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(search, "MAX_TABLE_CELLS", 0)
    arguments = trn_arguments(Random(0), tmp_path, PLAIN + OPTIONAL + ODD, 60, 60)
    assert_as_sclite(*arguments, "-F", "-D")


@pytest.mark.parametrize("seed", range(24))
def test_stm_with_ctm(seed, tmp_path):
    random, segments, heard = Random(seed), [';; LABEL "F" "Female" "Of women"'], []
    flags = ["", "-F -D", "-s", "-c", "-F -l 50", "-D"][seed % 6]
    words = PLAIN + OPTIONAL + ODD
    for place in ("one A", "one B", "Two 1", "three a"):
        end = 0
        for _ in range(random.randint(1, 3 if seed % 2 else 25)):
            start = end + random.choice([0, 0, 0.5, -0.1])
            end = start + random.choice([0.05, 0.3, 1.1, 2])
            text = phrase(random, words, 5, 0.15)
            text = "IGNORE_TIME_SEGMENT_IN_SCORING" if random.random() < 0.1 else text
            labels, speaker = random.choice(["", "<O,F>"]), random.choice(["ann", "Bo", place[:3]])
            segments.append(f"{place} {speaker} {start:.2f} {end:.2f} {labels} {text}")
        if random.random() < 0.85:
            heard += ctm_lines(random, place, words, end + 0.5, 0.1, confidences=seed % 4 < 3)
    reference, hypothesis = write(tmp_path / "ref", segments), write(tmp_path / "hyp", heard)
    assert_as_sclite("-r", reference, "stm", "-h", hypothesis, "ctm", *flags.split())


@pytest.mark.parametrize("seed", range(16))
def test_ctm_with_ctm(seed, tmp_path):
    random, files = Random(seed), []
    places = [f"f{number} {side}" for number in range(20 if seed == 0 else 2) for side in "AB"]
    sides = ("ref", 20 if seed in (3, 6) else 60, seed % 2), ("hyp", 60, seed > 7)
    for name, seconds, branches in sides:
        lines = [
            line
            for place in places
            for line in ctm_lines(
                random,
                place,
                PLAIN + OPTIONAL,
                seconds,
                0.05 * branches,
                seed % 3 == 0,
                seed % 4 / 2,
            )
        ]
        files.append(write(tmp_path / name, lines))
    assert_as_sclite("-r", files[0], "ctm", "-h", files[1], "ctm", *["-D", "-F"] * (seed % 5 == 0))
