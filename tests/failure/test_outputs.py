"""Outputs are whole or absent, stay where they were put, and never cost an input."""

import errno
import os
import shutil
import threading

import pytest

from lmadapt_asr import InputError
from lmadapt_asr._internal import files
from tests.support import REPOSITORY, SAMPLES, lmadapt
from tests.support.speech import TEXT, make_background, make_data


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["a.txt", "a.gz", "a.xz", "a.bz2", "x" * 255])
def test_a_failed_write_leaves_the_old_file(name):
    files.write_lines(name, ["old"])
    with pytest.raises(InputError, match="No space"), files.open_output(name) as stream:
        stream.write(b"new")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    assert list(files.read_lines(name)) == ["old"]
    assert os.listdir() == [name]  # noqa: PTH208


@pytest.mark.parametrize(
    ("text", "output", "message"),
    [("missing", TEXT / "a/b.lm", "cannot be written"), ("", "a.lm", "A file name is empty")],
)
def test_an_impossible_name_is_found_before_any_work(text, output, message):
    assert message in lmadapt("train", text, "-o", output, status=1).stderr


@pytest.mark.parametrize(
    "command",
    [["demo"], ["sweep", REPOSITORY / "lattices", REPOSITORY / "lattices"]],
    ids=lambda command: command[0],
)
def test_no_directory_is_named_for_standard_output(command, tmp_path):
    assert "this is a directory" in lmadapt(*command, "-o", "-", status=1).stderr
    assert not list(tmp_path.iterdir())


def test_writers_of_one_file_take_turns(tmp_path):
    with files.open_output("a") as stream:
        second = threading.Thread(target=files.write_lines, args=("a", ["second"]))
        second.start()
        second.join(0.2)
        stream.write(b"first, and longer\n")
    second.join()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["second\n"]


def test_a_descriptor_is_written_to_and_not_replaced(tmp_path):
    with (tmp_path / "a").open("wb") as file:
        files.write_lines(f"/dev/fd/{file.fileno()}", ["a"])
    assert (tmp_path / "a").read_text() == "a\n"


def test_a_directory_of_other_things_is_not_replaced(tmp_path):
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(InputError, match="other things"), files.output_directory(tmp_path, "mark"):
        pass
    assert (tmp_path / "thesis.tex").exists()


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
@pytest.mark.parametrize(
    "command",
    [
        ["compile", "in.arpa"],
        ["adapt", "in.arpa", TEXT],
        ["adapt", SAMPLES / "backoff-v1.arpa", TEXT, "--dev", "in.arpa"],
        ["train", TEXT, "--vocab", "in.arpa"],
        ["mix", SAMPLES / "backoff-v1.arpa", "in.arpa"],
        ["prune", "in.arpa", "--threshold", "1e-3"],
        ["select", TEXT, "in.arpa"],
        ["rescore", REPOSITORY / "lattices/example.slf", "--lm", "in.arpa"],
    ],
    ids=lambda command: command[0],
)
def test_an_output_never_overwrites_an_input(command, link, tmp_path):
    shutil.copy(SAMPLES / "backoff-v1.arpa", "in.arpa")
    if link:
        link("in.arpa", "out.arpa")
    result = lmadapt(*command, "-o", "out.arpa" if link else tmp_path / "in.arpa", status=1)
    assert "would overwrite the input" in result.stderr


@pytest.mark.parametrize("source", ["decode", "decode/../decode/", "alias", "linked"])
def test_nor_does_a_directory(source, tmp_path):
    shutil.copytree(REPOSITORY / "lattices", "decode")
    (tmp_path / "alias").symlink_to("decode")
    shutil.copytree(tmp_path / "decode", "linked", copy_function=os.symlink)
    result = lmadapt("rescore", source, "-o", "decode", "--lm", SAMPLES / "backoff-v1.lm", status=1)
    assert "would overwrite the input" in result.stderr


def test_an_utterance_id_is_neither_a_path_nor_a_command(tmp_path):
    work = tmp_path / "a" / "b"
    work.mkdir(parents=True)
    data = make_data(work / "data", ["awb-01"])
    ids = ["../../../escaped", f"{tmp_path}/escaped", "$(touch${IFS}escaped);`touch${IFS}escaped`"]
    files.write_lines(data / "wav.scp", (f"{key} awb-01.flac" for key in ids))
    files.write_lines(data / "text", (f"{key} bear away" for key in ids))
    options = "--lm", make_background(work / "lm.arpa"), "--method", "interpolate", "-j", 1
    lmadapt("run", data, "--text", TEXT, *options, "-o", work / "exp")
    lmadapt("sweep", data, work / "exp/rescored")
    lines = lmadapt("best-path", work / "exp/rescored").stdout.splitlines()
    assert [line.split()[0] for line in lines] == ids
    assert not list(tmp_path.rglob("*escaped*"))


@pytest.mark.parametrize("form", ["slf", "espnet", "tables", "decode-dir"])
def test_nor_when_lattices_are_converted(form, tmp_path):
    lattice = (REPOSITORY / "lattices/example.txt").read_text()
    ids = ["../escaped", f"{tmp_path}/escaped", ".."]
    (tmp_path / "in.txt").write_text("".join(lattice.replace("awb-01", key) for key in ids))
    words = "--words", REPOSITORY / "lattices/words.txt"
    lmadapt("convert", "in.txt", *words, "--to", form, "-o", "out")
    assert {path.name for path in tmp_path.iterdir()} == {"in.txt", "out"}
    lines = lmadapt("best-path", "out", *words).stdout.splitlines()
    assert {line.split()[0] for line in lines} == set(ids)
