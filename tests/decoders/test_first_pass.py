import numpy as np
import pytest
import soundfile

from lmadapt_asr import Corpus, LmadaptError, best_path, decode, score, train
from lmadapt_asr._internal.files import read_lines
from lmadapt_asr.data import audio
from lmadapt_asr.lattice.formats.collection import open_lattices
from tests.support.lattices import assert_same_lattice
from tests.support.speech import REFERENCES, TEXT, make_data

KEYS = ["awb-01", "rms-02", "slt-01"]


def test_lattices_do_not_depend_on_the_number_of_jobs(tmp_path):
    data, model = make_data(tmp_path / "data", KEYS), train(TEXT)
    for jobs in (1, 2):
        decode(data, tmp_path / str(jobs), lm=model, jobs=jobs)
        assert (tmp_path / f"{jobs}/num_jobs").read_text() == f"{jobs}\n"
    for one, two in zip(open_lattices(tmp_path / "1"), open_lattices(tmp_path / "2"), strict=True):
        assert_same_lattice(one, two)
    assert score(data / "text", best_path(tmp_path / "2")).wer < 15


def test_a_bad_recording_is_named_and_the_rest_decoded(tmp_path):
    data = make_data(tmp_path / "data", KEYS[:1])
    (data / "broken.wav").write_text("not audio")
    soundfile.write(data / "click.wav", np.ones(50) / 2, 16000)
    soundfile.write(data / "silent.wav", np.zeros(16000), 16000)
    upper_case = train(Corpus.from_lines(line.upper() for line in read_lines(TEXT)))
    assert list(decode(data, tmp_path / "out", lm=upper_case, jobs=1).failures) == ["broken"]
    words = best_path(tmp_path / "out")
    assert "BUOY" in words.pop("awb-01")
    assert words == {"broken": [], "click": [], "silent": []}


def test_a_long_recording_is_one_lattice_of_its_length(tmp_path, monkeypatch):
    monkeypatch.setattr(audio, "MAX_PIECE_SECONDS", 6)
    parts = make_data(tmp_path / "parts", KEYS)
    samples = np.concatenate([soundfile.read(parts / f"{key}.flac")[0] for key in KEYS])
    soundfile.write(make_data(tmp_path / "data", [], False) / "all.wav", samples, 16000)
    decode(tmp_path / "data", tmp_path / "out", lm=train(TEXT), jobs=1)
    (lattice,) = open_lattices(tmp_path / "out")
    assert lattice.state_frames()[-1] == len(samples) // 160
    reference = {"all": [word for key in KEYS for word in REFERENCES[key]]}
    assert score(reference, best_path(tmp_path / "out")).wer < 20


def test_a_model_of_another_language_is_explained(tmp_path):
    model = train(Corpus.from_lines(["안녕 하세요"]))
    with pytest.raises(LmadaptError, match="US English"):
        decode(make_data(tmp_path / "data", KEYS), tmp_path / "out", lm=model)
