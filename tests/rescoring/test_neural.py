"""`rescore --neural`, with a formula for a network. tests/lm/neural has the real ones."""

import json
import logging
from pathlib import Path

import numpy as np
import pytest

import lmadapt_asr as asr
from lmadapt_asr.lattice.algorithms.search import Weights, best_arcs
from lmadapt_asr.lattice.formats.collection import open_lattices
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.lm.neural import places
from lmadapt_asr.lm.neural.prefixes import Prefix
from lmadapt_asr.lm.neural.reader import FirstGuess, Reader, ReaderSettings
from lmadapt_asr.rescoring.neural import setup
from lmadapt_asr.rescoring.neural.composition import NeuralBeam
from lmadapt_asr.rescoring.neural.stage import NeuralStage
from lmadapt_asr.rescoring.rescorer import Rescorer
from lmadapt_asr.text.symbols import SymbolTable
from tests.support import lmadapt
from tests.support.lattices import all_paths, describe, make_lattice, random_lattice
from tests.support.neural import FormulaNetwork

WORDS = ["a", "b", "cat", "cab", "do"]
SYMBOLS = SymbolTable({word: label for label, word in enumerate(["<eps>", *WORDS, "[noise]"])})
WEIGHTS, SHARE, ALONE = Weights(30, 0.5), 0.7, ReaderSettings(earlier=0)
TEXT = ["a cat", "a cab do b", "b do a cat", "a cab"]


def sentence_cost(words):
    reader = Reader(network := FormulaNetwork())
    return network.cost(Prefix(reader.spelling.start), reader.spelling.sentence(words))


def searched(lattices, beam, network=None):
    reader = Reader(network or FormulaNetwork(), reading=ALONE)
    stage = NeuralStage(reader, SYMBOLS, NeuralBeam(beam, WEIGHTS, SHARE), are_lists=False)
    return [each.mixed(SHARE) for each in stage.scored(lattices)]


def exact(path):
    words, alignment, acoustic, graph = path
    graph = (1 - SHARE) * graph + SHARE * sentence_cost(SYMBOLS.words(words))
    return words, alignment, acoustic, graph


def total(path):
    return path[3] + path[2] / WEIGHTS.lm_weight + WEIGHTS.penalty * len(path[0])


def sausages(seed, slots):
    rng = np.random.default_rng(seed)
    rows = [
        (slot, slot + 1, word, rng.uniform(0, 3), rng.uniform(0, 90), [slot + 1])
        for slot in range(slots)
        for word in rng.choice(range(1, 6), 3, replace=False)
    ]
    return make_lattice([*rows, (slots, slots + 1, 0, 0, 0, [])], f"s{seed}")


def test_a_wide_beam_finds_the_best_of_all_paths_rescored_one_by_one():
    lattices = [random_lattice(seed, range(1, 6), f"u{seed}") for seed in range(36)]
    lattices.append(sausages(0, 3))
    for before, after in zip(lattices, searched(lattices, 100), strict=True):
        found = describe(after, best_arcs(after, WEIGHTS))
        expected = min(map(exact, all_paths(before)), key=total)
        assert (after.key, found[:2]) == (before.key, expected[:2])
        assert found[2:] == pytest.approx(expected[2:], abs=1e-3)


def test_a_narrow_beam_asks_less_and_still_gives_a_lattice_whose_best_path_is_exact():
    lattice, asked = sausages(1, 6), []
    paths = {tuple(path[0]): path for path in all_paths(lattice)}
    for beam in 1, 4, 8:
        (after,) = searched([lattice], beam, network := FormulaNetwork())
        found = describe(after, best_arcs(after, WEIGHTS))
        assert found[2:] == pytest.approx(exact(paths[tuple(found[0])])[2:], abs=1e-3)
        assert all(path[1] == paths[tuple(path[0])][1] for path in all_paths(after))
        asked.append(network.tokens)
    assert asked[0] < asked[1] < asked[2] < len(paths)
    assert after.arcs.size > after.states


def test_no_beam_loses_an_utterance():
    """A history may give way to a better one of fewer words, which has been pruned since."""
    rows = [(0, 2, 1), (0, 1, 2), (1, 2, 1), (2, 3, 5), (3, 4, 0)]
    lattice = make_lattice([(*row, 0, 0, []) for row in rows])
    (after,) = searched([lattice], 2, FormulaNetwork(lambda _, piece: -30 * (piece == " d")))
    assert after.states


