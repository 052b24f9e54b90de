"""The real Vosk, on a small graph for the Korean model's network. What it hears makes no sense."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from lmadapt_asr import InputError, LmadaptError, adapt, best_path, load_model, rescore
from lmadapt_asr._internal.files import write_lines
from lmadapt_asr.data.data_dir import read_data_dir
from lmadapt_asr.decoders.vosk.decoder import decode_with_vosk
from lmadapt_asr.decoders.vosk.folder import background_of, is_vosk_model
from lmadapt_asr.decoders.vosk.text_words import with_text_words
from lmadapt_asr.lattice.algorithms.timing import best_path_words
from lmadapt_asr.lattice.formats.collection import open_lattices
from lmadapt_asr.lattice.formats.nbest.lists import NBestList
from lmadapt_asr.pipeline.demo import SAMPLE
from tests.support.vosk import WORDS, make_model

CLIP = SAMPLE / "speech/slt-09.flac"


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    words = {word: said for word, said in WORDS.items() if word.islower()}
    return make_model(tmp_path_factory.mktemp("model"), words, runs=True)


@pytest.fixture(scope="module")
def speech(tmp_path_factory):
    folder = tmp_path_factory.mktemp("speech")
    samples, rate = soundfile.read(CLIP)
    soundfile.write(folder / "u1.wav", samples[: int(1.5 * rate)], rate)
    shutil.copy(folder / "u1.wav", folder / "u3.wav")
    (folder / "u2.wav").write_text("not a recording")
    return read_data_dir(folder)


@pytest.fixture(scope="module")
def first_pass(model, speech, tmp_path_factory):
    output = tmp_path_factory.mktemp("decode")
    assert [*decode_with_vosk(speech, output, lm=None, jobs=1, model=model)] == ["u2"]
    return output


def hypotheses(directory):
    lattices = open_lattices(directory)
    best = NBestList.best_of(next(iter(lattices)), 50, lattices.notes.weights)
    return {tuple(lattices.symbols.words(x.labels)): x for x in best.hypotheses}


def test_alternatives_become_lattices_with_times(first_pass):
    lattices = open_lattices(first_pass)
    heard, failed, again = lattices
    assert again.arcs.frames.tolist() == heard.arcs.frames.tolist()
    assert not failed.states
    assert heard.state_frames()[-1] * lattices.seconds_a_frame() == pytest.approx(1.5)
    words = best_path_words(heard, lattices.notes.weights)
    edges = [edge for word in words for edge in (word.start, word.end)]
    assert edges == sorted(edges) != []
    assert all(word.end > word.start for word in words)
    assert len(hypotheses(first_pass)) > 5
    assert sorted(x.name for x in first_pass.glob("[!.]*/")) == []


def test_the_grammar_comes_out_of_the_scores_whole(model, speech, first_pass, tmp_path):
    """So a hypothesis has the same acoustic cost under another grammar."""
    before = hypotheses(first_pass)
    text = [" ".join(words) for words in [*before][1:6]]
    adapted = adapt(background_of(model), text, method="interpolate", weight=0.3, jobs=1)
    decode_with_vosk(speech, tmp_path / "again", lm=adapted, jobs=1, model=model)
    after = hypotheses(tmp_path / "again")
    pairs = [(before[words], after[words]) for words in before.keys() & after.keys()]
    assert np.median([abs(a.graph_cost - b.graph_cost) for a, b in pairs]) > 1
    assert np.median([abs(a.acoustic_cost - b.acoustic_cost) for a, b in pairs]) < 0.02
    rescore(first_pass, tmp_path / "rescored", lm=adapted, jobs=1)
    assert best_path(tmp_path / "rescored")["u1"] == best_path(tmp_path / "again")["u1"]


def test_the_words_that_a_model_brings_are_added(model, speech, first_pass, tmp_path):
    said = best_path(first_pass)["u1"]
    new = ["zed", *said[2:]]
    write_lines(tmp_path / "like", [f"zed\t{said[0]} {said[1]}"])
    text = [" ".join(new)] * 2
    background = with_text_words(background_of(model), text)
    adapted = adapt(background, text, method="interpolate", weight=0.9, jobs=1)
    options = {"model": model, "sounds_like": tmp_path / "like"}
    decode_with_vosk(speech, tmp_path / "new", lm=adapted, jobs=2, **options)
    assert "zed" in best_path(tmp_path / "new")["u1"]


_WITH_A_GRAMMAR = """
import sys, lmadapt_asr
lmadapt_asr.vosk(sys.argv[1], (), sys.argv[2], sounds_like=sys.argv[3])
import vosk
recogniser = vosk.KaldiRecognizer(vosk.Model(sys.argv[2]), 16000, '["zed ab"]')
recogniser.SetWords(True)
recogniser.AcceptWaveform(sys.stdin.buffer.read())
print(recogniser.FinalResult())
"""


def test_a_runtime_grammar_takes_new_words(model, tmp_path):
    """In the process that added them, where a second OpenFst would hang Vosk."""
    write_lines(tmp_path / "like", ["zed\tab cd"])
    samples = soundfile.read(CLIP, dtype="int16")[0].tobytes()
    command = [sys.executable, "-c", _WITH_A_GRAMMAR, model, tmp_path / "new", tmp_path / "like"]
    words = json.loads(subprocess.check_output(command, input=samples, timeout=300))["result"]
    assert {"zed"} <= {word["word"] for word in words} <= {"zed", "ab"}
    assert all(word["end"] - word["start"] > 0.11 for word in words if word["word"] == "zed")


def test_a_folder_is_told_by_its_acoustic_model(model, tmp_path):
    assert is_vosk_model(model)
    assert not is_vosk_model(tmp_path)
    assert not is_vosk_model("small.en")
    assert "ab" in load_model(background_of(model)).vocabulary
    (tmp_path / "HCLG.fst").touch()
    with pytest.raises(InputError, match="static graph"):
        background_of(tmp_path)


def test_what_cannot_be_decoded_is_explained(model, speech, tmp_path, monkeypatch):
    def decode(**options):
        decode_with_vosk(speech, tmp_path / "out", lm=None, jobs=1, **options)

    with pytest.raises(LmadaptError, match="model=FOLDER"):
        decode()
    with pytest.raises(LmadaptError, match="alternatives are 1 to"):
        decode(model=model, alternatives="many")
    shutil.copytree(model / "graph", tmp_path / "part/graph")
    with pytest.raises(InputError, match=r"cannot be run by Vosk .*does not contain model files"):
        decode(model=tmp_path / "part")
    monkeypatch.setitem(sys.modules, "vosk", None)
    with pytest.raises(LmadaptError, match=r"lmadapt-asr\[vosk\]"):
        decode(model=model)
    assert not (tmp_path / "out").exists()
