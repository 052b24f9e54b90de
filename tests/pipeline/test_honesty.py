"""`run` says what its figures are worth."""

import json
from dataclasses import replace

import pytest

from lmadapt_asr import Corpus, run
from lmadapt_asr._internal.files import read_lines, write_lines
from lmadapt_asr.pipeline.overlap import references_in
from lmadapt_asr.scoring.significance import Verdict
from tests.support.speech import REFERENCES, TEXT, make_background, make_data

DOMAIN = list(read_lines(TEXT))
SAID = [" ".join(words) for words in REFERENCES.values()]
RUNNING = " ".join(SAID).split()
COPIES = {
    "lines": SAID,
    "prose": [f'"{line.title()}!"' for line in SAID],
    "inside longer lines": [f"and then {line} she said" for line in SAID],
    "cut differently": [" ".join(RUNNING[at : at + 3]) for at in range(0, len(RUNNING), 3)],
}


@pytest.mark.parametrize("form", COPIES)
def test_references_are_found_in_any_form(form):
    assert references_in(Corpus.from_lines([*DOMAIN, *COPIES[form]]), REFERENCES) == [*REFERENCES]


def test_one_long_reference_is_found_though_a_word_differs():
    text = Corpus.from_lines([*DOMAIN, " ".join([*REFERENCES["awb-01"][:-1], "zebra"])])
    assert references_in(text, REFERENCES) == ["awb-01"]


def test_stock_phrases_raise_no_alarm():
    stock = ["yes", "no", "thank you", "thank you very much", "i do not know what to say"]
    text, said = Corpus.from_lines([*DOMAIN, *stock]), {line: line.split() for line in stock}
    assert references_in(text, said) == references_in(text, {**REFERENCES, **said}) == []


def test_short_references_count_when_most_are_there():
    commands = [f"turn {side} now" for side in ("left", "right", "up", "down", "back")]
    said = {line: line.split() for line in [*commands, "stop the boat"]}
    assert references_in(Corpus.from_lines(commands), said) == commands


@pytest.fixture
def inputs(tmp_path):
    return {
        "data": make_data(tmp_path / "data", ["awb-01"]),
        "output": tmp_path / "exp",
        "lm": make_background(tmp_path / "background.arpa"),
        "method": "interpolate",
        "jobs": 1,
    }


def everywhere(results, output):
    stored = json.loads((output / "results.json").read_text())
    return str(results), " ".join(stored["warnings"]), (output / "report.html").read_text()


def test_references_in_the_text_are_named_everywhere(inputs, tmp_path, caplog):
    write_lines(tmp_path / "text", [*DOMAIN, *COPIES["prose"]])
    inputs |= {"text": tmp_path / "text", "dev_data": make_data(tmp_path / "dev", ["rms-03"])}
    for _ in range(2):  # The second time, every stage is remembered.
        caplog.clear()
        results = run(**inputs)
        for place in (caplog.text, *everywhere(results, inputs["output"])):
            assert "1 of 1 references are in the domain text" in place
            assert "1 of 1 dev references are in the domain text" in place
    assert "), but 1 of 1 references are in the domain text." in str(results)
    assert results.as_dict()["gain"]["caveat"]
    assert results.as_dict()["references_in_text"] == {"test": ["awb-01"], "dev": ["rms-03"]}


def test_a_clean_run_has_no_warning_and_a_loss_is_a_loss(inputs):
    results = run(**inputs, text=TEXT)
    assert results.as_dict()["warnings"] == [] and "Warning" not in str(results)
    tests = {"matched_pairs": Verdict(-3, 50, 0.003, 0.003)}
    loss = replace(results.gain, gain=-7.69, interval=(-9.0, -2.0), tests=tests)
    verdict = "Rescoring loses 7.69 points: significant (p = 0.003; 95% interval 2.00 to 9.00"
    assert verdict in str(replace(results, gain=loss))


@pytest.mark.parametrize("redecode", [False, True])
def test_added_words_need_a_second_pass(redecode, inputs, tmp_path):
    write_lines(tmp_path / "text", [*DOMAIN, "feed the badger"])
    results = run(**inputs, text=tmp_path / "text", add_words=True, redecode=redecode)
    for place in everywhere(results, inputs["output"]):
        assert ("badger) cannot appear in these transcripts" in place) != redecode


def test_boost_needs_no_text(inputs, tmp_path):
    write_lines(tmp_path / "phrases", ["bear away\t5"])
    results = run(**inputs | {"method": "auto"}, boost=tmp_path / "phrases")
    assert (inputs["output"] / "adapted.arpa.gz").exists()
    assert all("--redecode" in place for place in everywhere(results, inputs["output"]))