def test_a_tag_keeps_its_cost_and_an_empty_lattice_its_place():
    noisy = make_lattice([(0, 1, 6, 2, 0, []), (1, 2, 3, 5, 0, []), (2, 3, 0, 0, 0, [])])
    empty, after = searched([Lattice.empty("lost"), noisy], 4)
    assert (empty.key, empty.states) == ("lost", 0)
    ((words, _, _, graph),) = all_paths(after)
    assert words == [6, 3]
    assert graph == pytest.approx(2 + (1 - SHARE) * 5 + SHARE * sentence_cost(["cat"]), abs=1e-4)


def test_only_the_models_part_of_the_graph_cost_is_shared():
    """The rest is the lexicon's and the transitions'."""
    old, new = asr.train(TEXT[1:], order=1), asr.train(TEXT, order=2)
    lattice = sausages(2, 2)
    rescorer = Rescorer(SYMBOLS, new, old, "exact")
    rest = {tuple(path[0]): path[3] for path in all_paths(rescorer.without_old([lattice])[0])}
    (after,) = searched(rescorer.apart([lattice]), 100)
    assert len(all_paths(after)) == len(rest)
    for labels, _, _, graph in all_paths(after):
        words = SYMBOLS.words(labels)
        ngram = -asr.perplexity(new, [" ".join(words)]).logp
        mixed = (1 - SHARE) * ngram + SHARE * sentence_cost(words)
        assert graph == pytest.approx(rest[tuple(labels)] + mixed, abs=1e-3)


def test_an_utterance_is_read_after_like_examples_and_its_own_documents_earlier_ones():
    network, text = FormulaNetwork(), asr.Corpus.from_lines(["do b", "a cab", "a cat"])
    reader = Reader(network, text, ReaderSettings(examples=3, beta=0))
    heard = [
        FirstGuess("x", ["CAB"]),
        FirstGuess("y", ["do"]),
        FirstGuess("x", ["cat"]),
        FirstGuess("x", ["b"]),
    ]
    read = [network.tokenizer.text(start.prefix) for start in reader.starts(heard[:3])]
    assert read == [".ab.", ".o b.", ".at. Cab."]
    *_, last = Reader(network).starts(heard)
    assert network.tokenizer.text(last.prefix) == ". Cab. Cat."


def test_marginal_scaling_and_the_cache_raise_what_the_domain_and_the_document_say():
    network, text = FormulaNetwork(), asr.Corpus.from_lines(["a b a b b"] * 8)
    first, second = Reader(network, text).starts(
        [FirstGuess("", ["a", *["z"] * 50]), FirstGuess("", [])]
    )
    b, y, z = (network.tokenizer.pieces.index(piece) for piece in (" b", " y", " z"))
    assert first.bias[b] > 0 > first.bias[z]
    assert second.bias[z] > first.bias[z] + 0.5
    assert second.bias[y] == first.bias[y]


@pytest.fixture
def network(monkeypatch, tmp_path):
    """Whatever `--neural` names. It knows that a cat follows "A", and no cab."""
    made = FormulaNetwork(lambda text, piece: 12 * (text.endswith("A ca") and piece == "t"))
    monkeypatch.setattr(setup, "open_network", lambda *_: made)
    monkeypatch.setattr(setup, "locate", lambda _: None)
    monkeypatch.chdir(tmp_path)
    return made


def write_lists(name, *lists, ref="a cat"):
    lines = (
        {"id": f"u{at}", "ref": ref, "hyps": [{"text": t, "score": s} for t, s in each.items()]}
        for at, each in enumerate(lists)
    )
    Path(name).write_text("".join(json.dumps(line) + "\n" for line in lines))
    return name


def lm_scores(name):
    (nbest, *_) = (lists := open_lattices(name)).lists()
    return {" ".join(lists.symbols.words(x.labels)): -x.graph_cost for x in nbest.hypotheses}


def test_every_hypothesis_of_a_list_gets_its_exact_score(network):
    network.liking, model = None, asr.train(TEXT)
    lists = write_lists("in.jsonl", {"A CAB DO B": -1, "A CAT DO B": -2, "A": -90, "": -3}, {})
    asr.rescore(lists, "out.jsonl", lm=model, neural="m", neural_weight=0.25)
    asr.rescore(lists, "ngram.jsonl", lm=model)
    expected = {
        text: 0.75 * ngram - 0.25 * sentence_cost(text.split())
        for text, ngram in lm_scores("ngram.jsonl").items()
    }
    assert lm_scores("out.jsonl") == pytest.approx(expected, abs=1e-3)
    assert open_lattices("out.jsonl").notes.lm_weight == 0.45


