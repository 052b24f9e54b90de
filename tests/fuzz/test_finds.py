"""What fuzzing has found."""

from dataclasses import replace

import numpy as np
import pytest

from lmadapt_asr.lm.formats.container import read_stored, write_stored
from tests.support import REPOSITORY, SAMPLES, lmadapt
from tests.support.speech import TEXT


@pytest.mark.parametrize("weight", [np.inf, np.nan, 3e38])
def test_a_wild_weight_in_a_stored_model_is_named(weight, tmp_path):
    stored, model = read_stored(SAMPLES / "backoff-v1.lm"), tmp_path / "wild.lm"
    wild = {"backoff": np.full_like(stored.arrays["backoff"], weight)}
    write_stored(replace(stored, arrays={**stored.arrays, **wild}), model)
    assert "damaged" in lmadapt("perplexity", model, TEXT, status=1).stderr
    arguments = "rescore", REPOSITORY / "lattices", "--lm", model, "-o", tmp_path / "out"
    assert "damaged" in lmadapt(*arguments, status=1).stderr
