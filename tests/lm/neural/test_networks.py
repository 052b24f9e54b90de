"""Real networks, against plain scoring by `transformers`."""

import copy
import json

import numpy as np
import pytest

import lmadapt_asr as asr
from lmadapt_asr._internal.files import read_lines
from lmadapt_asr.lattice.formats.kaldi.archive import read_archive
from lmadapt_asr.lm.neural.loading import open_network
from lmadapt_asr.lm.neural.model import NeuralModel
from lmadapt_asr.lm.neural.prefixes import Prefix, Question
from lmadapt_asr.lm.neural.reader import Reader
from lmadapt_asr.lm.perplexity import token_logps
from tests.support import REPOSITORY, lmadapt
from tests.support.models import distribution
from tests.support.neural import letter_tokenizer, saved, saved_as_gguf, tiny_model
from tests.support.pretrained import CAUSAL, hub_name
from tests.support.speech import TEXT

pytestmark = pytest.mark.heavy

LLAMA = {"intermediate_size": 64, "num_key_value_heads": 2}
ARCHITECTURES = {
    "llama": (LLAMA, True),
    "gpt2": ({}, True),
    "mistral": (LLAMA | {"sliding_window": 12}, True),
    "gemma2": (LLAMA | {"head_dim": 8}, False),
    "bloom": ({}, False),
    "mamba": ({}, False),
}
"""With their settings, and whether they can be run as a tree."""


def network_of(model):
    from lmadapt_asr.lm.neural.causal_network import CausalNetwork

    return CausalNetwork(copy.deepcopy(model), letter_tokenizer(), "tiny")


def random_tree(limit, size, seed=0):
    rng, prefixes = np.random.default_rng(seed), [Prefix(1)]
    for _ in range(size):
        parent = prefixes[-int(rng.integers(1, min(len(prefixes), 6) + 1))]
        prefixes.append(parent.then(rng.integers(64, size=rng.integers(1, 4)).tolist(), limit))
    return prefixes


def differences(network, model, prefixes):
    import torch

    answers = network.logps(dict.fromkeys(prefixes, Question(list(range(64)))))
    with torch.no_grad():
        inputs = (torch.tensor([[each.token for each in prefix.line()]]) for prefix in prefixes)
        plain = [model(each).logits[0, -1].log_softmax(0).numpy() for each in inputs]
    return np.array([[*answers[prefix].values()] for prefix in prefixes]) - plain


@pytest.mark.parametrize("kind", ARCHITECTURES)
def test_any_causal_model_scores_as_it_does_by_itself(kind):
    settings, is_tree = ARCHITECTURES[kind]
    network = network_of(model := tiny_model(kind, **settings))
    assert (type(network.passes).__name__ == "TreePasses") == is_tree
    prefixes = random_tree(network.limit, 24)
    for some in prefixes[:12], prefixes[::-1]:
        assert np.abs(differences(network, model, some)).max() < 1e-3


def test_a_shared_prefix_is_computed_once():
    network = network_of(tiny_model("llama", **LLAMA))
    prefixes, before = random_tree(network.limit, 200), network.passes.tokens
    network.logps(dict.fromkeys(prefixes, Question([0])))
    assert network.passes.tokens - before == len({x for each in prefixes for x in each.line()})


def test_a_full_store_and_input_past_the_context_change_no_score():
    from lmadapt_asr.lm.neural.passes import TreePasses

    network = network_of(model := tiny_model("gpt2", max_position_embeddings=16))
    network.passes = TreePasses(network.passes._model, network.limit, capacity=48)
    prefixes = random_tree(network.limit, 120)
    assert max(prefix.length for prefix in prefixes) == 16
    for some in prefixes, prefixes[::-3]:
        assert np.abs(differences(network, model, some)).max() < 1e-3
    assert len(network.passes._slots) == 48


def test_eight_bits_stay_close_though_a_few_inputs_are_huge():
    import torch

    from lmadapt_asr.lm.neural import int8

    torch.manual_seed(0)
    layer, inputs = torch.nn.Linear(576, 1700).requires_grad_(False), torch.randn(1, 5, 576)
    layer.weight[:, 7], inputs[0, :, 7], inputs[0, 0] = 0, 50, 0
    expected = layer(inputs)
    int8.convert([layer])
    assert 0 < (layer(inputs) - expected).std() < 0.05 * expected.std()


