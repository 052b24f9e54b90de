"""New words in HCLr.fst, against the graph that is built with them from the start."""

import shutil
from functools import cache

import numpy as np
import pytest

from lmadapt_asr import InputError, load_model, save_model, vosk
from lmadapt_asr._internal.files import write_lines
from lmadapt_asr.decoders.vosk.folder import ModelFolder
from lmadapt_asr.decoders.vosk.graft.context_tree import Tree
from lmadapt_asr.decoders.vosk.graft.contexts import Contexts
from lmadapt_asr.decoders.vosk.graft.hcl import Hcl
from lmadapt_asr.decoders.vosk.graft.transitions import read_transitions
from lmadapt_asr.decoders.vosk.graft.word_paths import recover_lexicon
from lmadapt_asr.decoders.vosk.graph import LookaheadGrammar
from lmadapt_asr.lm.formats.fst.lookahead_type import read_lookahead_fst, write_lookahead_fst
from tests.support import shared
from tests.support.openfst import run
from tests.support.vosk import (
    FIRST_FORM,
    WORDS,
    Kind,
    composed,
    make_model,
    phones_of,
    write_acoustic_model,
    write_tree,
)

NEW = {"abcde": ["abcde"], "dead": ["dead", "bead"], "ded": ["ded"], "deed": ["dead"], "B": ["ab"]}
OLD = {word: said for word, said in WORDS.items() if word not in NEW}
SENTENCES = ["abcde", "aa dead bcd", "deed B abcde", "A ded a", "e B e", "dead [unk] two", "ea AB"]
KINDS = [
    Kind(),
    Kind(silence="optional", is_acceptor=False),
    Kind(silence="none", is_chain=False),
    Kind(width=3),
    Kind(width=3, is_chain=False, silence="optional"),
]


@pytest.fixture(scope="module")
def model_of(tmp_path_factory):
    @cache
    def make(kind=KINDS[0], has_new=False):
        return make_model(tmp_path_factory.mktemp("model"), OLD | NEW if has_new else OLD, kind)

    return make


def add(model, words, output):
    said = (
        f"{word} {' '.join(f'p{FIRST_FORM[letter]}' for letter in each)}"
        for word, variants in words.items()
        for each in variants
    )
    write_lines(lexicon := output.with_suffix(".lexicon"), said)
    write_lines(boost := output.with_suffix(".words"), words)
    result = vosk(model, (), output, boost=boost, add_words=True, lexicon=lexicon, normalize=False)
    assert result.added_words.keys() == words.keys()
    return result


class Paths:
    """The ways to say a sentence in HCLr.fst, with no HMM state skipped or met again."""

    def __init__(self, folder):
        self.model = read_transitions(folder / "am/final.mdl")
        self.fst = read_lookahead_fst(folder / "graph/HCLr.fst").fst
        self.label = LookaheadGrammar.read(folder / "graph/Gr.fst").input_label
        self.arcs = [own.tolist() for own in np.split(self.fst.arcs, self.fst.first_arc[1:-1])]

    def __call__(self, sentence):
        labels = tuple(map(self.label, sentence.split()))
        is_usable = self.model.is_onward | (self.model.phone == 0)
        loop_ids = set(np.flatnonzero(self.model.is_loop).tolist())

        @cache
        def onward(state, done):
            found = {}
            if done == len(labels) and self.fst.final_cost[state] < np.inf:
                found[()] = self.fst.final_cost[state]
            for read, label, cost, target in self.arcs[state]:
                read = min(read, len(is_usable) - 1)
                if is_usable[read] and label in (0, *labels[done : done + 1]):
                    loops = [(x, round(c, 2)) for x, _, c, _ in self.arcs[target] if x in loop_ids]
                    step = ((read, *loops),) if self.model.phone[read] else ()
                    for rest, more in onward(target, done + (label > 0)).items():
                        found[step + rest] = min(cost + more, found.get(step + rest, np.inf))
            return found

        return onward(self.fst.start, 0)


