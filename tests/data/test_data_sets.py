"""The same speech and references come out of every layout of a data set."""

import gzip
import json
import logging
import sys
import tracemalloc

import numpy as np
import pytest
import soundfile

import lmadapt_asr as lm
from lmadapt_asr.data.audio import read_samples
from lmadapt_asr.data.data_dir import Utterance, read_data_dir, read_recordings
from lmadapt_asr.data.transcripts import read_transcripts

RATE = 8000
SAID = {"7-1-0": 'Red, "she" said.', "7-1-1": "We sail."}
SOUND = {
    key: np.arange(RATE, dtype=np.int16) * sign for key, sign in zip(SAID, (1, -1), strict=True)
}
BOTH = np.concatenate(list(SOUND.values()))


def lines(record):
    return "".join(json.dumps(record(*each)) + "\n" for each in SAID.items())


def rows(header, template):
    quoted = ((key, text.replace('"', '""'), text) for key, text in SAID.items())
    return header + "".join(template.format(key=k, quoted=q, text=t) for k, q, t in quoted)


def recording(name, source, kind="file", channels=(0,)):
    sources = [{"type": kind, "channels": list(channels), "source": source}]
    return {"id": name, "sources": sources, "sampling_rate": RATE}


def supervision(key, text, **fields):
    own = {"id": key, "recording_id": "r", "start": int(key[-1]), "duration": 1, "text": text}
    return own | fields


def clips(pattern):
    return {pattern.format(key): sound for key, sound in SOUND.items()}


LAYOUTS = {
    "nemo": {
        "m.json": lines(lambda k, t: {"audio_filepath": f"w/{k}.wav", "duration": 0.99, "text": t}),
        **clips("w/{}.wav"),
    },
    "nemo, offsets": {
        "m.json": lines(
            lambda k, t: {"audio_filepath": "a.wav", "offset": int(k[-1]), "duration": 1, "text": t}
        ),
        "a.wav": BOTH,
    },
    "lhotse": {
        "m/x_supervisions.jsonl.gz": lines(supervision),
        "m/x_recordings.jsonl.gz": json.dumps(recording("r", "w/a.wav")),
        "w/a.wav": BOTH,
    },
    "lhotse, a command and channels": {
        "supervisions.json": lines(lambda k, t: supervision(k, t, start=0, channel=int(k[-1]))),
        "recordings.json": json.dumps([recording("r", "cat a.wav", "command", (0, 1))]),
        "a.wav": np.stack(list(SOUND.values()), axis=1),
    },
    "lhotse cuts": {
        "cuts.jsonl.gz": lines(
            lambda k, t: {
                **{"id": f"{k}-0", "start": int(k[-1]), "duration": 1, "type": "MonoCut"},
                "supervisions": [supervision(k, t, start=0)],
                "recording": recording("r", "a.wav"),
            }
        ),
        "a.wav": BOTH,
    },
    "common voice": {
        "test.tsv": rows("client_id\tpath\tsentence\tup_votes\n", "c\t{key}.flac\t{text}\t2\n"),
        "clip_durations.tsv": rows("clip\tduration[ms]\n", "{key}.flac\t1000\n"),
        **clips("clips/{}.flac"),
    },
    "hugging face": {
        "test/metadata.csv": rows("file_name,start,transcription\n", '{key}.wav,60,"{quoted}"\n'),
        **clips("test/{}.wav"),
    },
    "hugging face, jsonl": {
        "metadata.jsonl": lines(lambda k, t: {"file_name": f"data/{k}.wav", "caption": t}),
        **clips("data/{}.wav"),
    },
    "spreadsheet": {
        "a.csv": rows("\ufeffWoche 3;\n\nDatei;Satz\n;\n", 'w\\{key}.wav;"{quoted}"\r\n'),
        **clips("w/{}.wav"),
    },
    "clock times": {
        "m.csv": "audio,start,end,text\n"
        'a.wav,0:00:00,"0:00:01,0","Red, ""she"" said."\na.wav,00:01,2,We sail.\n',
        "a.wav": BOTH,
    },
    "speechbrain": {
        "m.json": json.dumps(
            {
                key: {"wav": "{data_root}/a.wav", "duration": 1, "wrd": text}
                | {"start": at * RATE, "stop": (at + 1) * RATE}
                for at, (key, text) in enumerate(SAID.items())
            }
        ),
        "a.wav": BOTH,
    },
    "ljspeech": {"metadata.csv": rows("", "{key}|{text}\n"), **clips("wavs/{}.wav")},
    "librispeech": {"7/1/7-1.trans.txt": rows("", "{key} {text}\n"), **clips("7/1/{}.flac")},
    "beside the audio": {
        "7-1-0.txt": 'Red,\n"she" said.\n',
        "7-1-1.en.vtt": "WEBVTT\n\n00:00.000 --> 00:00.500\nWe\n\n00:00.500 --> 00:01.000\nsail.",
        **clips("{}.wav"),
    },
    "in a folder of their own": {
        **{f"txt/{key}.txt": text for key, text in SAID.items()},
        **clips("wav/{}.wav"),
    },
}
ONLY_AS_FOLDERS = ("librispeech", "beside the audio", "in a folder of their own")


