import json

import pytest

from tests.support import lmadapt


@pytest.fixture(params=["sclite", "kaldi"])
def score(request, tmp_path):
    def scored(reference, hypothesis, status=0):
        (tmp_path / "ref").write_text(reference)
        (tmp_path / "hyp").write_text(hypothesis)
        options = "--style", request.param, "--json"
        return lmadapt("score", tmp_path / "ref", tmp_path / "hyp", *options, status=status)

    return scored


@pytest.mark.parametrize(
    ("reference", "hypothesis", "expected"),
    [
        ("a x y\nb z\n", "b z\na x y\n", (3, 0, 0)),
        ("a x y\nb\n", "a x y\nb z\n", (2, 0, 1)),
        ("a x y\nb z\n", "a\nb z\n", (3, 2, 0)),
        ("a x y\nb z\n", "b z\n", (3, 2, 0)),
        ("a\n", "a x\n", (0, 0, 1)),
    ],
    ids=["other order", "empty reference", "empty hypothesis", "no hypothesis", "no words at all"],
)
def test_every_word_is_counted(reference, hypothesis, expected, score):
    counts = json.loads(score(reference, hypothesis).stdout, parse_constant=pytest.fail)
    assert (counts["words"], counts["deletions"], counts["insertions"]) == expected


def test_a_repeated_id_is_named(score):
    assert "hyp:3: the id 'a' is also on line 1" in score("a x\nb y\n", "a x\nb y\na z\n", 1).stderr
