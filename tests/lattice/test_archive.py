import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmadapt_asr import InputError
from lmadapt_asr._internal.openfst import FstHeader
from lmadapt_asr.lattice.formats.kaldi import archive
from lmadapt_asr.lattice.formats.kaldi.archive import ArchiveForm, read_archive, write_archive
from lmadapt_asr.lattice.lattice import Lattice
from tests.support import shared
from tests.support.lattices import (
    all_paths,
    assert_same_lattice,
    assert_same_paths,
    format_entry,
    random_lattice,
)
from tests.support.models import seeds

FORMS = [ArchiveForm(compact, binary) for compact in (True, False) for binary in (True, False)]


def read(tmp_path, content):
    (tmp_path / "lat").write_bytes(content)
    return list(read_archive(tmp_path / "lat"))


@given(seed=seeds, form=st.sampled_from(FORMS))
def test_every_form_keeps_every_path(seed, form, tmp_path):
    lattices = [
        random_lattice(seed, [1, 2, 3], "a"),
        Lattice.empty("b"),
        random_lattice(0, [4], "c"),
    ]
    write_archive(lattices, tmp_path / "lat.gz", form)
    first, empty, last = read_archive(tmp_path / "lat.gz")
    assert [first.key, empty.key, last.key, empty.states] == ["a", "b", "c", 0]
    assert_same_paths(all_paths(first), all_paths(lattices[0]))
    assert_same_paths(all_paths(last), all_paths(lattices[2]))


@pytest.mark.parametrize(("name", "count"), [("compact", 30), ("plain", 5)])
def test_kaldis_text_and_binary_agree_and_survive_a_round_trip(name, count, tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "BLOCK_BYTES", 5001)
    binary = list(read_archive(shared(f"kaldi/sample/{name}.ark.gz")))
    assert len(binary) == count
    for found, expected in zip(
        read_archive(shared(f"kaldi/sample/{name}.txt.gz")), binary, strict=True
    ):
        assert_same_lattice(found, expected, rtol=1e-5)  # Kaldi prints six digits.
    for as_binary in (True, False):
        write_archive(binary, tmp_path / "lat", ArchiveForm(name == "compact", as_binary))
        for found, expected in zip(read_archive(tmp_path / "lat"), binary, strict=True):
            assert_same_lattice(found, expected, rtol=0 if as_binary else 1e-6)


def test_unsorted_text_with_identity_weights_left_out(tmp_path):
    (lattice,) = read(tmp_path, b"u\r\n7 3 5\r\n1\r\n3 1 6 1.5,2,4_4\r\n3 9 8\r\n")
    assert all_paths(lattice) == [([5, 6], [4, 4], 2, 1.5)]


def test_double_precision(tmp_path):
    header = FstHeader("vector", "compactlattice84", 2, 0, 0, 0, 2, 0).pack()
    first = struct.pack("<ddiq", float("inf"), float("inf"), 0, 1)
    arc, last = struct.pack("<iiddiii", 5, 5, 1.5, 2.5, 1, 9, 1), struct.pack("<ddiq", 1, 0, 0, 0)
    (lattice,) = read(tmp_path, b"u " + header + first + arc + last)
    assert all_paths(lattice) == [([5], [9], 2.5, 2.5)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"u\n0 1 5\n1 0 5\n1\n\n", "lattice u is bad: it has a cycle"),
        (b"u\n0\n\nv\n0 1 5\n1 x\n\n", "lat:6: the lattice v is bad: cannot read the row"),
        (b"u\n0 1 5\n1 2 5", "lattice u is bad: it is cut off"),
        (b"u " + FstHeader("vector", "lattice4", 2, 0, 0, 0, 2**40, 0).pack(), "it claims"),
        (b"u " + FstHeader("vector", "standard", 2, 0, 0, 0, 1, 0).pack(), "standard arcs"),
        (b"some other text\n", "does not hold a key and a lattice"),
    ],
)
def test_faults_are_named(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_a_binary_lattice_cut_off_anywhere_is_named(tmp_path):
    content = format_entry(random_lattice(1, [1]), ArchiveForm())
    for size in range(5, len(content)):
        with pytest.raises(InputError, match="lattice utt is bad"):
            read(tmp_path, content[:size])
