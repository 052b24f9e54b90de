import gzip
import json
from dataclasses import FrozenInstanceError
from random import Random

import kaldialign
import pytest

from lmadapt_asr import ErrorCounts
from lmadapt_asr.scoring.align import cheapest as search
from lmadapt_asr.scoring.compute_wer import count_errors
from lmadapt_asr.scoring.joining import join_pieces
from lmadapt_asr.scoring.reports.sclite.files import write_sclite_files
from lmadapt_asr.scoring.score import align, score
from tests.scoring.oracle import assert_same_text, phrase, sctk, write
from tests.support import lmadapt, shared


def scored(*arguments):
    return json.loads(lmadapt("score", *arguments, "--json").stdout)


@pytest.mark.parametrize("table_cells", [0, search.MAX_TABLE_CELLS])
def test_kaldis_style_equals_kaldialign(table_cells, monkeypatch):
    monkeypatch.setattr(search, "MAX_TABLE_CELLS", table_cells)
    random, words = Random(table_cells), ["a", "A", "b", "@", "{", "(b)", "a;b", "да", "中"]
    sides = [{f"u{n}": phrase(random, words, 9).split() for n in range(2000)} for _ in range(2)]
    alignments = align(*sides, style="kaldi")
    for key, alignment in alignments.items():
        reference, hypothesis = sides[0][key], sides[1][key]
        assert [step.reference for step in alignment.steps if step.operation != "I"] == reference
        assert [step.hypothesis for step in alignment.steps if step.operation != "D"] == hypothesis
        if reference:
            kaldis, ours = kaldialign.edit_distance(reference, hypothesis), alignment.counts
            assert (ours.substitutions, ours.deletions, ours.insertions) == tuple(
                kaldis[kind] for kind in ("sub", "del", "ins")
            )
    assert alignments.counts == count_errors(*sides)


def test_counts_add_and_cannot_change():
    reference = {"ann-1": ["a", "b"], "ann-2": ["c"], "bo_1": []}
    alignments = align(reference, {"ann-1": ["A"], "BO_1": ["d"]})
    assert alignments.missing == ("ann-2",)
    assert alignments.by_speaker() == {
        "ann": ErrorCounts(3, 0, 2, 0, 2, 2),
        "bo": ErrorCounts(0, 0, 0, 1, 1, 1),
    }
    assert sum((one.counts for one in alignments.values()), ErrorCounts()) == alignments.counts
    with pytest.raises(FrozenInstanceError):
        alignments["ann-1"].counts.words = 0


def test_speakers_come_from_the_data_directory(tmp_path):
    text = write(tmp_path / "text", ["u-1 a", "u-2 b"])
    write(tmp_path / "utt2spk", ["u-1 ann", "u-2 bo"])
    assert list(align(text, text).by_speaker()) == ["ann", "bo"]


@pytest.mark.parametrize(
    ("reference", "hypothesis", "flags"),
    [
        ("csrnab.ref trn", "csrnab.hyp trn", ""),
        ("tests.ref trn", "tests.hyp trn", "-D -F"),
        ("lvc_refe.stm stm", "lvc_hypc.ctm ctm", ""),
        ("lvc_hyp.ctm ctm", "lvc_hypc.ctm ctm", ""),
    ],
)
def test_score_knows_each_format_by_content(reference, hypothesis, flags, tmp_path):
    arguments = []
    for flag, (name, kind) in ("-r", reference.split()), ("-h", hypothesis.split()):
        (tmp_path / flag[1]).write_bytes(shared(f"scoring/sclite/{name}").read_bytes())
        arguments += [flag, tmp_path / flag[1], kind]
    report = sctk(
        "sclite", *arguments, *flags.split(), "-i", "wsj", "-o", "rsum", "stdout"
    ).decode()
    total = report.split("| Sum ")[1].replace("|", " ").split()
    result = scored(tmp_path / "r", tmp_path / "h", *flags.split())
    keys = ["sentences", "words", "substitutions", "deletions", "insertions"]
    assert [result[key] for key in keys] == [int(total[at]) for at in (0, 1, 3, 4, 5)]


@pytest.mark.parametrize(
    ("mark", "pieces"),
    [
        ("@@", "kol@@ m@@ as öö"),
        ("+", "kol+ +m+ +as öö"),
        ("+", "kol +m +as öö"),
        ("+", "kol+ m+ as öö+"),
        ("##", "kol ##mas öö"),
        ("▁", "▁kol mas ▁ ö ö"),
        ("sentencepiece", "kolmas öö"),
        ("</w>", "kol mas</w> öö</w>"),
        ("<w>", "<w> kol mas <w> öö <w>"),
    ],
)
def test_pieces_join(mark, pieces):
    assert join_pieces(pieces.encode(), mark).decode() == "kolmas öö"


def test_joined_pieces_give_word_and_letter_error_rates(tmp_path):
    files = write(tmp_path / "r", ["u kolmas öö"]), write(tmp_path / "h", ["u kol@@ mas ö@@ ä"])
    result = scored(*files, "--join-pieces", "@@")
    assert (result["wer"], result["cer"], result["characters"]) == (50, 12.5, 8)
    assert "%CER 12.50 [ 1 / 8," in lmadapt("score", *files, "--join-pieces", "@@").stdout


@pytest.mark.parametrize("command", ["score {} {} --json", "sclite -r {} -h {} -i rm --json"])
@pytest.mark.parametrize(
    "data",
    [
        "öö b (u-1)\r\nc (u-2)\r\n".encode("utf-8-sig"),
        "c (u-2)\röö b (u-1)".encode("utf-16"),
        gzip.compress("öö b (u-1)\n\nc (u-2)".encode(), mtime=0),
        "u-1 öö\tb\nu-2 c\n".encode(),
    ],
)
def test_untidy_files_score_as_the_clean_one(command, data, tmp_path):
    (tmp_path / "h").write_bytes(data)
    reference = write(tmp_path / "r", ["öö b (u-1)", "c (u-2)"])
    result = json.loads(lmadapt(*command.format(reference, tmp_path / "h").split()).stdout)
    counts = result.get("systems", [result])[0]
    assert (counts["wer"], counts["words"]) == (0, 3)


def test_trn_and_sys_files_are_what_sclite_makes_of_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    reference = {"a-b-1": ["x", "y"], "Ann-2": ["z"], "u(3)": ["z"]}
    speakers = {"a-b-1": "a-b", "Ann-2": "Ann", "u(3)": "Ann"}
    write_sclite_files(tmp_path, reference, {"one": {"a-b-1": ["x"], "Ann-2": ["z"]}}, speakers)
    theirs = sctk("sclite", "-r", "reference.trn", "-h", "one.trn", "-i", "rm", "-f", "0")
    assert_same_text((tmp_path / "one.sys").read_bytes(), theirs)
    assert b"| ann    |    2      2 |" in theirs


def test_words_that_only_look_equal_are_named(caplog):
    counts = score({"u": ["cafe\u0301", "a", "b"]}, {"u": ["caf\u00e9", "a\u00a0b"]})
    assert counts.errors == 3
    assert "do not match: caf\u00e9" in caplog.text and "each is one: a\u00a0b" in caplog.text