def test_with_a_beam_lists_share_their_common_ends(network):
    lists = write_lists("in.jsonl", {"a b do b do b do": -1, "b b do b do b do": -2})
    asked = []
    for name, beam in ("exact", None), ("wide", 20), ("narrow", 4):
        network.tokens = 0
        asr.rescore(lists, f"{name}.jsonl", neural="m", neural_beam=beam)
        asked.append(network.tokens)
    assert asked[0] == asked[1] > asked[2]
    assert lm_scores("wide.jsonl") == lm_scores("exact.jsonl")
    first = "a b do b do b do"
    assert lm_scores("narrow.jsonl")[first] == lm_scores("exact.jsonl")[first]


@pytest.mark.parametrize("has_model", [False, True])
def test_prose_is_scored_by_what_it_says(network, has_model):
    lists = write_lists("in.jsonl", {"A cab!": -1, "A cat.": -1.5, "a, cat": -4})
    asr.rescore(lists, "out.jsonl", lm=asr.train(TEXT) if has_model else None, neural="m")
    assert asr.best_path("out.jsonl") == {"u0": ["A", "cat."]}
    scores = lm_scores("out.jsonl")
    assert scores["A cat."] == scores["a, cat"]


@pytest.mark.parametrize(("ref", "is_used"), [("a cat", True), ("a cab", False)])
@pytest.mark.parametrize("are_lattices", [False, True])
def test_tuning_uses_the_network_only_if_it_helps(network, caplog, ref, is_used, are_lattices):
    dev = write_lists(
        "dev.jsonl", *[{"a cat": -1.2 + 0.4 * (not is_used), "a cab": -1}] * 2, ref=ref
    )
    source = dev
    if are_lattices:
        asr.convert(dev, source := "decode", to="decode-dir")
    model = asr.train(["a cab", "a cab", "a cat"])
    options = {"dev_nbest": source, "dev_reference": dev, "lm_weight": 1, "neural_beam": 20}
    with caplog.at_level(logging.INFO, "lmadapt_asr"):
        asr.rescore(source, "out", lm=model, neural="m", **options)
    assert [*map(" ".join, asr.best_path("out").values())] == [ref, ref]
    assert ("--neural-weight 0. WER" in caplog.text) != is_used
    assert "0.00 after" in caplog.text


def test_it_joins_a_model_that_learns_and_names_an_utterance_with_no_document(network):
    lists = write_lists("in.jsonl", *[{"a cab": -1, "a cat": -2}] * 2)
    options = {"lm": asr.train(TEXT), "neural": "m"}
    asr.rescore(lists, "out.jsonl", online="two-pass", **options)
    assert asr.best_path("out.jsonl") == {"u0": ["a", "cat"], "u1": ["a", "cat"]}
    with pytest.raises(asr.LmadaptError, match="No document is given for u1"):
        asr.rescore(lists, "other.jsonl", documents={"u0": "x"}, **options)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--neural lost.gguf", "lost.gguf: does not exist"),
        ("--neural in.jsonl", "is not a GGUF file"),
        ("--neural .", "has no config.json"),
        ("--neural pickled", "Pickled weights can run code"),
        ("--neural m.gguf", "pip install 'lmadapt-asr[neural]'"),
        ("--neural m.gguf --neural-beam 0", "--neural-beam must be above 0"),
        ("--lm m.gguf", "as --neural"),
        ("--neural-weight 0.5", "need --neural MODEL"),
    ],
)
def test_bad_options_are_named(flags, message, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(places, "find_spec", lambda _: None)
    (tmp_path / "m.gguf").write_bytes(b"GGUF\3\0\0\0")
    (tmp_path / "pickled").mkdir()
    for name in "config.json", "pytorch_model.bin":
        (tmp_path / "pickled" / name).write_text("{}")
    lists = write_lists("in.jsonl", {"a": -1})
    assert (
        message
        in lmadapt("rescore", lists, "-o", f"{tmp_path}.jsonl", *flags.split(), status=1).stderr
    )
