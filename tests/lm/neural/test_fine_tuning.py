"""`fine-tune`, on tiny random networks."""

import json
import math
import stat

import numpy as np
import pytest

import lmadapt_asr as asr
from lmadapt_asr._internal.files import write_lines
from tests.support import lmadapt
from tests.support.neural import saved, saved_as_gguf, tiny_model

pytestmark = pytest.mark.heavy

LLAMA = {"intermediate_size": 64, "num_key_value_heads": 2}
QUICKLY = {"learning_rate": 0.01, "jobs": 1}


def sentences(seed, count=250):
    rng, words = np.random.default_rng(seed), ["ease", "the", "jib", "haul", "main", "sheet", "now"]
    return [" ".join(rng.choice(words, rng.integers(3, 9))) for _ in range(count)]


@pytest.fixture
def model(tmp_path):
    return saved(tiny_model("llama", **LLAMA), tmp_path / "model")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("kind", ["llama", "gguf", "gpt2", "short"])
def test_the_result_predicts_new_text_better_and_opens_as_any_model(kind, model, tmp_path):
    if kind == "gguf":
        model = saved_as_gguf(tiny_model("llama", **LLAMA), tmp_path / "tiny.gguf")
    elif kind != "llama":
        shape = {"n_positions": 24} if kind == "short" else {}
        model = saved(tiny_model("gpt2", **shape), tmp_path / "other")
    result = asr.fine_tune(model, sentences(0), tmp_path / "tuned", **QUICKLY)
    before, after = (asr.perplexity(x, sentences(1, 20)).perplexity for x in (model, result.folder))
    assert after < before / 10


def test_the_cost_is_that_of_transformers_with_padding_or_without():
    import torch

    from lmadapt_asr.lm.neural import training

    network, rows = tiny_model("llama", **LLAMA), [[1, 5, 9, 7, 3, 8], [1, 4, 6]]
    plain = [network(tokens := torch.tensor([row]), labels=tokens).loss.item() for row in rows]
    total = 5 * plain[0] + 2 * plain[1]
    assert training.cost(network, rows) == pytest.approx(total, rel=0.01)
    assert training._mean_cost(network, rows).item() == pytest.approx(total / 7, rel=0.01)


def test_the_command_keeps_to_its_tokens_and_can_be_run_again(model, tmp_path):
    write_lines(text := tmp_path / "text.txt", sentences(0))
    original, output = contents(model), tmp_path / "tuned"
    command = "fine-tune", model, text, "-o", output, "--max-tokens", 1100, "-j", 1
    first = lmadapt(*command, "--json")
    assert 3 * 255 < json.loads(first.stdout)["tokens"] <= 1100
    assert "--max-tokens sets how much" in first.stderr
    written = contents(output)
    assert "as --neural" in lmadapt(*command).stdout
    assert (contents(model), contents(output)) == (original, written)
    assert len({stat.S_IMODE(path.stat().st_mode) for path in output.glob("[!.]*")}) == 1


def test_copies_are_not_trained_on_twice(model, tmp_path):
    once, thrice = (
        asr.fine_tune(model, sentences(0) * times, tmp_path / str(times), **QUICKLY)
        for times in (1, 3)
    )
    assert thrice.tokens == pytest.approx(once.tokens, rel=0.05)
    assert math.log(thrice.after) == pytest.approx(math.log(once.after), rel=0.1)


def test_a_model_that_got_worse_is_not_written(model, tmp_path):
    good = asr.fine_tune(model, sentences(0), tmp_path / "good", **QUICKLY).folder
    with pytest.raises(asr.LmadaptError, match="no better"):
        asr.fine_tune(good, sentences(1), tmp_path / "bad", learning_rate=1, jobs=1)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["good", "model"]


def test_nobody_elses_model_is_replaced(model, tmp_path):
    other = saved(tiny_model("gpt2"), tmp_path / "other")
    before = contents(model), contents(other)
    for output, message in (model, "would overwrite the input"), (other, "holds other things"):
        with pytest.raises(asr.InputError, match=message):
            asr.fine_tune(model, sentences(0), output, **QUICKLY)
    assert (contents(model), contents(other)) == before


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (20, {}, "--neural-text instead"),
        (250, {"max_tokens": 10}, "at least 256"),
        (250, {"learning_rate": math.nan}, "above 0"),
    ],
)
def test_what_cannot_train_is_refused(count, options, message, model, tmp_path):
    with pytest.raises(asr.LmadaptError, match=message):
        asr.fine_tune(model, sentences(0, count), tmp_path / "tuned", **options)


def test_a_model_that_is_not_causal_is_refused(tmp_path):
    model = saved(tiny_model("bert", "AutoModelForMaskedLM"), tmp_path / "model")
    with pytest.raises(asr.InputError, match="not causal"):
        asr.fine_tune(model, sentences(0), tmp_path / "tuned")
