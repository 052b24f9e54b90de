import itertools

import numpy as np
import pytest

from lmadapt_asr import InputError, LmadaptError, best_path, convert, nbest
from lmadapt_asr.lattice.algorithms.search import Weights
from lmadapt_asr.lattice.formats.collection import open_lattices
from lmadapt_asr.lattice.formats.kaldi.archive import read_archive, write_archive
from lmadapt_asr.lattice.formats.nbest.lists import NBestLists
from tests.support import REPOSITORY, shared
from tests.support.lattices import kaldi_nbest, make_lattice

LATTICES = REPOSITORY / "lattices"
WORDS = LATTICES / "words.txt"
FORMS = ["archive", "decode-dir", "slf", "jsonl", "espnet", "tables"]


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    path = tmp_path_factory.mktemp("small") / "lat"
    write_archive(itertools.islice(read_archive(LATTICES / "lat.1.gz"), 3), path)
    return path


@pytest.mark.parametrize(("first", "second"), list(itertools.product(FORMS, repeat=2)))
def test_every_form_turns_into_every_other(first, second, small, tmp_path):
    convert(small, tmp_path / "1", to=first, words=WORDS)
    convert(tmp_path / "1", tmp_path / "2", to=second, words=WORDS)
    assert best_path(tmp_path / "2", words=WORDS) == best_path(small, words=WORDS)


def test_pruning_shrinks_lattices_and_keeps_the_best_path(tmp_path):
    convert(LATTICES, tmp_path / "pruned", to="decode-dir", beam=2)
    sizes = [sum(x.arcs.size for x in open_lattices(p)) for p in (LATTICES, tmp_path / "pruned")]
    assert sizes[1] < sizes[0] / 2
    assert best_path(tmp_path / "pruned") == best_path(LATTICES)


def test_a_key_never_leads_out_of_the_folder(tmp_path):
    write_archive([make_lattice([(0, 1, 0, 0, 0, [])], "../up")], tmp_path / "lat")
    convert(tmp_path / "lat", tmp_path / "slf", to="slf", words=WORDS)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["lat", "slf"]
    assert list(best_path(tmp_path / "slf")) == ["../up"]


def test_what_a_form_cannot_hold_is_refused(tmp_path):
    with pytest.raises(InputError, match="no number in a words"):
        convert(LATTICES / "example.slf", tmp_path / "lat")
    with pytest.raises(LmadaptError, match="holds one lattice"):
        convert(LATTICES, tmp_path / "all.slf")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("form", ["archive", "jsonl", "espnet", "tables"])
def test_lists_have_kaldis_costs(form, tmp_path):
    nbest(shared("kaldi/sample/compact.ark.gz"), tmp_path / "lists", to=form, lm_weight=12)
    lists = open_lattices(tmp_path / "lists", shared("kaldi/words.txt"))
    found = {
        each.key: [-h.score(Weights(12)) / 12 for h in each.hypotheses] for each in lists.lists()
    }
    expected = kaldi_nbest("first-pass")
    assert list(found) == list(expected)
    for key, rows in expected.items():
        assert found[key] == pytest.approx([graph + cost / 12 for _, graph, cost in rows], abs=0.01)


def test_tables_are_those_of_nbest_to_linear(tmp_path):
    nbest(shared("kaldi/sample/compact.ark.gz"), tmp_path / "ours", to="tables", lm_weight=12)
    ours, kaldis = (
        {
            (each.key, *h.labels): h
            for each in open_lattices(path, words).lists()
            for h in each.hypotheses
        }
        for words in [shared("kaldi/words.txt")]
        for path in (tmp_path / "ours", shared("kaldi/sample/archives"))
    )
    common = ours.keys() & kaldis.keys()
    assert len(common) > 0.98 * len(kaldis)  # The last of a list may tie with another.
    for key in common:
        assert ours[key].graph_cost == pytest.approx(kaldis[key].graph_cost, abs=0.01)
        assert np.array_equal(ours[key].alignment, kaldis[key].alignment)


def test_utterances_that_end_in_numbers_are_not_taken_for_lists(tmp_path):
    paths = [
        make_lattice([(0, 1, 1, 0, 0, [1] * n), (1, 2, 0, 0, 0, [])], f"a-{n}") for n in (1, 2)
    ]
    write_archive(paths, tmp_path / "lat")
    assert not isinstance(open_lattices(tmp_path / "lat", WORDS), NBestLists)
