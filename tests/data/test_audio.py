import numpy as np
import pytest
import soundfile

from lmadapt_asr import InputError
from lmadapt_asr.data.audio import read_samples, split_at_pauses
from lmadapt_asr.data.data_dir import Utterance, read_data_dir


def tone(rate, seconds=1.0):
    return 0.5 * np.sin(2 * np.pi * 440 * np.arange(int(rate * seconds)) / rate)


@pytest.mark.parametrize(
    ("name", "rate", "channels"), [("a.wav", 8000, 1), ("a.flac", 44100, 2), ("a.ogg", 48000, 2)]
)
def test_any_format_rate_and_width_gives_the_same_sound(name, rate, channels, tmp_path):
    soundfile.write(tmp_path / name, np.tile(tone(rate)[:, None], channels), rate)
    samples = read_samples(Utterance("a", tmp_path / name, 0.25, 0.75), 16000)
    np.testing.assert_allclose(samples[200:-200] / 32768, tone(16000)[4200:11800], atol=0.03)


def test_long_audio_is_cut_in_its_pauses():
    samples = (tone(16000, 70) * 32767).astype(np.int16)
    for second in (22, 45):
        samples[second * 16000 : second * 16000 + 4800] = 0
    pieces = list(split_at_pauses(samples, 16000))
    assert [len(piece) / 16000 for piece in pieces] == [22.15, 23, 24.85]


def test_a_kaldi_directory_with_segments(tmp_path):
    (tmp_path / "wav.scp").write_text("rec my audio/a.wav\n")
    (tmp_path / "segments").write_text("u1 rec 0 1.5\nu2 rec 1.5 -1\n")
    audio = tmp_path / "my audio/a.wav"
    spans = {"u1": (0, 1.5), "u2": (1.5, None)}
    expected = [Utterance(key, audio, *span, recording="rec") for key, span in spans.items()]
    assert read_data_dir(tmp_path).utterances == expected
    (tmp_path / "segments").write_text("u1 rec 0 1.5\nu2 rec 3 2\n")
    with pytest.raises(InputError, match="segments:2"):
        read_data_dir(tmp_path)


def test_files_of_one_name_keep_apart(tmp_path):
    for name in ("x/a.wav", "y/a.wav", "b c.FLAC", "notes.txt"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    data = read_data_dir(tmp_path)
    assert [utterance.key for utterance in data.utterances] == ["b_c", "x-a.wav", "y-a.wav"]
    assert data.references is None


def test_speakers_are_read(tmp_path):
    (tmp_path / "wav.scp").write_text("u1 a.wav\nu2 b.wav\n")
    assert read_data_dir(tmp_path).speakers == {}
    (tmp_path / "utt2spk").write_text("u1 ann\nu2 bob\n")
    assert read_data_dir(tmp_path).speakers == {"u1": "ann", "u2": "bob"}
    (tmp_path / "utt2spk").write_text("u1 ann\nu2\n")
    with pytest.raises(InputError, match="utt2spk:2"):
        read_data_dir(tmp_path)
