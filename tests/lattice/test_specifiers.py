import gzip
import shlex
import subprocess
import sys

import pytest

from lmadapt_asr import InputError, best_path, convert
from lmadapt_asr.lattice.formats.kaldi.archive import read_archive
from tests.support import REPOSITORY, lmadapt
from tests.support.lattices import assert_same_lattice

LATTICES = REPOSITORY / "lattices"
ARCHIVE, WORDS = LATTICES / "lat.1.gz", LATTICES / "words.txt"
QUOTED = shlex.quote(str(ARCHIVE))


@pytest.fixture(scope="module")
def expected():
    return best_path(ARCHIVE)


@pytest.mark.parametrize(
    "source",
    [
        f"ark:{ARCHIVE}",
        f"ark,s,cs:{ARCHIVE}",
        f"ark:gunzip -c {LATTICES}/lat.*.gz|",
        f"ark:cat {QUOTED} | gzip -d |",
    ],
)
def test_archives_by_specifier(source, expected):
    assert best_path(source, words=WORDS) == expected


def test_a_failed_command_is_an_error(tmp_path):
    with pytest.raises(InputError, match="status 7"):
        best_path("ark:exit 7 |", words=WORDS)
    with pytest.raises(InputError, match="status 7"):
        convert(ARCHIVE, "ark:| cat > /dev/null; exit 7")


@pytest.mark.parametrize("options", ["ark,scp", "ark,t,scp"])
def test_an_scp_finds_lattices_by_offset_in_any_order(options, expected, tmp_path):
    convert(ARCHIVE, f"{options}:{tmp_path}/a.ark,{tmp_path}/a.scp")
    lines = (tmp_path / "a.scp").read_text().splitlines()
    (tmp_path / "a.scp").write_text("\r\n".join(lines[::-1]))
    found = best_path(f"scp:{tmp_path}/a.scp", words=WORDS)
    assert list(found.items()) == list(expected.items())[::-1]
    with pytest.raises(InputError, match="would overwrite"):
        convert(f"scp:{tmp_path}/a.scp", f"ark:{tmp_path}/a.ark")


def test_a_command_in_an_scp_needs_permission(tmp_path):
    (tmp_path / "words.txt").write_text("<eps> 0\na 1\n")
    (tmp_path / "one.gz").write_bytes(gzip.compress(b"0 1 1\n1\n"))
    (tmp_path / "a.scp").write_text(f"u gunzip -c {tmp_path}/one.gz |\n")
    assert best_path(f"scp:{tmp_path}/a.scp") == {"u": ["a"]}
    (tmp_path / "a.scp").write_text(f"u touch {tmp_path}/ran; zcat {tmp_path}/one.gz |\n")
    assert "--allow-pipes" in lmadapt("best-path", f"scp:{tmp_path}/a.scp", status=1).stderr
    assert not (tmp_path / "ran").exists()
    assert lmadapt("best-path", f"scp:{tmp_path}/a.scp", "--allow-pipes").stdout == "u a\n"


def test_in_a_pipe_with_no_words(tmp_path):
    text = lmadapt("convert", "ark:-", "-o", "ark,t:-", input=ARCHIVE.read_bytes()).stdout_bytes
    lmadapt("convert", "-", "-o", f"ark:| gzip > {tmp_path}/lat.gz", input=text)
    for found, lattice in zip(
        read_archive(tmp_path / "lat.gz"), read_archive(ARCHIVE), strict=True
    ):
        assert_same_lattice(found, lattice, rtol=1e-5)


def test_lists_through_a_pipe(expected):
    lists = lmadapt("nbest", ARCHIVE, "-n", 3).stdout
    assert lmadapt("best-path", "-", input=lists).stdout == lmadapt("best-path", ARCHIVE).stdout


def test_importing_kaldi_io_prints_and_changes_nothing():
    code = (
        "import os; from lmadapt_asr.lattice.formats.kaldi.tables import kaldi_io;"
        "os.environ.pop('KALDI_ROOT', 0); before = dict(os.environ); kaldi_io();"
        "assert dict(os.environ) == before"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
