from random import Random

import pytest

from lmadapt_asr.scoring.score import score
from tests.scoring.oracle import assert_same_text, ctm_lines, phrase, sctk, write
from tests.support import lmadapt

RULES = """;; Model-written rules that use each part of the format.
* name "test"
* desc 'one of each kind'
* format = 'NIST1'
* max_nrules = '100'
* copy_no_hit = 'T'
* case_sensitive = '{case}'

[GONNA] => [GOING TO] / [ ] __ [ ]  ;; a comment
[he's] => [{{he is / he has}}] / [ ] __ [ ]
UH => %HESITATION / [ ] __ [ ]
[UH-HUH] => [] / [ ] __ [ ]
[OUR ] => [OR ] / [COL] __
"ALL RIGHT" => "ALRIGHT"
[OK] => [{{OK / OKAY / @}}] / [ ] _ [ ]
[A] => [ONE] / [ ] __ [ GONNA]
[Ä] => [AE]
;; INPUT_DEPENDENT_APPLICATION = "ctm"
[ALL] => [EVERY ONE] / [ ] __ [ ]
;; INPUT_DEPENDENT_APPLICATION = "ref|stm"
[RIGHT] => [(RITE)] / [ ] __ [ OK]
"""
WORDS = ["gonna", "He's", "he's", "uh", "uh-huh", "colour", "our", "all", "right", "ok", "a"]
WORDS += ["(uh)", "(gonna)", "well-a-day", "th-", "7", "é"]


@pytest.mark.parametrize("case", ["T", "F"])
@pytest.mark.parametrize(
    "flags",
    ["", "-dh -t ref", "-s", "-i txt -dh", "-i stm", "-i ctm", "-i ctm -dh -s -t hyp", "-i ctm -e"],
)
def test_the_filter_is_csrfilts(flags, case, tmp_path):
    random = Random(flags)
    texts = [phrase(random, [*WORDS, "(all ok a)"], 8, 0.05) for _ in range(100)]
    if "ctm" in flags:
        lines = list(ctm_lines(random, "f a", WORDS, 60, 0.05, confidences="-s" in flags))
    elif "stm" in flags:
        lines = [f"f a\tann 1.0  2.5 {random.choice(['', '<o,f>'])} {text}" for text in texts]
    else:
        lines = [text + " (ann-1)" * ("txt" not in flags) for text in texts]
    source = write(tmp_path / "in", [";; gonna  stay", *lines]).read_bytes()
    glm = write(tmp_path / "glm", [RULES.format(case=case).replace("[Ä] => [AE]\n", "")])
    theirs = sctk("csrfilt", *flags.split(), glm, input=source)
    assert theirs.count(b"\n") > 50 and theirs != source
    assert_same_text(lmadapt("csrfilt", *flags.split(), glm, tmp_path / "in").stdout_bytes, theirs)


def test_score_filters_both_sides(tmp_path):
    glm = write(tmp_path / "glm", [RULES.format(case="F")])
    sides = {"u": ["he", "has", "gonna", "Äh"]}, {"u": ["he's", "going", "to", "aeh"]}
    assert (score(*sides).errors, score(*sides, glm=glm).errors) == (4, 0)
    reference = write(tmp_path / "ref", ["f a ann 0.0 2.0 he has gone"])
    hypothesis = write(tmp_path / "hyp", ["f a 0.1 0.4 he's", "f a 0.5 0.4 gone"])
    assert score(reference, hypothesis, glm=glm).errors == 0


@pytest.mark.parametrize(
    ("rules", "line", "message"),
    [
        ([";;", "A B"], "a (u-1)", "glm:2: the rule has no =>"),
        (["A => B"], "a (u-1)", "glm:1: the first line"),
        ([";;", "A => B"], "a (b c (u-1)", "in:1: the parentheses do not pair up"),
        ([";;", "A => B"], "a", "in:1: this is not a line of trn"),
    ],
)
def test_faults_are_named(rules, line, message, tmp_path):
    files = write(tmp_path / "glm", rules), write(tmp_path / "in", [line])
    assert message in lmadapt("csrfilt", *files, status=1).stderr
