"""One bad lattice is named and counted, and the rest go on."""

import gzip
import json
import struct

import numpy as np
import pytest

from lmadapt_asr import best_path, convert
from lmadapt_asr.lattice.formats.collection import open_lattices
from lmadapt_asr.lattice.formats.kaldi.archive import ArchiveForm
from tests.support import REPOSITORY, lmadapt
from tests.support.lattices import format_entry, make_lattice

LATTICES = REPOSITORY / "lattices"


def entry(key, binary=True, frames=2):
    lattice = make_lattice([(0, 1, 1, 2.5, 0, [3] * frames), (1, 2, 0, 0, 0, [])], key)
    return format_entry(lattice, ArchiveForm(binary=binary))


BAD = {
    "cycle": (b"bad\n0 1 1\n1 0 1\n1\n\n", False),
    "cannot read the row": (b"bad\n0 1 x\n1\n\n", False),
    "not a number": (entry("bad").replace(struct.pack("f", 2.5), struct.pack("f", np.nan)), True),
    "cut off|impossible": (entry("bad")[:-30], True),
    "arcs": (entry("bad").replace(b"lattice44", b"lattice99"), True),
}


@pytest.fixture
def archive(tmp_path):
    (tmp_path / "words.txt").write_text("<eps> 0\na 1\n")
    (tmp_path / "text").write_text("first a\nbad a\nlast a\n")
    return tmp_path / "lat"


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_lattice_comes_empty_between_good_ones(cause, archive):
    content, binary = BAD[cause]
    archive.write_bytes(entry("first", binary) + content + entry("last", binary))
    found = best_path(archive)
    assert found == {"first": ["a"], "bad": [], "last": ["a"]}
    assert list(found.failures) == ["bad"]
    assert any(words in found.failures["bad"] for words in cause.split("|"))


@pytest.mark.parametrize("command", ["best-path", "mbr", "ctm", "posteriors", "nbest"])
def test_commands_finish_name_it_and_exit_with_3(command, archive):
    archive.write_bytes(entry("first", False) + BAD["cycle"][0] + entry("last", False))
    result = lmadapt(command, archive, status=3)
    assert "last" in result.stdout
    assert result.stderr.count("the lattice bad is bad: it has a cycle") == 1


@pytest.mark.parametrize("command", ["sweep", "oracle"])
def test_it_counts_as_deleted(command, archive):
    archive.write_bytes(entry("first", False) + BAD["cycle"][0] + entry("last", False))
    result = json.loads(lmadapt(command, archive.parent, archive, "--json", status=3).stdout)
    assert (result["words"], result["deletions"]) == (3, 1)


def test_rubbish_between_entries_is_skipped(archive):
    archive.write_bytes(entry("first", False) + b"some other text\n\n" + entry("last", False))
    found = best_path(archive)
    assert (list(found), list(found.failures)) == (["first", "last"], [str(archive)])


def test_what_comes_before_the_break_in_a_gzip_file_is_kept(archive):
    whole = gzip.compress(b"".join(entry(f"u{n}", frames=9000) for n in range(40)))
    archive.write_bytes(whole[: -len(whole) // 10])
    found = best_path(archive)
    assert sum(words == ["a"] for words in found.values()) > 25
    assert "cut off" in found.failures[str(archive)]


def test_a_bad_slf_file_in_a_folder(tmp_path):
    convert(LATTICES, tmp_path / "slf", to="slf")
    bad = tmp_path / "slf" / "awb-02.slf"
    bad.write_bytes(bad.read_bytes()[:500])
    found = best_path(tmp_path / "slf")
    assert found == best_path(LATTICES) | {"awb-02": []}
    assert list(found.failures) == ["awb-02"]


def test_a_bad_line_of_an_scp(archive):
    archive.write_bytes(entry("first"))
    (archive.parent / "scp").write_text(f"lost {archive}.x:6\nfar {archive}:999\nok {archive}:6\n")
    lattices = open_lattices(f"scp:{archive.parent}/scp")
    assert [each.states for each in lattices] == [0, 0, 3]
    assert list(lattices.failures) == ["lost", "far"]


@pytest.mark.parametrize(("encoding", "end"), [("utf-16", "\r\n"), ("utf-8", "\r")])
def test_text_archives_as_editors_save_them(encoding, end, archive):
    text = (entry("voilà", False) + entry("last", False)).decode().replace("\n", end)
    archive.write_bytes(text.encode(encoding))
    assert best_path(archive) == {"voilà": ["a"], "last": ["a"]}
