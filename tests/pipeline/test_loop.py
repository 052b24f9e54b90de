import json
import logging
import re
import shutil

import pytest

from lmadapt_asr import InputError, best_path, load_model, run
from lmadapt_asr._internal.files import read_lines, write_lines
from lmadapt_asr.data.transcripts import read_transcripts
from tests.support import SAMPLES, lmadapt, shared
from tests.support.speech import TEXT, make_background, make_data


@pytest.fixture
def inputs(tmp_path):
    shutil.copy(TEXT, tmp_path / "domain.txt")
    return {
        "data": make_data(tmp_path / "data", ["awb-01", "slt-07"]),
        "output": tmp_path / "exp",
        "text": tmp_path / "domain.txt",
        "lm": make_background(tmp_path / "background.arpa"),
        "method": "interpolate",
        "jobs": 1,
    }


def stages_run(caplog, **inputs):
    caplog.clear()
    with caplog.at_level(logging.INFO, "lmadapt_asr"):
        run(**inputs)
    return set(re.findall(r"(\S+): running", caplog.text))


def test_stages_run_again_only_when_they_must(inputs, caplog):
    assert stages_run(caplog, **inputs) >= {"adapt", "compile", "first_pass", "rescored"}
    inputs["text"].touch()
    assert stages_run(caplog, **inputs) == set()
    inputs["text"].write_text(TEXT.read_text() + "ease the jib\n")
    assert stages_run(caplog, **inputs) == {"adapt", "compile", "overlap", "rescored"}
    (inputs["output"] / "rescored/lat.1.gz").write_bytes(b"")
    assert stages_run(caplog, **inputs) == {"rescored"}
    shutil.copy(inputs["data"] / "awb-01.flac", inputs["data"] / "slt-07.flac")
    assert stages_run(caplog, **inputs) == {"first_pass", "rescored"}


def test_the_scored_references_reach_nothing_but_the_score(inputs, tmp_path):
    inputs |= {"dev_data": make_data(tmp_path / "dev", ["rms-03"]), "redecode": True}
    scored = run(**inputs)
    assert scored.weights_source == "dev"
    assert scored.redecoded.errors.wer < scored.first_pass.errors.wer
    (inputs["data"] / "text").unlink()
    blind = run(**inputs | {"output": tmp_path / "blind"})
    assert "No references" in str(blind)
    for name, outcome in blind.outcomes.items():
        assert outcome.weights == scored.outcomes[name].weights
        assert outcome.transcripts.read_text() == scored.outcomes[name].transcripts.read_text()


def test_tuning_on_the_scored_speech_is_refused(inputs):
    with pytest.raises(InputError, match="shares the utterance awb-01"):
        run(**inputs, dev_data=inputs["data"])


def test_one_short_utterance_raises_no_false_alarm(inputs, tmp_path, caplog):
    write_lines(inputs["text"], list(read_lines(TEXT))[:40])
    results = run(**inputs | {"data": make_data(tmp_path / "one", ["awb-01"])})
    assert "random words" not in caplog.text
    assert f"Rescoring gains {results.gain.gain:.2f} points: not significant" in str(results)


def test_a_version_1_experiment_opens_whole(inputs):
    old = SAMPLES / "experiment-v1"
    assert "sheet" in load_model(old / "adapted.lm").vocabulary
    for name in ("first_pass", "rescored"):
        assert best_path(old / name) == read_transcripts(old / f"{name}.txt")
    shutil.copytree(old, inputs["output"])
    assert run(**inputs).rescored.errors.words == 20


def test_the_demo_lowers_the_wer_and_says_what_it_is(tmp_path):
    output = lmadapt("demo", "-o", tmp_path).stdout
    assert "synthetic" in output and "model-written" in output
    results = json.loads((tmp_path / "results.json").read_text())
    assert results["rescored"]["wer"] < 0.75 * results["first_pass"]["wer"]
    assert f"{results['rescored']['wer']:.2f}" in output


def test_one_chapter_of_real_speech(tmp_path):
    source = shared("audio/test")
    for name in ("wav.scp", "text"):
        lines = (line for line in read_lines(source / name) if line.startswith("2803-161169"))
        write_lines(tmp_path / name, (line.replace(" flac/", f" {source}/flac/") for line in lines))
    options = (
        "--lm",
        shared("kaldi/background.arpa.gz"),
        "--text",
        shared("text/books/train.txt.xz"),
    )
    results = json.loads(
        lmadapt("run", tmp_path, *options, "-o", tmp_path / "exp", "--json").stdout
    )
    assert results["rescored"]["wer"] < results["first_pass"]["wer"] - 1 < 50
