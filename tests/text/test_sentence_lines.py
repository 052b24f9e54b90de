"""Sentences that people typed one by one, some with no capital or no stop."""

import lmadapt_asr as lm
from lmadapt_asr.data.domain_text import read_domain_text

TYPED = [
    *(f"It hurts when I {verb}." for verb in ["sit", "eat", "run", "lie", "bend", "walk", "cough"])
]
TYPED += ["My knee is sore", "i feel cold", "Both feet ache"]
SAID = [line.lower().rstrip(".") for line in TYPED]


def test_a_line_with_no_stop_is_not_joined_to_one_with_no_capital():
    assert read_domain_text(TYPED, None).lines() == SAID
    assert (
        "after a walk my hip aches"
        in read_domain_text([*TYPED, *TYPED, "After a walk,", "my hip aches."], None).lines()
    )


def test_a_file_for_each_sentence_reads_as_one_file(tmp_path):
    for number, line in enumerate(TYPED):
        (tmp_path / f"{number:02}.txt").write_text(line)
    assert read_domain_text(tmp_path, None).lines() == SAID
    assert "My" not in lm.train(tmp_path, order=2).vocabulary
