"""With Whisper's real weights. The speech is synthetic, except where it is the reference data's."""

import json
import shutil
import subprocess
from functools import cache

import numpy as np
import pytest
import soundfile

import lmadapt_asr as lm
from lmadapt_asr.decoders.fusion.choice import Proposal
from lmadapt_asr.decoders.whisper.engine import Engine
from lmadapt_asr.decoders.whisper.fused_search import SearchLimits, log_softmax
from lmadapt_asr.decoders.whisper.prompting import prompt_gains
from lmadapt_asr.decoders.whisper.transformer import Transformer
from lmadapt_asr.pipeline.demo import SAMPLE
from tests.support import lmadapt, shared, tool
from tests.support.pretrained import whisper_model
from tests.support.speech import REFERENCES, TEXT, make_data

pytestmark = pytest.mark.heavy
KEYS = ["awb-01", "awb-02", "rms-02", "rms-03", "slt-01", "slt-02"]
CLIP = SAMPLE / "speech/slt-01.flac"


@pytest.fixture
def tiny():
    return whisper_model("tiny.en")


@cache
def sailing_model():
    from lmadapt_asr.decoders.fusion.domain import adapt_for_fusion

    return adapt_for_fusion(TEXT, jobs=1).model


def errors(reference, found):
    return lm.score(reference, found, normalize="english").errors


@pytest.mark.parametrize("name", ["tiny.en", "base"])
def test_our_step_gives_ctranslate2s_logits(name):
    import ctranslate2

    engine = Engine(whisper_model(name))
    window, prompt = engine.encode(soundfile.read(CLIP, dtype="int16")[0]), engine.prompt("en")
    exact = ctranslate2.models.Whisper(str(engine.folder), compute_type="float32")
    plain = {"beam_size": 1, "suppress_blank": False, "suppress_tokens": []}
    (found,) = exact.generate(window.encoded, [prompt], return_logits_vocab=True, **plain)
    listener = Transformer(engine.weights).start(window.array())
    ours, tokens = listener.begin(prompt), found.sequences_ids[0]
    assert len(tokens) > 5
    for token, theirs in zip(tokens, found.logits[0], strict=False):
        theirs = np.array(theirs).ravel()
        likely = np.argsort(-theirs)[:50]
        gaps = ours[-1, likely] - theirs[likely]
        assert np.abs(gaps - gaps.mean()).mean() < 0.2  # Ours has 8-bit weights.
        ours = listener.step([len(ours) - 1] * 2, [0, token])  # Rows do not disturb each other.


def test_a_tree_of_texts_gets_the_logits_of_each_alone(tiny):
    engine = Engine(tiny)
    window = engine.encode(soundfile.read(CLIP, dtype="int16")[0])
    listener, prompt = (
        Transformer(engine.weights).start(window.array()),
        engine.prompt("en", "Jib."),
    )
    texts = [(383, 1388), (383, 1388, 9629), (383, 474, 571), (314,)]
    together = [*listener.after_each(prompt, texts)]
    for text, logits in zip(texts, together, strict=True):
        assert logits == pytest.approx(listener.begin([*prompt, *text])[0], abs=0.1)


def test_the_prompt_favours_the_rival_that_it_holds(tiny):
    engine = Engine(tiny)
    listener = Transformer(engine.weights).start(engine.encode(np.ones(16000)).array())
    limits = SearchLimits(5, 20, engine.end, engine.suppressed, engine.suppressed_at_start)

    def logps(tokens, earlier):
        rows = [listener.begin([*engine.prompt("en", earlier), *tokens[:at]]) for at in range(7)]
        return log_softmax(np.concatenate(rows), limits)[range(7), [*tokens, engine.end]]

    said = [" So we ease the sheet.", " So we ease the sheep."]
    texts = [tuple(engine.tokenizer("en").encode(each)) for each in said]
    rivals = [Proposal(text, 0, None, logps(text, "")) for text in texts]
    prompt, counted = engine.prompt("en", "We ease the sheep."), np.ones(engine.end + 1, bool)
    own, other = (
        (logps(x.tokens, "We ease the sheep.").clip(-20) - x.steps.clip(-20)).sum() for x in rivals
    )
    assert other > own + 1
    gains = prompt_gains(listener, prompt, rivals, limits, counted)
    assert gains == pytest.approx([0, other - own], abs=0.1)


def test_text_mends_errors_and_run_shows_it(tiny, tmp_path):
    data, exp = make_data(tmp_path / "data", KEYS), tmp_path / "exp"
    results = lm.run(data, exp, text=TEXT, model=tiny, jobs=1)
    assert results.redecoded.errors.errors < results.first_pass.errors.errors
    assert "<html" in (exp / "report.html").read_text()


