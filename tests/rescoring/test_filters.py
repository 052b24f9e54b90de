import pytest

from lmadapt_asr import InputError, mbr
from lmadapt_asr.data.transcripts import read_transcripts
from lmadapt_asr.rescoring.filters import filtered
from tests.support import REPOSITORY, lmadapt


def program(tmp_path, line):
    path = tmp_path / "filter"
    path.write_text(f"#!/bin/sh\n{line}\n")
    path.chmod(0o755)
    return path


def test_it_edits_the_words(tmp_path):
    without_noise = program(tmp_path, "sed 's/<noise>//g'")
    assert filtered({"u": ["<noise>", "a"], "v": []}, without_noise) == {"u": ["a"], "v": []}


@pytest.mark.parametrize(("line", "message"), [("exit 2", "status 2"), ("tr u U", "lost u")])
def test_a_filter_that_fails_or_loses_an_utterance_is_named(line, message, tmp_path):
    with pytest.raises(InputError, match=message):
        filtered({"u": ["a"]}, program(tmp_path, line))


def test_sweep_filters_both_sides_and_decodes_by_least_risk(tmp_path):
    lattices, upper = REPOSITORY / "lattices", program(tmp_path, "sed 's/ the / THE /g'")
    flags = ["--min-lmwt", 9, "--max-lmwt", 9, "--word-ins-penalty", 0, "-o", tmp_path]
    flags += ["--decode-mbr", "--beam", 4, "--ref-filter", upper, "--hyp-filter", upper]
    lmadapt("sweep", lattices, lattices, *flags)
    scoring = tmp_path / "scoring_kaldi"
    expected = filtered(mbr(lattices, lm_weight=9, beam=4).transcripts, upper)
    assert read_transcripts(scoring / "penalty_0.0" / "9.txt") == expected
    assert " THE " in (scoring / "test_filt.txt").read_text()
