"""Files that go beside others replace only our own, and are never read as text."""

import shutil
from pathlib import Path

import pytest

from lmadapt_asr._internal.files import write_lines
from lmadapt_asr._internal.files.records import ADDED_RECORD
from tests.support import REPOSITORY, SAMPLES, lmadapt
from tests.support.speech import TEXT

MODEL = SAMPLES / "backoff-v1.arpa"


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(REPOSITORY / "lattices", "decode")
    write_lines("notes/a.txt", ["a b c", "c b a", "a c"])


@pytest.mark.parametrize("name", ["wer_10_0.0", "scoring_kaldi/wer_details/ops"])
def test_sweep_keeps_kaldis_scores(name):
    write_lines(f"decode/{name}", ["compute-wer --text"])
    assert name in lmadapt("sweep", "decode", "decode", status=1).stderr
    assert Path("decode", name).read_text() == "compute-wer --text\n"


@pytest.mark.parametrize("recorded", [True, False])
def test_but_replaces_its_own(recorded):
    lmadapt("sweep", "decode", "decode")
    before = Path("decode/wer_10_0.0").read_text()
    if not recorded:
        Path("decode", ADDED_RECORD).unlink()
    write_lines("decode/text", ["awb-01 other words"])
    lmadapt("sweep", "decode", "decode")
    assert Path("decode/wer_10_0.0").read_text() != before


@pytest.mark.parametrize("recorded", [True, False])
def test_a_grammars_table_is_replaced_only_if_ours(recorded):
    lmadapt("compile", MODEL, "-o", "G.fst")
    if not recorded:
        Path(ADDED_RECORD).unlink()
    lmadapt("train", TEXT, "-o", "G.fst", "-j", 1)
    assert "sheet" in Path("G.words.txt").read_text()
    if not recorded:
        Path(ADDED_RECORD).unlink()
    write_lines("G.words.txt", ["<eps> 0", "mine 1"])
    assert "G.words.txt" in lmadapt("compile", MODEL, "-o", "G.fst", status=1).stderr
    assert "mine" in Path("G.words.txt").read_text()


@pytest.mark.parametrize(
    "command",
    [
        ["train", "notes", "-o", "notes/G.fst"],
        ["adapt", MODEL, "notes", "--add-words", "-o", "notes/a.arpa"],
        ["adapt", MODEL, TEXT, "--dev", "notes", "-o", "notes/G.fst.txt"],
        ["select", "notes", TEXT, "-o", "notes/chosen.txt"],
    ],
    ids=lambda command: command[0],
)
def test_an_output_stays_out_of_the_text(command):
    assert "would read it as text" in lmadapt(*command, status=1).stderr


@pytest.mark.parametrize("name", ["notes/a.arpa", "notes/a.lm"])
def test_unless_it_is_a_model_that_reading_skips(name):
    lmadapt("train", "notes", "-o", name, "-j", 1)
    first = Path(name).read_bytes()
    lmadapt("train", "notes", "-o", name, "-j", 1)
    assert Path(name).read_bytes() == first
