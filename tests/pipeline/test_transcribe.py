"""`transcribe` with the embedded recogniser, on synthetic speech; and the files that it writes."""

import json
import shutil

import pytest

import lmadapt_asr as lm
from lmadapt_asr.data.subtitles import Cue, cues_of
from lmadapt_asr.pipeline.demo import SAMPLE
from lmadapt_asr.pipeline.transcription import write_transcription
from tests.support import lmadapt
from tests.support.speech import REFERENCES, TEXT

CLIP = SAMPLE / "speech/slt-01.flac"
FOUND = lm.Transcription(
    {
        "a": [
            lm.TimedWord("a", "1", 0.5, 0.5, "<b>Hi", 1),
            lm.TimedWord("a", "1", 1, 1, "&co.", 1),
        ],
        "b": [lm.TimedWord("b", "1", 1, 0.25, "Yes", 0.5)],
    },
    {"a": 3600.0, "b": 2.0},
)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("o.txt", "a <b>Hi &co.\nb Yes\n"),
        (
            "o.ctm",
            "a 1 0.50 0.50 <b>Hi 1.0000\na 1 1.00 1.00 &co. 1.0000\nb 1 1.00 0.25 Yes 0.5000\n",
        ),
        (
            "o.srt",
            "1\n00:00:00,500 --> 00:00:02,000\n‹b›Hi &co.\n\n"
            "2\n01:00:01,000 --> 01:00:01,250\nYes\n\n",
        ),
        ("o.vtt", "WEBVTT\n\n00:00:00.500 --> 00:00:02.000\n&lt;b&gt;Hi &amp;co.\n\n"),
    ],
)
def test_each_format(name, expected, tmp_path):
    write_transcription(FOUND, tmp_path / name)
    assert (tmp_path / name).read_text().startswith(expected)


def test_cues_end_at_stops_pauses_and_a_full_screen():
    words = [Cue(0, 1, "One."), Cue(1, 2, "two"), Cue(4, 5, "three"), *[Cue(5, 5, "x" * 40)] * 2]
    assert [len(cue.text.split()) for cue in cues_of(words)] == [1, 1, 2, 1]


def test_segments_keep_the_times_of_their_recording(tmp_path):
    (tmp_path / "data").mkdir()
    shutil.copy(CLIP, tmp_path / "data")
    (tmp_path / "data/segments").write_text("late slt-01 1.0 -1\n")
    found = lm.transcribe(tmp_path / "data", lm=lm.train(TEXT), jobs=1)
    assert {word.recording for word in found.words["late"]} == {"slt-01"}
    assert found.words["late"][0].start >= 1
    assert found["late"][-1] == REFERENCES["slt-01"][-1]


def test_text_adapts_the_background_and_a_bad_file_is_named(tmp_path):
    lm.save_model(lm.train(["one two three", "the of and"]), tmp_path / "bg.arpa")
    (tmp_path / "bad.wav").touch()
    options = "--lm", tmp_path / "bg.arpa", "--text", TEXT, "--json", "-j", 1
    printed = json.loads(
        lmadapt("transcribe", CLIP, tmp_path / "bad.wav", *options, status=3).stdout
    )
    assert lm.score([REFERENCES["slt-01"]], [printed["utterances"][0]["text"]]).errors <= 2
    assert list(printed["failures"]) == ["bad"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere.wav"], "does not exist"),
        ([CLIP, CLIP], "would have the id"),
        ([CLIP, "-o", "out.docx"], "End it in .txt"),
        ([CLIP, "--beam", 3], "Name one with --model"),
    ],
)
def test_mistakes_are_named(arguments, message):
    assert message in lmadapt("transcribe", *arguments, status=1).stderr
