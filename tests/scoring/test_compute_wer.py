import kaldialign
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lmadapt_asr import LmadaptError
from lmadapt_asr.scoring.compute_wer import check_utterances, count_errors
from tests.support import lmadapt, shared

sentences = st.lists(st.sampled_from("abcA"), max_size=9)


@settings(max_examples=300)
@given(sentences.filter(bool), sentences)
def test_counts_are_kaldis(reference, hypothesis):
    ours, kaldis = (
        count_errors({"u": reference}, {"u": hypothesis}),
        kaldialign.edit_distance(reference, hypothesis),
    )
    assert (ours.substitutions, ours.deletions, ours.insertions) == tuple(
        kaldis[kind] for kind in ("sub", "del", "ins")
    )


def test_the_printed_lines_are_kaldis():
    files = shared("kaldi/data/dev/text"), shared("kaldi/sample/scoring/12.txt.gz")
    expected = shared("kaldi/sample/scoring/wer_12_0.0").read_text().split("\n", 1)[1]
    assert lmadapt("score", *files, "--style", "kaldi").stdout == expected


def test_a_missing_hypothesis_is_named_and_deleted(caplog):
    reference, hypothesis = {"u1": ["a"], "u2": ["b", "c"]}, {"u1": ["a"], "u3": ["d"]}
    assert check_utterances(reference, hypothesis) == ["u2"]
    assert "deleted: u2" in caplog.text and "not scored: u3" in caplog.text
    assert count_errors(reference, hypothesis).deletions == 2


def test_sides_with_no_id_in_common_are_refused():
    with pytest.raises(LmadaptError, match="No utterance id is on both sides"):
        check_utterances({"a": []}, {"b": []})
