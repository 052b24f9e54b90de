"""No command deletes or replaces a file that it did not write."""

import gzip
import json
import os
import shutil
from pathlib import Path

import pytest

from lmadapt_asr import InputError, save_model
from lmadapt_asr._internal import files
from lmadapt_asr._internal.files.records import ADDED_RECORD, FOLDER_RECORD
from tests.support import REPOSITORY, SAMPLES, lmadapt
from tests.support.lang import make_lang
from tests.support.models import random_model

LATTICES = REPOSITORY / "lattices"
COMMANDS = {
    "rescore": ["rescore", LATTICES, "--lm", SAMPLES / "backoff-v1.lm", "-j", 1],
    **{form: ["convert", LATTICES, "--to", form] for form in ("decode-dir", "slf", "tables")},
    "espnet": ["nbest", LATTICES, "--to", "espnet"],
    "lang": ["format-lang", "lang", "lm.arpa", "-j", 1],
    "vosk": ["vosk", "vosk", "text", "--method", "interpolate", "--weight", 0.3, "-j", 1],
}
KALDI_FOLDERS = {
    "model": ["num_jobs", "final.mdl", "tree", "ali.1.gz", "graph/HCLG.fst"],
    "decode": ["num_jobs", "lat.1.gz", "wer_10", "log/decode.1.log"],
    "lang": ["L.fst", "G.fst", "words.txt", "phones/disambig.txt"],
    "lists": ["words", "ac_cost", "lm_cost", "1best_recog/text", "a.slf"],
    "vosk": ["am/final.mdl", "graph/Gr.fst", "graph/words.txt", "missing_words.txt"],
}


@pytest.fixture(autouse=True)
def _inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_lang(tmp_path / "lang", "none")
    save_model(random_model(1), "lm.arpa")
    save_model(random_model(1), "vosk/graph/Gr.fst")
    Path("vosk/graph/Gr.words.txt").rename("vosk/graph/words.txt")
    files.write_lines("vosk/conf/model.conf", ["--beam=10"])
    files.write_lines("text", ["a b c", "c b a"])


def contents(folder="out"):
    found = (file for file in Path(folder).rglob("*") if file.is_symlink() or file.is_file())
    return {
        str(file.relative_to(folder)): file.readlink() if file.is_symlink() else file.read_bytes()
        for file in found
    }


def write(names, marker="mark", content="ours"):
    with files.output_directory("out", marker) as scratch:
        for name in names:
            files.write_lines(scratch / name, [content])


@pytest.mark.parametrize("recorded", [True, False], ids=["recorded", "of release 0.1"])
@pytest.mark.parametrize("command", COMMANDS)
def test_a_rerun_keeps_what_was_added(command, recorded):
    lmadapt(*COMMANDS[command], "-o", "out")
    for name in ("NOTES.txt", ".hidden", "1best_recog/mine", "phones/mine", "log/mine.log"):
        files.write_lines(f"out/{name}", [name])
    for name, target in {"folder": "../lang", "file": "../text", "broken": "nowhere"}.items():
        Path("out", name).symlink_to(target)
    before, linked = contents(), contents("lang")
    if not recorded:  # That release wrote the same files, but for this one.
        Path("out", FOLDER_RECORD).unlink()
    lmadapt(*COMMANDS[command], "-o", "out")
    assert contents() == before and contents("lang") == linked


@pytest.mark.parametrize("kind", KALDI_FOLDERS)
@pytest.mark.parametrize("command", COMMANDS)
def test_another_programs_folder_is_refused(command, kind):
    for name in KALDI_FOLDERS[kind]:
        files.write_lines(f"out/{name}", ["1"])
    before = contents()
    assert "holds other things" in lmadapt(*COMMANDS[command], "-o", "out", status=1).stderr
    assert contents() == before


def test_so_is_an_old_folder_of_ours_that_kaldi_has_decoded_into():
    shutil.copytree(SAMPLES / "experiment-v1/rescored", "out")
    packed = bytearray(gzip.compress(b"Kaldi's", mtime=0))
    packed[9] = 3  # Unix, as the program gzip has it.
    Path("out/lat.1.gz").write_bytes(packed)
    assert "holds other things" in lmadapt(*COMMANDS["rescore"], "-o", "out", status=1).stderr


