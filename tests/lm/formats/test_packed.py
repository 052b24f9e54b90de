"""Packed back-off models, and version 2 of the .lm format, which holds them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmadapt_asr import Corpus, InputError, LmadaptError, load_model, save_model, train
from lmadapt_asr.lm.formats import container
from lmadapt_asr.lm.formats.packed.model import PackedBackoffModel
from lmadapt_asr.lm.mixture import Mixture
from lmadapt_asr.lm.perplexity import token_logps
from lmadapt_asr.text.vocabulary import BOS, EOS
from tests.support import SAMPLES
from tests.support.models import (
    PlainModel,
    random_histories,
    random_lines,
    random_model,
    seeds,
    state_after,
)

SAMPLE = SAMPLES / "packed-mixture-v2.lm"
"""The mixture, by 0.25 and 0.75, of backoff-v1.lm and the same without its highest order."""


def assert_same_model(packed, model):
    states, words = np.array([model.start_state()]), np.arange(len(model.vocabulary))[:40]
    assert packed.start_state() == states[0]
    for _ in range(model.order + 1):
        queries = np.repeat(states, len(words)), np.tile(words, len(states))
        expected = model.score(*queries)
        np.testing.assert_array_equal(packed.score(*queries), expected)
        states = np.unique(expected[1])
    assert (packed.order, packed.counts) == (model.order, model.counts)
    assert "_arrays" not in vars(packed), "it was unpacked"
    for ours, theirs in zip(packed.arrays.trie, model.arrays.trie, strict=True):
        np.testing.assert_array_equal(ours, theirs)
    np.testing.assert_array_equal(packed.arrays.logp, model.arrays.logp)
    np.testing.assert_array_equal(packed.arrays.backoff, model.arrays.backoff)


@given(seeds, st.integers(1, 5), st.booleans())
def test_packing_keeps_every_score_state_and_array(seed, order, pruned):
    model = random_model(seed, order, pruned)
    assert_same_model(PackedBackoffModel.of(model), model)


@pytest.mark.parametrize("size", [253, 254, 70_000])
def test_so_it_does_whatever_bits_a_word_takes(size):
    words = [f"w{number}" for number in range(size)]
    lines = [*random_lines(0, 600, words[:30] + words[-30:]), *words]
    model = train(text := Corpus.from_lines(lines), method="witten-bell")
    packed = PackedBackoffModel.of(model)
    np.testing.assert_array_equal(token_logps(packed, text), token_logps(model, text))
    assert_same_model(packed, model)


def test_a_history_that_is_no_state_is_scored_too():
    model = random_model(3, 4, pruned=True)
    histories = np.arange(model.arrays.trie.histories)
    queries = histories, np.full(len(histories), 4)
    np.testing.assert_array_equal(
        PackedBackoffModel.of(model).score(*queries), model.score(*queries)
    )
    with pytest.raises(ValueError, match="this model's"):
        PackedBackoffModel.of(model).score(histories[:1], np.array([99]))


def test_the_version_2_sample_opens_whole():
    mixture, arpa = load_model(SAMPLE), load_model(SAMPLES / "backoff-v1.arpa")
    assert mixture.weights.tolist() == [0.25, 0.75]
    for part, expected in zip(mixture.models, (arpa, arpa.truncated(arpa.order - 1)), strict=True):
        assert isinstance(part, PackedBackoffModel)
        plain = PlainModel(expected)
        for history in random_histories(arpa):
            logp, _ = part.score(np.array([state_after(part, history)]), np.array([EOS]))
            assert logp[0] == pytest.approx(plain.score([BOS, *history], EOS), abs=1e-5)
        assert PlainModel(part).logp == pytest.approx(plain.logp, abs=1e-5)
        assert PlainModel(part).backoff == pytest.approx(plain.backoff, abs=1e-5)


def test_only_a_file_with_a_packed_part_is_of_version_2(tmp_path, monkeypatch):
    model = random_model(0)
    save_model(model, tmp_path / "alone.lm")
    save_model(Mixture([model, model], [0.5, 0.5]), tmp_path / "mixed.lm")
    monkeypatch.setattr(container, "VERSION", 1)  # As in a release that knows no other.
    assert load_model(tmp_path / "alone.lm").counts == model.counts
    with pytest.raises(InputError, match=r"version 2 of the \.lm format.*Upgrade"):
        load_model(tmp_path / "mixed.lm")


@pytest.mark.parametrize(
    ("name", "value"),
    [("links", 2**31 - 1), ("links", -5), ("directory", 0), ("word_cells", -1), ("logp", np.nan)],
)
def test_damage_is_named(name, value, tmp_path):
    stored = container.read_stored(SAMPLE)
    stored.parts["0"].arrays[name][:] = value
    container.write_stored(stored, tmp_path / "bad.lm")
    with pytest.raises(LmadaptError, match="damaged"):
        token_logps(load_model(tmp_path / "bad.lm"), Corpus.from_lines(["the the"]))
