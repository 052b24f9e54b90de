import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmadapt_asr import Corpus, InputError, best_path, load_model, rescore, train
from lmadapt_asr.lattice.algorithms.search import Weights, nbest_arcs
from lmadapt_asr.lattice.formats.collection import open_lattices
from lmadapt_asr.lattice.formats.kaldi.archive import read_archive, write_archive
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.lm.mixture import Mixture
from lmadapt_asr.rescoring.label_scorer import LabelScorer
from lmadapt_asr.rescoring.rescorer import Rescorer
from lmadapt_asr.text.symbols import SymbolTable
from lmadapt_asr.text.vocabulary import BOS, EOS
from tests.support import shared
from tests.support.lattices import (
    all_paths,
    assert_same_paths,
    describe,
    kaldi_nbest,
    random_lattice,
)
from tests.support.models import WORDS, PlainModel, random_lines, random_model, seeds

SYMBOLS = SymbolTable.of(random_model(0).vocabulary)
LABELS = [SYMBOLS.labels[word] for word in WORDS[:4]]


def exact_logp(model, labels):
    ids, plain = (
        [BOS, *model.vocabulary.ids(SYMBOLS.words(labels)).tolist(), EOS],
        PlainModel(model),
    )
    return sum(plain.score(ids[:at], ids[at]) for at in range(1, len(ids)))


def cheapest_logp(model, labels):
    return PlainModel(model).cheapest(model.vocabulary.ids(SYMBOLS.words(labels)).tolist())


@given(seeds, st.integers(1, 4), st.sampled_from(["exact", "cheapest-path"]))
def test_every_path_gets_the_new_cost_and_keeps_the_rest(seed, order, old_costs):
    old, new = random_model(seed, 3, pruned=True), random_model(seed + 1, order)
    old_logp = exact_logp if old_costs == "exact" else cheapest_logp
    lattices = [
        random_lattice(seed, LABELS),
        Lattice.empty("none"),
        random_lattice(seed + 1, LABELS),
    ]
    rescored = list(Rescorer(SYMBOLS, new, old, old_costs)(lattices))
    assert rescored[1].states == 0
    for before, after in zip(lattices[::2], rescored[::2], strict=True):
        expected = [
            (words, ids, acoustic, graph + old_logp(old, words) - exact_logp(new, words))
            for words, ids, acoustic, graph in all_paths(before)
        ]
        assert_same_paths(all_paths(after), expected)


def test_threads_rescore_as_one_does(monkeypatch):
    monkeypatch.setattr("lmadapt_asr.rescoring.rescorer._BATCH_ARCS", 30)
    old, lattices = random_model(0, pruned=True), [random_lattice(n, LABELS) for n in range(24)]
    text = Corpus.from_lines([" ".join(WORDS), *random_lines(0, 25)])
    new = Mixture([old, train(text, method="maxent", classes=2)], [0.5, 0.5])
    alone, threaded = (Rescorer(SYMBOLS, new, old, jobs=jobs) for jobs in (1, 3))
    assert (alone.threads, threaded.threads) == (1, 3)
    for ours, theirs in zip(threaded(lattices), alone(lattices), strict=True):
        np.testing.assert_array_equal(ours.arcs, theirs.arcs)


def test_a_model_that_offers_no_twin_stays_on_one_thread():
    class Wrapped:
        def __getattr__(self, name):
            return getattr(random_model(0), name)

    assert Rescorer(SYMBOLS, Wrapped(), jobs=3).threads == 1


def test_an_unknown_word_is_never_cheap():
    model = train(Corpus.from_lines(["<unk> a <unk> <unk>"] * 5 + ["a b"]))
    scorer = LabelScorer(model, SYMBOLS)
    labels = np.array([SYMBOLS.labels[word] for word in ("<unk>", "b", "c")], np.int32)
    states = np.full(3, model.start_state())
    (unk, rarest, unknown), _ = scorer.score(states, scorer.ids(labels, np.zeros(3, bool)))
    assert unk > rarest == pytest.approx(unknown)


@pytest.fixture
def decode_dir(tmp_path):
    write_archive([random_lattice(4, LABELS)], tmp_path / "in/lat.1.gz")
    SYMBOLS.write(tmp_path / "words.txt")
    return tmp_path / "in"


def test_a_rescored_directory_remembers_that_its_costs_are_exact(decode_dir, tmp_path):
    old, first, second = (random_model(seed, pruned=True) for seed in range(3))
    rescore(decode_dir, tmp_path / "1", lm=first, old_lm=old)
    rescore(tmp_path / "1", tmp_path / "2", lm=second, old_lm=first)
    rescore(decode_dir, tmp_path / "direct", lm=second, old_lm=old)
    twice, once = (next(iter(open_lattices(tmp_path / name))) for name in ("2", "direct"))
    assert_same_paths(all_paths(twice), all_paths(once))


def test_mistakes_are_refused_before_any_output(decode_dir, tmp_path):
    model = random_model(0)
    with pytest.raises(InputError, match="--old-lm"):
        rescore(decode_dir, tmp_path / "out", lm=model)
    with pytest.raises(InputError, match="would overwrite"):
        rescore(decode_dir, decode_dir, lm=model, old_lm=model)
    SymbolTable({"<eps>": 0}).write(tmp_path / "other.txt")
    with pytest.raises(InputError, match="has no word number"):
        rescore(decode_dir, tmp_path / "out", lm=model, old_lm=model, words=tmp_path / "other.txt")
    (decode_dir / "num_jobs").write_text("2\n")
    with pytest.raises(InputError, match=r"lacks lat\.2\.gz"):
        best_path(decode_dir)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["first-pass", "without-lm", "rescored"])
def test_nbest_lists_are_kaldis(name, background):
    symbols = SymbolTable.read(shared("kaldi/words.txt"))
    rescorer = Rescorer(symbols, load_model(shared("kaldi/sample/new.arpa.gz")), background)
    transform = {"first-pass": list, "without-lm": rescorer.without_old, "rescored": rescorer}[name]
    lattices = list(transform(list(read_archive(shared("kaldi/sample/compact.ark.gz")))))
    expected = kaldi_nbest(name)
    assert [lattice.key for lattice in lattices] == list(expected)
    for lattice in lattices:
        # Homophones tie, so ranks are compared by cost, and words looked up further down.
        paths = [describe(lattice, arcs) for arcs in nbest_arcs(lattice, 100, Weights(12))]
        assert len(paths) >= len(expected[lattice.key])
        costs_of = {" ".join(symbols.words(words)): (g, a) for words, _, a, g in paths}
        for (words, graph, acoustic), path in zip(expected[lattice.key], paths, strict=False):
            assert path[3] + path[2] / 12 == pytest.approx(graph + acoustic / 12, abs=0.01)
            assert costs_of[words] == pytest.approx((graph, acoustic), rel=2e-6, abs=0.005)