@pytest.fixture
def lay(tmp_path):
    def laid(files):
        for name, content in files.items():
            (file := tmp_path / "set" / name).parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, str):
                data = content.encode()
                file.write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
            else:
                soundfile.write(file, content, RATE)
        return tmp_path / "set" / next(iter(files))

    return laid


@pytest.mark.parametrize("kind", LAYOUTS)
def test_every_layout_gives_the_sound_and_the_words(kind, lay, tmp_path, caplog):
    first = lay(LAYOUTS[kind])
    folder = first.parent if kind == "lhotse" else tmp_path / "set"
    for path in [folder] if kind in ONLY_AS_FOLDERS else [first, folder]:
        with caplog.at_level(logging.INFO):
            data = read_data_dir(path)
        assert "read as" in caplog.text
        for each, (key, text) in zip(data.utterances, SAID.items(), strict=True):
            np.testing.assert_array_equal(read_samples(each, RATE), SOUND[key])
            assert data.references[each.key] == text.split()
        assert read_data_dir(data.path) == data
        assert read_transcripts(path) == data.references
    if kind not in ONLY_AS_FOLDERS:
        assert read_recordings([first]).utterances == data.utterances


def test_the_splits_of_a_hugging_face_folder_keep_apart(lay, tmp_path):
    lay({f"{x}/metadata.csv": f"file_name,text\n1.wav,{x} it\n" for x in ("test", "train")})
    lay({"test/1.wav": BOTH, "train/1.wav": BOTH})
    data = read_data_dir(tmp_path / "set")
    assert data.references == {"test-1.wav": ["test", "it"], "train-1.wav": ["train", "it"]}
    assert data.utterances == read_recordings([tmp_path / "set"]).utterances
    assert read_transcripts(tmp_path / "set") == data.references


def test_one_audio_file_and_speakers(lay, tmp_path):
    audio = lay({"Call 1.wav": BOTH, "Call 1.txt": "we sail", "Call 2.txt": "no"})
    assert read_data_dir(audio).references == {"Call_1": ["we", "sail"]}
    assert set(read_data_dir(lay(LAYOUTS["common voice"])).speakers.values()) == {"c"}


def test_what_is_passed_over_is_named(lay, caplog):
    files = {"a.wav": BOTH, "a.txt": "a", "a.srt": "", "b.wav": BOTH, "c.txt": "c", "d.xyz": ""}
    assert read_data_dir(lay(files).parent).references == {"a": ["a"]}
    assert "passed over a.srt, c.txt, d.xyz" in caplog.text and "no reference for b" in caplog.text
    assert len(read_data_dir(lay({"m.csv": "path,text\na.wav,a\n"}).parent).utterances) == 1
    assert "a.txt, b.wav" in caplog.text


def test_a_recognisers_output_is_no_manifest(lay):
    files = {"a.wav": BOTH, "a.txt": "said", "heard.json": '{"id": "a", "text": "heard"}'}
    assert read_data_dir(lay(files).parent).references == {"a": ["said"]}


def test_labels_are_no_references(lay):
    assert (
        read_data_dir(lay({"m.csv": "file,mood\na.wav,glad\n", "a.wav": BOTH})).references is None
    )


