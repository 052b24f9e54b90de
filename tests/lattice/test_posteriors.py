import numpy as np
import pytest
from hypothesis import given

from lmadapt_asr.lattice.algorithms.posteriors import arc_posteriors
from lmadapt_asr.lattice.algorithms.search import Weights
from tests.support.lattices import all_paths, random_lattice
from tests.support.models import seeds


@given(seeds)
def test_posteriors_give_the_expected_count_of_a_word(seed):
    lattice = random_lattice(seed, [1, 2])
    paths = all_paths(lattice)
    shares = np.exp([-graph - acoustic / 12 for _, _, acoustic, graph in paths])
    expected = np.average([words.count(1) for words, *_ in paths], weights=shares)
    found = arc_posteriors(lattice, Weights(12))[lattice.arcs.word == 1].sum()
    assert found == pytest.approx(expected, abs=1e-5)
