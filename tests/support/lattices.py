"""Small lattices, and their paths by brute force."""

import csv

import numpy as np

from lmadapt_asr.lattice.formats.kaldi.archive import format_value
from lmadapt_asr.lattice.lattice import Arcs, Lattice
from tests.support import shared


def make_lattice(rows, key="utt"):
    """From (source, target, word, graph, acoustic, transition ids) rows. The highest state ends."""
    arcs, alignment = Arcs.empty(len(rows)), []
    for index, (*fields, ids) in enumerate(rows):
        for column, value in zip(arcs, (*fields, len(alignment), len(ids)), strict=True):
            column[index] = value
        alignment += ids
    return Lattice.from_arcs(key, 0, int(arcs.target.max()), arcs, np.array(alignment, np.int32))


def random_lattice(seed, labels, key="utt"):
    """Has epsilon arcs, parallel arcs and several final weights."""
    rng = np.random.default_rng(seed)
    last = int(rng.integers(2, 7))
    pairs = [(state, state + 1) for state in range(last)]
    pairs += [sorted(rng.choice(last + 1, 2, replace=False)) for _ in range(rng.integers(9))]
    rows = []
    for source, target in pairs:
        word = 0 if target == last or rng.random() < 0.2 else rng.choice(labels)
        ids = rng.integers(1, 99, rng.integers(4)).tolist()
        rows.append((source, target, word, rng.uniform(-1, 9), rng.uniform(0, 90), ids))
    return make_lattice(rows, key)


def all_paths(lattice):
    """The words, transition ids, acoustic cost and graph cost of every path, sorted."""

    def paths_from(state):
        if state == lattice.states - 1:
            yield []
        for arc in np.flatnonzero(lattice.arcs.source == state):
            yield from ([arc, *rest] for rest in paths_from(lattice.arcs.target[arc]))

    return sorted(describe(lattice, np.array(path)) for path in paths_from(0))


def describe(lattice, path):
    arcs = lattice.arcs.select(path)
    costs = (float(cost.sum(dtype=float)) for cost in (arcs.acoustic_cost, arcs.graph_cost))
    return (arcs.word[arcs.word != 0].tolist(), lattice.alignment_of(path).tolist(), *costs)


def assert_same_paths(found, expected, tolerance=1e-3):
    assert [path[:2] for path in found] == [path[:2] for path in expected]
    np.testing.assert_allclose([p[2:] for p in found], [p[2:] for p in expected], atol=tolerance)


def assert_same_lattice(found, expected, rtol=0.0):
    assert (found.key, found.states) == (expected.key, expected.states)
    for name in ("source", "target", "word", "frames"):
        assert np.array_equal(getattr(found.arcs, name), getattr(expected.arcs, name))
    for name in ("graph_cost", "acoustic_cost"):
        costs = getattr(found.arcs, name), getattr(expected.arcs, name)
        np.testing.assert_allclose(*costs, rtol=rtol, atol=rtol)
    every = np.arange(expected.arcs.size)
    assert np.array_equal(found.alignment_of(every), expected.alignment_of(every))


def kaldi_nbest(name):
    """For each utterance of kaldi/sample/nbest.`name`.tsv: (words, graph, acoustic), best first."""
    lists = {}
    with shared(f"kaldi/sample/nbest.{name}.tsv").open() as file:
        for row in csv.DictReader(file, delimiter="\t"):
            entry = (row["words"], float(row["graph_cost"]), float(row["acoustic_cost"]))
            lists.setdefault(row["key"].rpartition("-")[0], []).append(entry)
    return lists


def format_entry(lattice, form):
    """The bytes that `lattice` takes in an archive."""
    return lattice.key.encode() + b" " + format_value(lattice, form)
