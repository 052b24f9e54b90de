"""A Vosk folder as `--model`, with the real Vosk. What its small graph hears makes no sense."""

import json

import pytest
import soundfile

import lmadapt_asr as lm
from lmadapt_asr._internal.files import write_lines
from lmadapt_asr.pipeline.demo import SAMPLE
from tests.support import lmadapt
from tests.support.vosk import WORDS, make_model

KNOWN = {word: said for word, said in WORDS.items() if word.islower()}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return make_model(tmp_path_factory.mktemp("model"), KNOWN, runs=True)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples, rate = soundfile.read(SAMPLE / "speech/slt-09.flac")
    (tmp_path / "data").mkdir()
    soundfile.write("data/u1.wav", samples[: int(1.5 * rate)], rate)
    write_lines("data/u1.txt", ["ab cade"])
    write_lines("domain.txt", ["ab cade", "cade ba de", "bad cab cade", "de ab ba"])
    return tmp_path


def test_run_decodes_adapts_decodes_again_and_resumes(model, folder):
    arguments = "data", "--model", model, "--text", "domain.txt", "--add-words", "-o", "exp"
    results = json.loads(lmadapt("run", *arguments, "-j", 1, "--json").stdout)
    assert [results[name]["words"] for name in ("first_pass", "rescored", "redecoded")] == [2] * 3
    assert "cade" in lm.load_model("exp/adapted.lm").vocabulary
    assert "<html" in (folder / "exp/report.html").read_text()
    written = (folder / "exp/redecoded/lat.1.gz").stat().st_mtime_ns
    lm.run("data", "exp", model=model, text="domain.txt", add_words=True, jobs=1)
    assert (folder / "exp/redecoded/lat.1.gz").stat().st_mtime_ns == written


def test_transcribe_and_decode_hear_the_same(model):
    lmadapt("decode", "data", "--model", model, "-o", "decoded", "-j", 1)
    assert dict(lm.transcribe("data", model=model, jobs=1)) == lm.best_path("decoded")


def test_transcribe_adds_the_words_of_its_text(model):
    said = lmadapt("transcribe", "data", "--model", model, "--text", "domain.txt", "-j", 1)
    assert said.stdout.startswith("u1") and "cade" in said.stderr


def test_whispers_options_are_refused(model):
    refusal = lmadapt("transcribe", "data", "--model", model, "--beam", 3, status=1)
    assert "Only Whisper" in refusal.stderr