@pytest.mark.parametrize("command", COMMANDS)
def test_an_edited_file_is_named_and_kept(command):
    lmadapt(*COMMANDS[command], "-o", "out")
    name = max(contents())
    Path("out", name).write_text("edited")
    before = contents()
    assert f"{name}, changed since" in lmadapt(*COMMANDS[command], "-o", "out", status=1).stderr
    assert contents() == before


def test_an_edit_to_an_unrecorded_copy_is_found():
    lmadapt(*COMMANDS["vosk"], "-o", "out")
    Path("out", FOLDER_RECORD).unlink()
    files.write_lines("out/conf/model.conf", ["--beam=13"])
    assert "conf/model.conf" in lmadapt(*COMMANDS["vosk"], "-o", "out", status=1).stderr


def test_a_file_in_the_way_is_found_before_the_work():
    write(["num_jobs", "lat.1.gz"], "num_jobs")
    files.write_lines("out/lat.2.gz", ["mine"])
    with pytest.raises(InputError, match=r"lat\.2\.gz, which lmadapt did not write"):
        files.output_directory("out", "num_jobs").__enter__()


@pytest.mark.parametrize("name", ["late", "mark"])
def test_or_after_it_if_it_came_meanwhile(name):
    write(["mark"])
    with pytest.raises(InputError, match=name), files.output_directory("out", "mark") as scratch:
        files.write_lines(scratch / name, ["ours"])
        files.write_lines(f"out/{name}", ["mine"])
    assert contents()[name] == b"mine\n"


@pytest.mark.parametrize("name", ["sub", "sub/file"])
def test_nothing_is_written_through_a_link(name):
    write(["mark", "sub/file"])
    Path("out", name).rename("moved")
    Path("out", name).symlink_to(Path("moved").absolute())
    with pytest.raises(InputError, match=name):
        write(["mark", "sub/file"], content="new")
    assert Path("out/sub/file").read_text() == "ours\n"


def test_our_outdated_files_go_and_stale_scores_are_named(caplog):
    write(["mark", "old/file"])
    files.write_lines("out/wer_10_0.0", ["%WER 1"])
    write(["mark", "old/file"])
    assert not caplog.text
    write(["mark"], content="new")
    assert sorted(os.listdir("out")) == [FOLDER_RECORD, "mark", "wer_10_0.0"]  # noqa: PTH208
    assert "scores in wer_10_0.0 are stale" in caplog.text


def test_our_folder_of_another_kind_is_refused():
    lmadapt(*COMMANDS["lang"], "-o", "out")
    assert "holds other things" in lmadapt(*COMMANDS["rescore"], "-o", "out", status=1).stderr


def test_a_version_1_record_is_read():
    shutil.copytree(SAMPLES / "folder-v1", "out")
    write(["mark"], content="new")
    assert contents().keys() == {FOLDER_RECORD, "mark", "notes.txt"}


@pytest.mark.parametrize(
    ("change", "message"),
    [({"version": 2}, "later release"), ({"files": {"../text": []}}, "is damaged")],
)
def test_a_record_that_cannot_be_trusted_is_refused(change, message):
    write(["mark"])
    record = Path("out", FOLDER_RECORD)
    record.write_text(json.dumps(json.loads(record.read_text()) | change))
    with pytest.raises(InputError, match=message):
        write(["mark"])


@pytest.mark.parametrize("report", ["sum", "rsum", "pra", "prf", "dtl", "sgml"])
def test_sclite_replaces_only_its_reports(report):
    files.write_lines("a.trn", ["bear away (ann-1)"])
    command = "sclite", "-r", "a.trn", "-h", "a.trn", "-i", "rm", "-O", "out", "-o", report
    lmadapt(*command)
    Path("out", ADDED_RECORD).unlink()  # As release 0.1 left it.
    (written,) = Path("out").iterdir()
    lmadapt(*command)
    written.write_text(written.read_text() + "A note.")
    assert "changed since" in lmadapt(*command, status=1).stderr
    Path("out", ADDED_RECORD).unlink()
    written.write_text("mine")
    assert "did not write" in lmadapt(*command, status=1).stderr
    assert written.read_text() == "mine"
