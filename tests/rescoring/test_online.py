from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from lmadapt_asr import LmadaptError, rescore
from lmadapt_asr.lattice.algorithms.search import Weights, best_arcs
from lmadapt_asr.lattice.formats.collection import open_lattices
from lmadapt_asr.lattice.formats.kaldi.archive import write_archive
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.lm.cache.adaptive_mixture import AdaptiveMixture, CacheShape
from lmadapt_asr.lm.cache.dynamic_marginals import DynamicMarginals
from lmadapt_asr.lm.cache.unigram_cache import CacheSettings
from lmadapt_asr.rescoring import expansion
from lmadapt_asr.rescoring.documents import ONLINE_MODES, Online
from lmadapt_asr.rescoring.expansion import Beam, expand
from lmadapt_asr.rescoring.label_scorer import LabelScorer
from lmadapt_asr.rescoring.online import best_words, rescorer_for
from lmadapt_asr.text.symbols import SymbolTable
from lmadapt_asr.text.vocabulary import EOS
from tests.support.lattices import (
    all_paths,
    assert_same_paths,
    describe,
    make_lattice,
    random_lattice,
)
from tests.support.models import WORDS, distribution, random_lines, random_model, seeds

STATIC = random_model(0)
SYMBOLS = SymbolTable.of(STATIC.vocabulary)
LABELS = [SYMBOLS.labels[word] for word in WORDS[:4]]
DOCUMENTS = {"a1": "a", "a2": "a", "a3": "a", "a4": "a", "b1": "b", "b2": "b"}
LATTICES = {key: random_lattice(seed, LABELS, key) for seed, key in enumerate(DOCUMENTS, 11)}
REFERENCES = dict(zip(DOCUMENTS, map(str.split, random_lines(4, 6)), strict=True))
LEARNERS = {
    "marginals": lambda: DynamicMarginals(STATIC, CacheSettings(0.5, half_life=9), 1),
    "caches": lambda: AdaptiveMixture([STATIC], CacheShape(threshold=0.2)),
}


@pytest.fixture
def rescored(tmp_path_factory):
    """The paths of each lattice, rescored from a decode directory of two archives."""

    def run(model, mode, order=DOCUMENTS, references=REFERENCES, lattices=LATTICES, **options):
        folder, ordered = tmp_path_factory.mktemp("decode"), [lattices[key] for key in order]
        write_archive(ordered[:2], folder / "in/lat.1.gz")
        write_archive(ordered[2:], folder / "in/lat.2.gz")
        source = open_lattices(folder / "in", SYMBOLS)
        documents = options.get("documents", DOCUMENTS)
        online = Online(mode, documents, references if mode == "supervised" else None)
        rescorer = rescorer_for(source, model, None, "lm-only", online, copies=999)
        source.rewrite(folder / "out", rescorer, source.notes)
        results = {each.key: each for each in open_lattices(folder / "out")}
        assert list(results) == list(order)
        return results

    return run


def ids_of(labels):
    return STATIC.vocabulary.ids(SYMBOLS.words(labels))


def exact_paths(lattice, model):
    """N-best rescoring with every path on the list."""

    def cost(labels):
        ids = [*ids_of(labels), EOS]
        return -sum(np.log(distribution(model, ids[:at])[word]) for at, word in enumerate(ids))

    return [(*path[:3], cost(path[0])) for path in all_paths(lattice)]


@pytest.mark.parametrize("learner", LEARNERS)
@pytest.mark.parametrize("mode", ONLINE_MODES)
def test_each_utterance_is_scored_after_hearing_the_right_others(rescored, learner, mode):
    model = LEARNERS[learner]()
    results = rescored(model, mode)
    first_pass = rescored(model, None, documents={key: key for key in DOCUMENTS})
    others = {"a3": ["a1", "a4", "a2"], "b1": ["b2"]}
    for key, heard in (others if mode == "two-pass" else {"a3": ["a1", "a2"], "b1": []}).items():
        model.reset()
        for other in heard:
            source = first_pass if mode == "two-pass" else results
            labels, sureness = best_words(source[other], Weights())
            if mode == "supervised":
                model.observe(model.vocabulary.ids(REFERENCES[other]))
            elif len(labels):
                model.observe(ids_of(labels), sureness)
        assert_same_paths(all_paths(results[key]), exact_paths(LATTICES[key], model))


@pytest.mark.parametrize("order", [list(DOCUMENTS), ["a3", "b2", "a1", "a4", "b1", "a2"]])
@pytest.mark.parametrize("learner", LEARNERS)
def test_a_reference_reaches_only_the_later_utterances_of_its_document(rescored, learner, order):
    model = LEARNERS[learner]()  # One for all runs: what it heard in one must not reach the next.
    before = rescored(model, "supervised", order)
    for key in DOCUMENTS:
        after = rescored(model, "supervised", order, REFERENCES | {key: ["d", "c"] * 9})
        changed = [each for each in DOCUMENTS if all_paths(after[each]) != all_paths(before[each])]
        assert changed == [each for each in DOCUMENTS if each[0] == key[0] and each > key]