def test_a_long_recording_keeps_its_words_and_their_times(tiny, tmp_path):
    keys = sorted(REFERENCES)[:14]
    clips = [np.pad(soundfile.read(SAMPLE / f"speech/{key}.flac")[0], 4000) for key in keys]
    soundfile.write(tmp_path / "long.wav", np.concatenate(clips), 16000)
    found = lm.transcribe(tmp_path / "long.wav", tmp_path / "o.vtt", model=tiny, lm=sailing_model())
    said = [word for key in keys for word in REFERENCES[key]]
    assert found.seconds["long"] == pytest.approx(sum(map(len, clips)) / 16000, abs=0.05)
    assert found.seconds["long"] > 35
    assert errors({"long": said}, found) < 0.15 * len(said)
    starts = [word.start for word in found.words["long"]]
    assert starts == sorted(starts)
    last_clip = found.seconds["long"] - len(clips[-1]) / 16000
    assert starts[-len(REFERENCES[keys[-1]])] == pytest.approx(last_clip, abs=1)


def test_real_names_from_a_list(tiny):
    stations = shared("domains/stations")
    said = dict(
        line.split(" ", 1) for line in (stations / "dev/text").read_text().splitlines()[:12]
    )
    clips = [stations / f"dev/flac/{key}.flac" for key in said]
    plain, fused = (
        lm.transcribe(clips, model=tiny, text=x) for x in (None, stations / "domain.txt")
    )
    assert errors(said, fused) < 0.6 * errors(said, plain)


def test_dev_speech_tunes(tiny, tmp_path, caplog):
    caplog.set_level("INFO")
    dev = make_data(tmp_path / "dev", KEYS[:3])
    assert lm.transcribe(CLIP, model=tiny, lm=sailing_model(), dev_data=dev)["slt-01"]
    assert "Tuned on" in caplog.text
    with pytest.raises(lm.InputError, match="shares the utterance"):
        lm.transcribe(dev, model=tiny, lm=sailing_model(), dev_data=dev)


def test_another_language_from_its_text_alone(tmp_path, caplog):
    caplog.set_level("INFO")
    said = "Wir treffen uns morgen früh bei Frau Kranzberger im Garten"
    command = [tool("espeak-ng"), "-v", "de", "-s", "140", "-w", tmp_path / "de.wav", said]
    subprocess.run(command, check=True)
    text = [f"{said}.", "Das Büro von Frau Kranzberger ist heute geschlossen."]
    found = lm.transcribe(tmp_path / "de.wav", model=whisper_model("base"), text=text)
    assert "language 'de'" in caplog.text
    assert "Kranzberger" in found["de"]


def test_silence_noise_and_broken_files(tiny, tmp_path):
    (folder := tmp_path / "audio").mkdir()
    soundfile.write(folder / "silence.wav", np.zeros(32000), 16000)
    soundfile.write(folder / "noise.wav", np.random.default_rng(0).normal(0, 0.05, 48000), 16000)
    soundfile.write(folder / "click.wav", np.full(40, 0.1), 16000)
    (folder / "empty.wav").touch()
    (folder / "fake.m4a").write_text("not audio")
    plain, fused = (lm.transcribe(folder, model=tiny, lm=x) for x in (None, sailing_model()))
    assert sorted(fused.failures) == ["empty", "fake"]
    assert fused["silence"] == []
    assert all(len(fused[key]) <= len(plain[key]) for key in plain)


def test_an_m4a_recording(tiny, tmp_path):
    import av

    samples = soundfile.read(CLIP, dtype="float32")[0]
    with av.open(tmp_path / "Call 1.m4a", "w") as file:
        stream = file.add_stream("aac", 16000, layout="mono")
        frame = av.AudioFrame.from_ndarray(samples[None], "fltp", "mono")
        frame.sample_rate = 16000
        file.mux([*stream.encode(frame), *stream.encode(None)])
    printed = json.loads(lmadapt("transcribe", tmp_path, "--model", tiny, "--json").stdout)
    (utterance,) = printed["utterances"]
    assert utterance["id"] == "Call_1"
    assert errors({"u": REFERENCES["slt-01"]}, {"u": utterance["text"]}) <= 3


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: (folder / "tokenizer.json").unlink(), "lacks tokenizer.json"),
        (lambda folder: (folder / "tokenizer.json").write_text("{"), "cannot be loaded"),
        (lambda folder: (folder / "model.bin").write_bytes(b"\6\0\0\0\3"), "cut off"),
        (shutil.rmtree, "is no folder"),
    ],
)
def test_a_wrong_model_folder(damage, message, tiny, tmp_path):
    damage(shutil.copytree(tiny, tmp_path / "model"))
    assert message in lmadapt("transcribe", CLIP, "--model", tmp_path / "model", status=1).stderr


@pytest.mark.parametrize(
    ("option", "message"), [("--language=de", "no language 'de'"), ("--beam=0", "from 1 to 32")]
)
def test_a_wrong_option(option, message, tiny):
    assert message in lmadapt("transcribe", CLIP, "--model", tiny, option, status=1).stderr
