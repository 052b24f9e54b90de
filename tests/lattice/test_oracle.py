import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kaldialign import edit_distance

from lmadapt_asr import oracle
from lmadapt_asr.lattice.algorithms.oracle import closest_words
from lmadapt_asr.text.symbols import SymbolTable
from tests.support import REPOSITORY, lmadapt, shared
from tests.support.lattices import all_paths, random_lattice
from tests.support.models import seeds

SYMBOLS = SymbolTable({"<eps>": 0, "a": 1, "b": 2, "c": 3})


@given(seed=seeds, reference=st.lists(st.sampled_from("abcx"), max_size=6))
def test_it_is_the_closest_of_all_paths(seed, reference):
    lattice = random_lattice(seed, [1, 2, 3])
    paths = [SYMBOLS.words(labels) for labels, *_ in all_paths(lattice)]

    def errors(words):
        return edit_distance(["^", *reference], ["^", *words])["total"]

    found = closest_words(lattice, SYMBOLS, reference)
    assert found in paths
    assert errors(found) == min(map(errors, paths))


@pytest.mark.parametrize(("part", "wer"), [("dev", 11.56), ("test", 11.32)])
def test_the_oracle_of_kaldis_lattices(part, wer):
    result = oracle(shared(f"kaldi/data/{part}"), shared(f"kaldi/decode_{part}"), jobs=1)
    assert round(result.errors.wer, 2) == wer


def test_the_oracle_of_lists_that_hold_their_references():
    lists = shared("nbest/test_other.jsonl.gz")
    assert round(json.loads(lmadapt("oracle", lists, lists, "--json").stdout)["wer"], 2) == 13.21


def test_a_beam_of_zero_leaves_the_best_path():
    lattices = REPOSITORY / "lattices"
    words = lmadapt("oracle", lattices, lattices, "--beam", 0, "-o", "-").stdout.splitlines()[:-1]
    assert words == lmadapt("best-path", lattices).stdout.splitlines()
