import math

import pytest
from hypothesis import given

from lmadapt_asr import InputError, best_path
from lmadapt_asr.lattice.algorithms.search import Weights, best_labels
from lmadapt_asr.lattice.formats.slf import read_slf, write_slf
from lmadapt_asr.text.symbols import SymbolTable
from tests.support import shared
from tests.support.lattices import all_paths, random_lattice
from tests.support.models import seeds

ON_NODES = """VERSION=1.0
base=10
N=3 L=2
I=0 t=0.00 W=one
I=2 t=0.05 W=!NULL
I=1 t=0.02 W="two words"
J=0 S=0 E=1 a=-1 l=-2
J=1 START=1 END=2 acoustic=-3
"""


def read(tmp_path, text, symbols):
    (tmp_path / "name.slf").write_text(text)
    return read_slf(tmp_path / "name.slf", symbols)


@pytest.mark.parametrize(("comment", "frames"), [("", [0, 2]), ("# by PocketSphinx\n", [2, 3])])
def test_a_word_ends_at_its_node_but_in_pocketsphinx_starts_there(comment, frames, tmp_path):
    symbols = SymbolTable()
    lattice = read(tmp_path, comment + ON_NODES, symbols)
    ((labels, _, acoustic, graph),) = all_paths(lattice)
    assert (lattice.key, symbols.words(labels)) == ("name", ["one", "two words"])
    assert (acoustic, graph) == pytest.approx((4 * math.log(10), 2 * math.log(10)))
    assert lattice.arcs.frames[lattice.arcs.word != 0].tolist() == frames


@given(seed=seeds)
def test_round_trip(seed, tmp_path):
    symbols = SymbolTable({"<eps>": 0, "'em": 1, "a\\b": 2, '"é': 3})
    lattice = random_lattice(seed, [1, 2, 3])
    write_slf(lattice, symbols, tmp_path / "x.slf.gz")
    found, expected = (
        sorted((words, acoustic, graph) for words, _, acoustic, graph in all_paths(each))
        for each in (read_slf(tmp_path / "x.slf.gz", symbols), lattice)
    )
    for ours, theirs in zip(found, expected, strict=True):
        assert (ours[0], ours[1:]) == (theirs[0], pytest.approx(theirs[1:], abs=1e-3))


@pytest.mark.parametrize(
    ("name", "seconds"),
    [
        ("ami.lat.gz", 2.85),
        ("theanolm.slf", 2.85),
        ("pocketsphinx.slf.gz", 4.29),
        ("htk.lat.gz", None),
    ],
)
def test_lattices_of_four_programs(name, seconds, tmp_path):
    symbols = SymbolTable()
    lattice = read_slf(shared(f"slf/{name}"), symbols)
    words = symbols.words(best_labels(lattice, Weights()))
    assert words and not any(word.startswith(("!", "<s", "</")) for word in words)
    assert seconds is None or lattice.state_frames()[-1] == round(100 * seconds)
    write_slf(lattice, symbols, tmp_path / "again.slf")
    assert best_path(tmp_path / "again.slf") == {lattice.key: words}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("L=2", "L=3", "not as its header says"),
        ("E=1", "E=7", "node that does not exist"),
        ("END=2", "END=0", "cycle"),
        ("a=-1", "a=x", "name.slf:7"),
    ],
)
def test_faults_are_named(old, new, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, ON_NODES.replace(old, new), SymbolTable())
