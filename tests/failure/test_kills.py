"""Real kills and real write failures, in real processes."""

import resource
import signal
import subprocess
import sys
import time

import psutil
import pytest

from lmadapt_asr._internal.files.records import FOLDER_RECORD
from tests.support import REPOSITORY, lmadapt
from tests.support.speech import TEXT, make_background, make_data

# Python calls an audit hook before each operation on a file, so the kill lands just there.
KILL_BEFORE_A_RENAME = """
import os, signal, sys
from lmadapt_asr.cli import main

def kill_in_time(event, arguments, left=[int(sys.argv.pop(1))]):
    if event == "os.rename" and ".partial" in str(arguments):
        left[0] -= 1
        if not left[0]:
            os.kill(os.getpid(), signal.SIGKILL)

sys.addaudithook(kill_in_time)
main()
"""


def start(*arguments, program=("-m", "lmadapt_asr"), **options):
    command = [sys.executable, *map(str, (*program, *arguments))]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, text=True, cwd=REPOSITORY, **pipes | options)


def is_killed_at(rename, *arguments):
    process = start(rename, *arguments, program=("-c", KILL_BEFORE_A_RENAME))
    errors = process.communicate()[1]
    assert process.returncode in (0, -signal.SIGKILL), errors
    return process.returncode != 0


def contents(folder):
    """Every file, hidden ones too."""
    files = (file for file in folder.rglob("*") if file.is_file())
    return {str(file.relative_to(folder)): file.read_bytes() for file in files}


def assert_whole_or_absent(folder, expected):
    growing = ("experiment.json", FOLDER_RECORD)
    for name, content in contents(folder).items():
        assert ".partial" in name or name in growing or content == expected[name], name


@pytest.fixture(scope="module")
def loop(tmp_path_factory):
    """The arguments of a small `run` without its output, and the files that it makes."""
    folder = tmp_path_factory.mktemp("loop")
    data, model = make_data(folder / "data", ["awb-01"]), make_background(folder / "lm.arpa")
    arguments = "run", data, "--text", TEXT, "--lm", model, "--method", "interpolate", "-j", 1
    lmadapt(*arguments, "-o", folder / "exp")
    return arguments, contents(folder / "exp")


def test_a_run_that_is_killed_again_and_again_ends_the_same(loop, tmp_path):
    arguments, expected = loop
    output, kills = tmp_path / "exp", 0
    for rename in range(1, 1000, 8):
        if not is_killed_at(rename, *arguments, "-o", output):
            break
        assert_whole_or_absent(output, expected)
        kills += 1
    assert kills >= 3 and contents(output) == expected


def test_a_killed_rerun_mixes_nothing_and_loses_nothing(tmp_path):
    output = tmp_path / "out" / "lists"
    arguments = "nbest", REPOSITORY / "lattices", "--to", "tables", "-o", output
    lmadapt(*arguments)
    (output / "notes").write_text("mine")
    new = contents(output.parent)
    # A rename ends each file in the scratch folder. Those that follow change the output.
    for rename in range(len(new) - 1, 1000, 2):
        lmadapt(*arguments, "-n", 1)
        old = contents(output.parent)
        if not is_killed_at(rename, *arguments):
            break
        assert (output / "notes").read_text() == "mine"
        visible = {k: v for k, v in contents(output.parent).items() if "/." not in f"/{k}"}
        assert visible.items() <= old.items() or visible.items() <= new.items()
        if not (output / "lmadapt.json").exists():
            assert "half written" in lmadapt("best-path", output, status=1).stderr
    assert rename > len(new) + 3 and old != new
    assert contents(output.parent) == new and len(list(output.parent.iterdir())) == 1


@pytest.mark.parametrize("limit", [3_000, 30_000])
def test_a_run_out_of_room_says_so_and_resumes(limit, loop, tmp_path):
    """A cap on the size of files fails a write halfway, as a full disk does."""
    arguments, expected = loop
    output = tmp_path / "exp"
    cap = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))  # noqa: E731
    process = start(*arguments, "-o", output, preexec_fn=cap)
    errors = process.communicate()[1]
    assert process.returncode == 1 and "Make room" in errors and "Traceback" not in errors
    assert not list(output.rglob("*.partial"))
    assert_whole_or_absent(output, expected)
    lmadapt(*arguments, "-o", output)
    assert contents(output) == expected


def test_workers_do_not_outlive_a_killed_parent(loop, tmp_path):
    data = make_data(tmp_path / "data", [f"awb-0{number}" for number in range(1, 9)])
    model = loop[0][loop[0].index("--lm") + 1]
    process = start("decode", data, "--lm", model, "-o", tmp_path / "out", "-j", 2)
    parent = psutil.Process(process.pid)
    while sum("LokyProcess" in " ".join(child.cmdline()) for child in parent.children()) < 2:
        assert process.poll() is None, process.communicate()
        time.sleep(0.05)
    children = parent.children(recursive=True)
    process.kill()
    try:
        process.communicate(timeout=120)  # The pipes close once all who inherited them are gone.
    except subprocess.TimeoutExpired:
        for child in filter(psutil.Process.is_running, children):
            child.kill()
        raise
    assert not (tmp_path / "out").exists()