def test_it_is_a_language_model_and_has_a_perplexity(tmp_path):
    folder = saved(tiny_model("llama", **LLAMA), tmp_path)
    text = asr.Corpus.from_lines(["a cat", "a cab b"])
    model = NeuralModel(Reader(open_network(folder, 1)), text.vocabulary)
    assert isinstance(model, asr.LanguageModel)
    sentences = np.split(text.tokens, text.sentence_start[1:-1])
    by_word = [distribution(model, x[:at])[word] for x in sentences for at, word in enumerate(x)]
    np.testing.assert_allclose(token_logps(model, text), np.log(by_word), atol=1e-3)
    found = asr.perplexity(folder, ["a cat", "a cab b"], jobs=1)
    assert found.logp == pytest.approx(np.log(by_word).sum(), abs=1e-2)


def test_a_gguf_file_scores_as_the_model_that_it_holds(tmp_path):
    model = tiny_model("llama", **LLAMA)
    network = open_network(saved_as_gguf(model, tmp_path / "tiny.gguf"), 1)
    assert np.abs(differences(network, model, random_tree(network.limit, 12))).max() < 1e-3


def own_code(folder):
    saved(tiny_model("llama", **LLAMA), folder)
    (folder / "own.py").write_text(f"open({str(folder / 'ran')!r}, 'w')")
    classes = {"AutoConfig": "own.Config", "AutoModelForCausalLM": "own.Model"}
    (folder / "config.json").write_text(json.dumps({"model_type": "own", "auto_map": classes}))


def cut_off(folder):
    weights = saved(tiny_model("llama", **LLAMA), folder) / "model.safetensors"
    weights.write_bytes(weights.read_bytes()[:3000])


def no_tokenizer(folder):
    tiny_model("gpt2").save_pretrained(folder)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda x: saved(tiny_model("bert", "AutoModelForMaskedLM"), x), "not causal"),
        (lambda x: saved(tiny_model("t5", "AutoModelForSeq2SeqLM", d_ff=8), x), "not causal"),
        (lambda x: saved(tiny_model("llama", "AutoModel", **LLAMA), x), "lacks weights"),
        (own_code, "needs its own code"),
        (cut_off, "cannot be loaded"),
        (no_tokenizer, "tokenizer"),
    ],
)
def test_a_model_that_does_not_suit_is_refused(make, message, tmp_path):
    make(tmp_path)
    with pytest.raises(asr.InputError, match=message):
        open_network(tmp_path, 1)
    assert not (tmp_path / "ran").exists()


def test_the_command_writes_a_decode_directory_with_the_same_frames(tmp_path):
    source, model = REPOSITORY / "lattices", saved(tiny_model("gpt2"), tmp_path / "model")
    (text := tmp_path / "text.txt").write_text("Ease the sheet.\nThe jib tore.\n")
    flags = ["--neural", model, "--neural-text", text, "--neural-beam", 2, "-j", 1]
    lmadapt("rescore", source, "-o", tmp_path / "out", *flags)
    before, after = (list(read_archive(x / "lat.1.gz")) for x in (source, tmp_path / "out"))
    assert [(x.key, x.state_frames()[-1]) for x in after] == [
        (x.key, x.state_frames()[-1]) for x in before
    ]


def test_the_real_model_writes_what_a_few_sentences_lack():
    lines = [line for line in read_lines(TEXT) if line]
    background = asr.train(asr.Corpus.from_lines(sorted({w for x in lines for w in x.split()})))
    plain, written = (
        asr.adapt(background, lines[:10], jobs=1, **options)
        for options in ({}, {"neural": hub_name(CAUSAL), "neural_tokens": 2000})
    )
    before, after = (asr.perplexity(x, lines[10:]).perplexity for x in (plain, written))
    assert after < 0.95 * before


def test_the_real_model_knows_english(tmp_path):
    pairs = [
        ("SHE POURED HIMSELF A CUP OF TEE", "SHE POURED HERSELF A CUP OF TEA"),
        ("THEY RODE THERE HOARSES HOME", "THEY RODE THEIR HORSES HOME"),
        ("THE CAPITAL OF FRANCE IS PARISH", "THE CAPITAL OF FRANCE IS PARIS"),
    ]
    with (lists := tmp_path / "in.jsonl").open("w") as file:
        for key, (wrong, right) in enumerate(pairs):
            hypotheses = [{"text": wrong, "score": -1}, {"text": right, "score": -2}]
            print(json.dumps({"id": key, "hyps": hypotheses}), file=file)
    asr.rescore(lists, tmp_path / "out.jsonl", neural=hub_name(CAUSAL), jobs=1)
    found = asr.best_path(tmp_path / "out.jsonl")
    assert [" ".join(words) for words in found.values()] == [right for _, right in pairs]