def lhotse(**changes):
    own = recording("r", "a.wav") | changes
    return {"supervisions.jsonl": lines(supervision), "recordings.jsonl": json.dumps(own)}


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"m": "path,text\na.wav,a\nhttp://a.invalid/b.wav,b\n"}, "m:3: b is at .* nothing is fet"),
        (lhotse(**recording("r", "s3://a.invalid/a.wav", "url")), "nothing is fetched"),
        (lhotse(**recording("r", "cat a.wav; touch b", "command")), "jsonl:1: .*--allow-pipes"),
        (lhotse(transforms=[{"name": "Speed"}]), "changed by Speed"),
        (lhotse(id="other"), "the recording r is not among"),
        ({"supervisions.jsonl": lines(supervision)}, "and no recordings"),
        ({"m": '{"id": "c", "type": "MixedCut", "tracks": []}'}, "mixed or padded"),
        ({"m": '{"id": "c", "supervisions": [], "features": {}}'}, "has no recording"),
        ({"m": '\n{"audio_filepath": "a.wav", "offset": -1}'}, "m:2: .* no stretch"),
        ({"m": "path,start,end,text\na.wav,,1,a\n"}, "m:2: .* no stretch"),
        ({"m": "path,start,text\na.wav,soon,a\n"}, "m:2: .* no stretch"),
        ({"m": "path,text\na.wav,a\na.wav,b\n"}, "m:3: the id 'a' is also on line 2"),
        ({"m": "path,text\nb.wav,a\n"}, "b.wav, but neither that nor"),
        ({"m": "path,one,two\na.wav,a b,a c\n"}, "--column one"),
        ({"m": "we sail\n"}, "names no audio"),
    ],
)
def test_faults_are_named(files, message, lay):
    with pytest.raises(lm.InputError, match=message):
        read_data_dir(lay(files | {"a.wav": BOTH}))


def test_a_folder_with_several_manifests_is_refused(lay):
    folder = lay({"a.wav": BOTH} | dict.fromkeys(["dev.tsv", "test.tsv"], "path\ttext\na.wav\ta\n"))
    with pytest.raises(lm.InputError, match=r"dev.tsv, test.tsv. Give .*test.tsv"):
        read_data_dir(folder.parent)
    assert len(read_recordings([folder.parent]).utterances) == 1


def test_a_lhotse_command_runs_if_allowed(lay, tmp_path):
    line = f"true && cat '{tmp_path}/set/a.wav'"
    data = read_data_dir(lay(lhotse(**recording("r", line, "command")) | {"a.wav": BOTH}), True)
    np.testing.assert_array_equal(read_samples(data.utterances[1], RATE), SOUND["7-1-1"])


@pytest.mark.parametrize(
    ("name", "container", "codec"),
    [("a.m4a", "ipod", "aac"), ("a.mkv", "matroska", "pcm_s16le"), ("a.wav", "webm", "libopus")],
)
def test_ffmpegs_formats_under_any_name(name, container, codec, tmp_path, monkeypatch):
    av = pytest.importorskip("av")
    tone = (8000 * np.sin(2 * np.pi * 440 * np.arange(16000) / 16000)).astype(np.int16)
    stereo = np.stack([0 * tone, tone], axis=1).reshape(1, -1)
    with av.open(tmp_path / name, "w", format=container) as media:
        stream = media.add_stream(codec, rate=16000, layout="stereo")
        frame = av.AudioFrame.from_ndarray(stereo, format="s16", layout="stereo")
        frame.sample_rate = 16000
        media.mux([*stream.encode(frame), *stream.encode(None)])
    assert [each.key for each in read_data_dir(tmp_path).utterances] == ["a"]
    left, right = (
        read_samples(Utterance("a", tmp_path / name, 0.25, 0.75, channel=n), RATE) for n in (0, 1)
    )
    assert np.abs(np.fft.rfft(right)).argmax() == 220 and left.std() < right.std() / 10
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(lm.InputError, match="cannot be read" if name == "a.wav" else r"\[media\]"):
        read_samples(Utterance("a", tmp_path / name), RATE)


def test_a_manifest_keeps_no_more_than_a_kaldi_directory(lay):
    keys, text = [f"u{n}" for n in range(2000)], "we sail at dawn"
    records = (
        json.dumps({"audio_filepath": f"{k}.wav", "text": text, "x": "7" * 500}) for k in keys
    )
    manifest = lay({"m.json": "\n".join(records), "u0.wav": BOTH})
    kaldi = lay(
        {
            "k/wav.scp": "".join(f"{key} {key}.wav\n" for key in keys),
            "k/text": "".join(f"{key} {text}\n" for key in keys),
        }
    )

    def kept(path):
        tracemalloc.start()
        data = read_data_dir(path)
        size = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        assert len(data.references) == len(keys)
        return size

    assert kept(manifest) < 1.5 * kept(kaldi.parent)