@pytest.mark.parametrize("mode", ONLINE_MODES)
def test_the_order_of_the_archives_does_not_matter(rescored, mode):
    lattices = LATTICES | {"a2": Lattice.empty("a2")}
    straight = rescored(STATIC, mode, lattices=lattices)
    mixed = rescored(STATIC, mode, ["a4", "b2", "a1", "a3", "b1", "a2"], lattices=lattices)
    for key in DOCUMENTS.keys() - {"a2"}:
        assert_same_paths(all_paths(mixed[key]), all_paths(straight[key]))


def test_a_pipe_gives_what_a_file_does(tmp_path):
    write_archive(LATTICES.values(), tmp_path / "in.ark")
    SYMBOLS.write(tmp_path / "words.txt")
    options = {"old_lm": STATIC, "online": "two-pass", "words": tmp_path / "words.txt"}
    rescore(tmp_path / "in.ark", tmp_path / "file.ark", **options)
    rescore(f"ark:cat {tmp_path}/in.ark |", tmp_path / "pipe.ark", **options)
    assert (tmp_path / "pipe.ark").read_bytes() == (tmp_path / "file.ark").read_bytes()


def test_a_word_is_as_sure_as_the_paths_that_have_it():
    rows = [(0, 1, 5, 0, 0, []), (1, 2, 6, -np.log(0.7), 0, []), (1, 2, 7, -np.log(0.3), 0, [])]
    labels, sureness = best_words(make_lattice([*rows, (2, 3, 0, 0, 0, [])]), Weights())
    assert (labels.tolist(), sureness.tolist()) == ([5, 6], pytest.approx([1, 0.7]))


def test_mistakes_are_named(rescored, tmp_path):
    (tmp_path / "utt2spk").write_text("a1 a\na2\n")
    for message, mode, options in [
        ("give --references", "supervised", {"references": None}),
        ("none of the utterances", "supervised", {"references": {"other": ["a"]}}),
        ("No document is given for a2", "two-pass", {"documents": {"a1": "a"}}),
        ("utt2spk:2: a2", "two-pass", {"documents": tmp_path}),
        ("pass --online too", None, {}),
        ("is one of", "sideways", {}),
    ]:
        with pytest.raises(LmadaptError, match=message):
            rescored(STATIC, mode, **options)
    with pytest.raises(LmadaptError, match="supervised alone"):
        Online("unsupervised", references=REFERENCES)


def sausage(length, key="utt"):
    rng = np.random.default_rng(length)
    rows = [(at, at + 1, w, 0, rng.uniform(0, 30), []) for at in range(length) for w in LABELS]
    return make_lattice([*rows, (length, length + 1, 0, 0, 0, [])], key)


@settings(max_examples=20)
@given(seeds)
def test_a_cap_keeps_every_path_and_scores_the_best_exactly(seed):
    model, lattice = LEARNERS["caches"](), random_lattice(seed, LABELS)
    lattice = lattice.with_graph_costs(np.zeros(lattice.arcs.size))
    (capped,) = expand([lattice], LabelScorer(model, SYMBOLS), beam=Beam(np.inf, Weights(), 2))
    exact = exact_paths(lattice, model)
    assert capped.states <= 2 * lattice.states
    assert [path[:2] for path in all_paths(capped)] == [path[:2] for path in exact]
    best = describe(capped, best_arcs(capped, Weights()))
    assert best[3] == pytest.approx(next(path[3] for path in exact if path[0] == best[0]), abs=1e-4)


def test_the_default_cap_finds_the_best_of_all_paths():
    scorer = LabelScorer(LEARNERS["caches"](), SYMBOLS)
    for lattice in map(sausage, range(4, 8)):
        both = [expand([lattice], scorer, beam=b)[0] for b in (None, Beam(np.inf, Weights(), 8))]
        exact, capped = (describe(each, best_arcs(each, Weights())) for each in both)
        assert_same_paths([capped], [exact])


def test_exact_expansion_stops_at_its_limit_for_one_lattice(monkeypatch):
    monkeypatch.setattr(expansion, "MAX_STATES", 500)
    scorer = LabelScorer(LEARNERS["caches"](), SYMBOLS)
    small = [replace(sausage(4), key=str(number)) for number in range(5)]
    assert [each.states for each in expand(small, scorer)] == [342] * 5
    with pytest.raises(LmadaptError, match=r"lattice long would grow beyond 500 states.*--copies"):
        expand([*small, sausage(40, "long")], scorer)
