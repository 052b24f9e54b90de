"""Sweeps and tuning try the stored weights, and say when the best is at an edge."""

import json

import pytest

from lmadapt_asr import sweep
from lmadapt_asr._internal.files import write_lines
from lmadapt_asr.lattice.algorithms.search import Weights
from lmadapt_asr.rescoring.weight_grid import edge_warnings
from lmadapt_asr.scoring.counts import ErrorCounts
from tests.support import lmadapt

LN_10 = 2.302585


def write_lists(path, lowest, highest, **stored):
    """Lists with no error only between two LM weights, if "a" has 1 more in ln P than "b"."""
    notes = {"version": 1, "lm_costs": "lm-only", "lm_weight": 1, "penalty": 0, **stored}
    rows = []
    for key, ref, gap in (("low", "a", lowest), ("high", "b", highest)):
        hyps = [
            {"text": "a", "am_score": -gap, "lm_score": -1},
            {"text": "b", "am_score": 0, "lm_score": -2},
        ]
        rows.append(json.dumps({"id": key, "ref": ref, "hyps": hyps, "lmadapt": notes}))
    write_lines(path, rows)
    return path


def write_unigram(path, gap):
    """With "a" `gap` above "b" in ln P."""
    words = ["-99 <s>", "-1 </s>", "-1 a", f"{-1 - gap / LN_10} b"]
    write_lines(path, ["\\data\\", "ngram 1=4", "\\1-grams:", *words, "\\end\\"])
    return path


@pytest.mark.parametrize("weight", [0.013, 0.333, 1.55, 3.297, 8.5, 40])
def test_the_grid_holds_the_stored_weights(weight, tmp_path, caplog):
    lists = write_lists(
        tmp_path / "x.jsonl", 0.99 * weight, 1.01 * weight, lm_weight=weight, penalty=0.37
    )
    result = sweep(lists, lists)
    assert result.best.lm_weight == weight and result.errors[Weights(weight, 0.37)].errors == 0
    assert (tmp_path / f"wer_{weight:g}_0.37").read_text().startswith("%WER 0.00")
    assert "edge" not in caplog.text


def test_a_range_that_is_given_is_kept_to(tmp_path):
    lists = write_lists(tmp_path / "x.jsonl", 3, 4, lm_weight=8.5, penalty=0.37)
    grid = sweep(lists, lists, min_lmwt=8, max_lmwt=9, penalties=[0.5]).errors
    assert list(grid) == [Weights(8, 0.5), Weights(9, 0.5)]
    tried = {weights.lm_weight for weights in sweep(lists, lists, min_lmwt=9).errors}
    assert tried == set(range(9, 18))


def test_kaldis_weights_give_kaldis_grid(tmp_path):
    lists = write_lists(tmp_path / "x.jsonl", 3, 4, lm_weight=10)
    expected = [Weights(weight, penalty) for penalty in (0, 0.5, 1) for weight in range(7, 18)]
    assert list(sweep(lists, lists).errors) == expected


@pytest.mark.parametrize(
    ("lowest", "highest", "flag"),
    [(16.5, 30, "--max-lmwt"), (2, 7.5, "--min-lmwt"), (2, 8.5, None), (15.5, 30, None)],
)
def test_sweep_warns_of_a_best_weight_at_an_edge(lowest, highest, flag, tmp_path):
    lists = write_lists(tmp_path / "x.jsonl", lowest, highest, lm_weight=10)
    result = lmadapt("sweep", lists, lists)
    assert result.stdout.startswith("%WER 0.00") and result.stdout.count("\n") == 1
    assert result.stderr.count("edge of the grid") == bool(flag)
    assert not flag or flag in result.stderr


@pytest.mark.parametrize(
    ("deletions", "insertions", "warns"),
    [
        ({0: 5000, 0.5: 5070, 1: 5140}, 0, False),
        ({0: 5000, 0.5: 5400, 1: 5800}, 0, True),
        ({0: 5000, 0.5: 5400, 1: 5800}, 6000, False),
        ({0: 20, 0.5: 22, 1: 22}, 0, False),
        ({0: 22, 0.5: 21, 1: 20}, 0, True),
        ({0: 22, 0.5: 20, 1: 20}, 0, False),
        ({-0.5: 20, 0: 21, 1: 22}, 0, True),
        ({1: 20}, 0, False),
    ],
)
def test_no_penalty_is_an_edge_only_if_many_words_are_lost(deletions, insertions, warns):
    errors = {
        Weights(10, penalty): ErrorCounts(deletions=count, insertions=insertions)
        for penalty, count in deletions.items()
    }
    best = min(errors, key=lambda weights: errors[weights].errors)
    assert ["--word-ins-penalty" in each for each in edge_warnings(errors, best)] == [True] * warns


@pytest.mark.parametrize(
    ("lowest", "highest", "warns"), [(80, 1e6, True), (1e-9, 0.0015, True), (3, 4, False)]
)
def test_tuning_warns_of_a_best_weight_at_an_edge(lowest, highest, warns, tmp_path):
    lists = write_lists(tmp_path / "x.jsonl", lowest, highest)
    options = "--lm", write_unigram(tmp_path / "lm.arpa", 1), "--dev-nbest", lists, "-j", 1
    log = lmadapt("rescore", lists, "-o", tmp_path / "out.jsonl", *options).stderr
    assert "0.00 after" in log and ("the best --lm-weight" in log) == warns


@pytest.mark.parametrize(("lowest", "highest", "warns"), [(2.95, 9, True), (1.2, 1.5, False)])
def test_tuning_warns_of_the_highest_source_weight(lowest, highest, warns, tmp_path):
    lists = write_lists(tmp_path / "x.jsonl", lowest, highest)
    new, source = write_unigram(tmp_path / "lm.arpa", 1), write_unigram(tmp_path / "old.arpa", -1)
    options = "--lm", new, "--source-lm", source, "--lm-weight", 1, "--dev-nbest", lists, "-j", 1
    log = lmadapt("rescore", lists, "-o", tmp_path / "out.jsonl", *options).stderr
    assert "0.00 after" in log and ("the best --source-weight" in log) == warns
