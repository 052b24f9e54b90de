"""The scales of an SLF header are the default weights, and survive copying."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmadapt_asr import Corpus, InputError, best_path, convert, rescore, sweep, train
from lmadapt_asr.lattice.algorithms.search import Weights
from lmadapt_asr.lattice.formats.collection import open_lattices
from lmadapt_asr.lattice.formats.slf import read_slf, write_slf
from lmadapt_asr.lattice.formats.slf_header import slf_weights
from lmadapt_asr.text.symbols import SymbolTable
from tests.support.lattices import all_paths

BODY = """N=2 L=2
I=0 t=0
I=1 t=0.3
J=0 S=0 E=1 W=tack a=-66 l=-1 r=-0.5
J=1 S=0 E=1 W=tech a=-50 l=-2
"""


def write(path, header, body=BODY):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"{header}\n{body}")
    return path


@given(
    scales=st.tuples(*[st.sampled_from([0.08, 1, 2.5, 20])] * 3),
    bonus=st.sampled_from([0, -10, 0.7]),
    base=st.sampled_from([math.e, 10, 1.0001]),
)
def test_a_path_costs_what_htk_scores_it(scales, bonus, base, tmp_path):
    lm, ac, pr = scales
    header = f"lmscale={lm} wdpenalty={bonus}\nacscale={ac}\nprscale={pr}\nbase={base}"
    file = write(tmp_path / "u.slf", header)
    weights, symbols = slf_weights([file]), SymbolTable()
    lattice = read_slf(file, symbols)
    costs = {
        symbols.words(words)[0]: graph + acoustic / weights.lm_weight + weights.penalty
        for words, _, acoustic, graph in all_paths(lattice)
    }
    scores = {"tack": -66 * ac - lm - 0.5 * pr + bonus, "tech": -50 * ac - 2 * lm + bonus}
    expected = {word: -score * math.log(base) / lm for word, score in scores.items()}
    assert costs == pytest.approx(expected, rel=1e-4)
    write_slf(lattice, symbols, tmp_path / "copy.slf", weights)
    again = slf_weights([tmp_path / "copy.slf"])
    assert vars(again) == pytest.approx(vars(weights), rel=1e-5)


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("VERSION=1.0\n# lmscale=3", None),
        ("acscale=0.05", Weights(20, 0)),
        ("base=0 lmscale=4 wdpenalty=0", Weights(4, 0)),
        (f"base=0 lmscale=4 wdpenalty={math.exp(-2)}", Weights(4, 0.5)),
    ],
)
def test_what_a_header_leaves_out(header, expected, tmp_path, caplog):
    assert slf_weights([write(tmp_path / "u.slf", header)]) == expected
    assert not caplog.text


@pytest.mark.parametrize("header", ["lmscale=0", "acscale=-1", "lmscale=x", "wdpenalty=nan"])
def test_scales_that_give_no_weights_are_named(header, tmp_path, caplog):
    assert slf_weights([write(tmp_path / "u.slf", header)]) is None
    assert f"u.slf: the header's scales are ignored ({header}" in caplog.text


@pytest.mark.parametrize("header", ["base=1", "base=-2", "prscale=x", "tscale=inf"])
def test_a_header_that_spoils_the_scores_is_refused(header, tmp_path):
    with pytest.raises(InputError, match=f"{header} is not"):
        read_slf(write(tmp_path / "u.slf", header), SymbolTable())


def test_headers_that_disagree_are_named(tmp_path, caplog):
    files = [write(tmp_path / f"{n}.slf", f"lmscale={x}") for n, x in enumerate([5, 20, 20])]
    assert slf_weights(files) == Weights(20, 0)
    assert "2 different sets of scales" in caplog.text


def test_scores_that_do_not_count_are_named(tmp_path, caplog):
    body = BODY.replace("l=-2", "l=-2 x1=-3 x2=-4")
    slf_weights([write(tmp_path / "u.slf", "x1scale=2 x2scale=0 duscale=1", body)])
    assert "count, not x1=." in caplog.text


@pytest.mark.parametrize("source", ["in", "in/u.slf"])
def test_the_header_gives_the_default_weights(source, tmp_path):
    write(tmp_path / "in/u.slf", "lmscale=20")
    assert best_path(tmp_path / source) == {"u": ["tack"]}
    assert best_path(tmp_path / source, lm_weight=10) == {"u": ["tech"]}


@pytest.mark.parametrize("source", ["in", "in/u.slf"])
def test_copies_keep_the_weights(source, tmp_path):
    write(tmp_path / "in/u.slf", "lmscale=10 acscale=0.5 wdpenalty=-5")
    for name, form in [("one.slf", None), ("x.jsonl", None), ("all", "slf"), ("k", "decode-dir")]:
        convert(tmp_path / source, tmp_path / name, to=form)
    rescore(tmp_path / source, tmp_path / "new", lm=train(Corpus.from_lines(["tack tech"])), jobs=1)
    copies = ["one.slf", "x.jsonl", "all", "all/u.slf", "k", "new"]
    for name in copies + ["new/u.slf"] * (source == "in"):
        assert open_lattices(tmp_path / name).notes.weights == Weights(20, 0.5), name


def test_a_header_with_a_scale_of_one_is_swept_at_kaldis_weights_too(tmp_path):
    (tmp_path / "text").write_text("u tack\n")
    result = sweep(tmp_path, write(tmp_path / "u.slf", "lmscale=1"))
    assert result.best == Weights(17, 0) and Weights(1, 0) in result.errors


def test_times_are_written_at_the_frame_shift(tmp_path):
    lattice = read_slf(write(tmp_path / "u.slf", ""), symbols := SymbolTable())
    write_slf(lattice, symbols, tmp_path / "copy.slf", frame_shift=0.03)
    assert read_slf(tmp_path / "copy.slf", symbols).state_frames()[-1] == 90


def test_a_score_on_a_node_serves_the_links_that_lack_one(tmp_path):
    body = BODY.replace("t=0.3", "t=0.3 a=-7").replace("a=-50 ", "")
    lattice = read_slf(write(tmp_path / "u.slf", "", body), SymbolTable())
    assert sorted(acoustic for *_, acoustic, _ in all_paths(lattice)) == [7, 66.5]