def assert_same_paths(ours, theirs, sentences=SENTENCES):
    ours, theirs = Paths(ours), Paths(theirs)
    for sentence in sentences:
        assert theirs(sentence)
        assert ours(sentence) == pytest.approx(theirs(sentence), abs=0.02), sentence


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_the_paths_and_costs_are_those_of_a_rebuild(kind, model_of, tmp_path):
    add(model_of(kind), NEW, tmp_path / "new")
    assert_same_paths(tmp_path / "new", model_of(kind, has_new=True))


@pytest.mark.parametrize("kind", [KINDS[1], KINDS[3]], ids=str)
def test_words_can_be_added_twice(kind, model_of, tmp_path):
    first, second = dict([*NEW.items()][:2]), dict([*NEW.items()][2:])
    add(model_of(kind), first, tmp_path / "first")
    add(tmp_path / "first", second, tmp_path / "second")
    assert_same_paths(tmp_path / "second", model_of(kind, has_new=True))
    assert len((tmp_path / "second/added_words.txt").read_text().splitlines()) == 6


@pytest.mark.parametrize("kind", [KINDS[0], KINDS[3]], ids=str)
def test_look_ahead_loses_no_path_and_is_tight_before_a_label(kind, model_of, tmp_path):
    add(model_of(kind), NEW, tmp_path / "new")
    graph = read_lookahead_fst(tmp_path / "new/graph/HCLr.fst")
    arcs = [own.tolist() for own in np.split(graph.fst.arcs, graph.fst.first_arc[1:-1])]

    @cache
    def coming(state):
        found = {graph.final_label} if graph.fst.final_cost[state] < np.inf else set()
        for _, label, _, target in arcs[state]:
            found |= {label} if label else coming(target) if target != state else set()
        return found

    for state, own in enumerate(np.split(graph.intervals, graph.first_interval[1:-1])):
        listed = {label for interval in own.tolist() for label in range(*interval)}
        assert listed == coming(state) or (listed > coming(state) and graph.final_label in listed)
    label = Paths(tmp_path / "new").label
    begin_alike = {label("abcde"), label("abc")}
    assert any(
        own >= begin_alike and label("ad") not in own for own in map(coming, range(len(arcs)))
    )
    fst, labels = composed(tmp_path / "new")
    assert set(fst.arcs["output"].tolist()) >= {labels[word] for word in OLD | NEW}


@pytest.mark.parametrize("width", [2, 3])
def test_phones_that_no_word_begins_or_ends_with_have_stand_ins(width, tmp_path):
    """To the tree, b is like c on either side."""
    old = {word: said for word, said in OLD.items() if "b" not in said[0][0] + said[-1][-1]}
    new, kind = {"bab": ["bab"], "b": ["b"], "dab": ["dab"]}, Kind(width)
    result = add(make_model(tmp_path / "old", old, kind), new, tmp_path / "new")
    assert "With no tree" in str(result)
    rebuilt = make_model(tmp_path / "rebuilt", old | new, kind)
    ours, theirs = Paths(tmp_path / "new"), Paths(rebuilt)
    for sentence in ("ad bab ca", "b b", "dab bab", "a b e"):
        assert ours(sentence).keys() == theirs(sentence).keys() != set()


def test_the_lexicon_is_recovered(model_of):
    for kind in KINDS[0], KINDS[-1]:
        label = LookaheadGrammar.read(model_of(kind) / "graph/Gr.fst").input_label
        lexicon = recover_lexicon(Hcl.read(ModelFolder(model_of(kind))), [])
        assert len(lexicon.label) == sum(map(len, OLD.values()))
        for word, variants in OLD.items():
            assert set(lexicon.of(label(word))) == {tuple(phones_of(each)) for each in variants}


