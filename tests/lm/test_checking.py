import json

import numpy as np
import pytest
from hypothesis import given

from lmadapt_asr import save_model
from lmadapt_asr.lm.check import check
from lmadapt_asr.lm.formats.fst.reader import read_fst
from lmadapt_asr.lm.formats.fst.transducer import write_fst
from lmadapt_asr.lm.totals import worst_total
from lmadapt_asr.text.vocabulary import BOS
from tests.support import lmadapt, shared
from tests.support.lang import make_lang
from tests.support.models import PlainModel, history_totals, random_model, seeds


def faults(target, **options):
    findings = check(target, **options).findings
    return {(each.file.split("/")[-1], each.check) for each in findings if each.status == "error"}


def edit(path, change):
    fst = read_fst(path).fst
    arcs = fst.arcs.copy()
    change(arcs)
    write_fst(fst._replace(arcs=arcs), path)


def test_kaldis_own_files_are_sound():
    for name in ("new.arpa.gz", "new.G.fst.gz", "new.G.carpa.gz"):
        assert not faults(shared(f"kaldi/sample/{name}"), words=shared("kaldi/words.txt"))


@given(seed=seeds)
def test_the_worst_history_is_named(seed):
    model = random_model(seed, pruned=True)
    assert check(model).ok
    model.arrays.backoff[1 + 3 + seed % 6] -= 3
    total, history, _ = worst_total(model)
    plain, ids = PlainModel(model), model.vocabulary.ids(history).tolist()
    words = [word for word in range(len(model.vocabulary)) if word != BOS]
    assert sum(np.exp(plain.score(ids, word)) for word in words) == pytest.approx(total, abs=1e-5)
    assert abs(total - 1) == pytest.approx(np.abs(history_totals(model) - 1).max(), abs=1e-5)
    assert check(model).ok == (abs(total - 1) < 1e-3)


def test_any_model_is_checked_on_a_sample():
    class Scaled:
        def __init__(self, shift):
            self.model, self.shift = random_model(1), shift
            self.vocabulary, self.start_state = self.model.vocabulary, self.model.start_state

        def score(self, states, words):
            logp, following = self.model.score(states, words)
            return logp + self.shift, following

    assert check(Scaled(0)).ok
    assert "sum to 1.105" in str(check(Scaled(0.1)))


def swap_first_two(arcs):
    arcs[[0, 1]] = arcs[[1, 0]]


def drop_backoff_symbol(arcs):
    arcs["input"][arcs["input"] == 8] = 0


def misdirect(arcs):
    arcs["target"][np.flatnonzero(arcs["output"])[-1]] = 0


def mute_words(arcs):
    arcs["output"][arcs["output"] >= 7] = 0


@pytest.mark.parametrize(
    ("name", "change", "kinds"),
    [
        ("G.fst", swap_first_two, {"sorting"}),
        ("G.fst", drop_backoff_symbol, {"disambiguation", "sorting"}),
        ("G.fst", misdirect, {"structure"}),
        ("G.fst", lambda arcs: arcs["cost"].put(1, 9), {"normalisation"}),
        ("L_disambig.fst", mute_words, {"disambiguation", "words", "sorting"}),
    ],
)
def test_each_fault_of_a_lang_directory_is_found(name, change, kinds, tmp_path):
    assert not faults(make_lang(tmp_path))
    edit(tmp_path / name, change)
    assert faults(tmp_path) == {(name, kind) for kind in kinds}


def test_the_command_compares_with_words(tmp_path):
    save_model(random_model(1), tmp_path / "lm.arpa")
    (tmp_path / "words.txt").write_text("<eps> 0\na 1\nb 2\nzebra 3\n")
    assert json.loads(lmadapt("check", tmp_path / "lm.arpa", "--json").stdout)["ok"]
    output = lmadapt("check", tmp_path / "lm.arpa", "--words", tmp_path / "words.txt", status=1)
    assert "lacks 4 of its words" in output.stdout
    assert "have no probability: zebra" in output.stdout
