import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmadapt_asr.lattice.algorithms.search import Weights, best_arcs, nbest_arcs, prune
from tests.support.lattices import all_paths, describe, random_lattice
from tests.support.models import seeds

weights = st.builds(Weights, st.floats(1, 20), st.floats(-1, 2))
lattices = st.builds(random_lattice, seeds, st.just([1, 2]))


def cost(path, weights):
    words, _, acoustic, graph = path
    return graph + acoustic / weights.lm_weight + weights.penalty * len(words)


@given(lattices, weights)
def test_the_best_paths_are_those_of_brute_force(lattice, weights):
    best_of = {}
    for path in sorted(all_paths(lattice), key=lambda path: cost(path, weights)):
        best_of.setdefault(tuple(path[0]), cost(path, weights))
    expected = list(best_of.values())[:4]
    found = [cost(describe(lattice, arcs), weights) for arcs in nbest_arcs(lattice, 4, weights)]
    assert found == pytest.approx(expected, abs=1e-4)
    best = describe(lattice, best_arcs(lattice, weights))
    assert cost(best, weights) == pytest.approx(expected[0], abs=1e-4)


@given(lattices, weights, st.floats(0, 8))
def test_pruning_keeps_just_the_arcs_of_paths_in_the_beam(lattice, weights, beam):
    limit = min(cost(path, weights) for path in all_paths(lattice)) + beam
    pruned = prune(lattice, beam, weights)
    kept = all_paths(pruned)
    assert all(path in kept for path in all_paths(lattice) if cost(path, weights) <= limit)
    for arc in range(pruned.arcs.size):
        keep = pruned.arcs.source >= 0
        keep[arc] = False
        rest = pruned.with_arcs(keep)
        through = [path for path in kept if not rest.states or path not in all_paths(rest)]
        assert min(cost(path, weights) for path in through) <= limit + 1e-3