def test_a_tree_is_used_if_it_is_the_graphs(tmp_path, caplog):
    """Nothing in these words shows what the right phone d does."""
    old, kind = {word: said for word, said in OLD.items() if "d" not in said[0]}, Kind(width=3)
    model, new = make_model(tmp_path / "old", old, kind), {"adda": ["adda"]}
    write_tree(model / "am/tree", 3)
    assert "With no tree" not in str(add(model, new, tmp_path / "new"))
    rebuilt = make_model(tmp_path / "rebuilt", old | new, kind)
    assert_same_paths(tmp_path / "new", rebuilt, ["ab adda ce"])
    write_tree(model / "am/tree", 3, negated=True)
    assert not Contexts(Hcl.read(ModelFolder(model)), model / "am/tree").uses_tree
    assert "is not the tree that the graph was made with" in caplog.text


def test_kaldis_own_files_are_read():
    model = read_transitions(shared("kaldi/model/final.mdl"))
    assert (len(model.topology[1]), len(model.topology[11]), model.phones) == (5, 3, 167)
    totals = np.bincount(model.unit[1:-1], np.exp(model.logp[1:-1]))
    np.testing.assert_allclose(totals, 1, atol=1e-4)
    windows = np.random.default_rng(0).integers(1, model.phones, (200, 3))
    units = model.units[Tree.read(shared("kaldi/model/tree")).units(model, windows, 2)]
    assert (units[:, 0] == windows[:, 1]).all()
    assert (units[:, 1] == 2).all()


def test_the_look_ahead_type_is_written_as_openfst_writes_it(model_of, tmp_path):
    original = model_of() / "graph/HCLr.fst"
    write_lookahead_fst(read_lookahead_fst(original), tmp_path / "copy")
    headers = 144  # They differ in the properties that they claim.
    assert (tmp_path / "copy").read_bytes()[headers:] == original.read_bytes()[headers:]
    assert run("fstprint", tmp_path / "copy") == run("fstprint", original)


def _cut(path, size):
    path.write_bytes(path.read_bytes()[:size])


def _as_const(path):
    path.write_bytes(run("fstconvert", "--fst_type=const", path))


FAULTS = {
    "no phones that are marked": lambda m: (m / "graph/phones/word_boundary.int").unlink(),
    "word_boundary.int:1: is not": lambda m: (m / "graph/phones/word_boundary.int").write_text(
        "99 end"
    ),
    "not a Kaldi acoustic model": lambda m: _cut(m / "am/final.mdl", 900),
    "it is not binary": lambda m: (m / "am/final.mdl").write_text("<TransitionModel>\n"),
    "cut-off or damaged FST": lambda m: _cut(m / "graph/HCLr.fst", -10),
    "not 'olabel_lookahead'": lambda m: _as_const(m / "graph/HCLr.fst"),
    "final.mdl": lambda m: write_acoustic_model(m / "am/final.mdl", False),
    "has a topology": lambda m: write_acoustic_model(
        m / "am/final.mdl", False, [[((0, 0), [0, 2]), ((1, 1), [1, 2])]] * 2
    ),
    "one phone to each side": lambda m: write_tree(m / "am/tree", 5),
    "rnnlm": lambda m: (m / "rnnlm").mkdir(),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_model_that_cannot_take_words_is_refused(message, model_of, tmp_path):
    FAULTS[message](shutil.copytree(model_of(), tmp_path / "model"))
    with pytest.raises(InputError, match=message):
        add(tmp_path / "model", NEW, tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_wider_contexts_are_refused(tmp_path):
    model = make_model(tmp_path / "model", {x: [x] for x in ("ab", "ad", "db", "de")}, Kind(5))
    with pytest.raises(InputError, match="more than one phone to each side"):
        add(model, NEW, tmp_path / "new")


def test_rescoring_learns_the_new_words_too(model_of, tmp_path):
    model = shutil.copytree(model_of(KINDS[1]), tmp_path / "model")
    save = {"words": model / "graph/words.txt"}
    save_model(model / "graph/Gr.fst", model / "rescore/G.carpa", **save)
    add(model, NEW, tmp_path / "new")
    for name in ("graph/Gr.fst", "rescore/G.fst", "rescore/G.carpa"):
        assert set(load_model(tmp_path / "new" / name).vocabulary.words) >= NEW.keys()
