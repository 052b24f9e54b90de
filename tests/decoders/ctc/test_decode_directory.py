import gzip
import pickle
import struct
import zipfile

import numpy as np
import pytest

from lmadapt_asr import LmadaptError, save_model
from lmadapt_asr._internal.files import write_lines
from lmadapt_asr.decoders.ctc.decoder import decode_with_ctc
from lmadapt_asr.lm.mixture import mixture_of
from tests.decoders.ctc.speech import LETTERS, LINES, small_model, spoken
from tests.support import lmadapt, shared

ARRAYS = {"one": spoken("__the_ c?t__"), "twö": spoken("a zebra sat", doubt=1e-9)}
HEARD = "one the cat\ntwö a zebra sat\n"


@pytest.fixture
def decode(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_lines("tokens.txt", (f"{token} {column}" for column, token in enumerate(LETTERS)))
    np.savez("speech.npz", **ARRAYS)

    def run(source="speech.npz", output="out", **options):
        options = {"lm": small_model(), "jobs": 1, "tokens": "tokens.txt"} | options
        return decode_with_ctc(tmp_path / source, tmp_path / output, **options)

    return run


def kaldi_binary():
    return b"".join(
        f"{key} \0BFM ".encode() + struct.pack("<bibi", 4, len(x), 4, x.shape[1]) + x.tobytes()
        for key, x in ARRAYS.items()
    )


def kaldi_text():
    rows = {key: "\n".join("  " + " ".join(map(str, r)) for r in x) for key, x in ARRAYS.items()}
    return "".join(f"{key}  [\n{text} ]\n" for key, text in rows.items()).encode()


@pytest.mark.parametrize(
    "content",
    [kaldi_binary(), kaldi_text(), gzip.compress(kaldi_binary())],
    ids=["binary", "text", "gzip"],
)
def test_kaldi_archives(decode, tmp_path, content):
    (tmp_path / "speech.ark").write_bytes(content)
    assert decode("speech.ark") == (2, {})
    assert lmadapt("best-path", "out").stdout == HEARD


def test_a_folder_on_threads_and_one_file(decode, tmp_path):
    (tmp_path / "folder").mkdir()
    for key, array in ARRAYS.items():
        np.save(tmp_path / "folder" / key, array)
    assert decode("folder", jobs=2) == (2, {})
    assert lmadapt("best-path", "out").stdout == HEARD
    assert decode("folder/one.npy") == (1, {})
    assert lmadapt("best-path", "out").stdout == "one the cat\n"


def test_the_commands_on_lattices_work_on_the_output(decode, tmp_path):
    mixture = mixture_of([small_model(), small_model([*LINES, "a cat"])], [0.5, 0.5])
    decode(lm=mixture, jobs=2, frame_shift="0.04", blank="0", max_active="50")
    assert lmadapt("mbr", "out").stdout == HEARD
    lines = [line.split()[:5] for line in lmadapt("ctm", "out").stdout.splitlines()]
    assert lines[:2] == [["one", "1", "0.08", "0.12", "the"], ["one", "1", "0.28", "0.12", "cat"]]
    (tmp_path / "text").write_text(HEARD)
    assert "%WER 0.00" in lmadapt("sweep", "text", "out").stdout
    save_model(small_model([*LINES, *["the cot"] * 9, "the cot ate", "a cot"]), "old.arpa")
    decode(lm="old.arpa")
    assert lmadapt("best-path", "out").stdout.startswith("one the cot\n")
    save_model(small_model([*LINES, "the cat", "a cot ate"]), "new.arpa")
    lmadapt("rescore", "out", "--lm", "new.arpa", "-o", "new", "-j", 1)
    assert lmadapt("best-path", "new").stdout == HEARD


class Trap:
    def __reduce__(self):
        return open, ("unpickled", "w")


def test_a_bad_utterance_is_named_and_the_rest_go_on(decode, tmp_path, caplog):
    bad = {"nan": ARRAYS["one"] * np.nan, "none": ARRAYS["one"][:0], "trap": np.array([Trap()])}
    np.savez("speech.npz", **bad, quiet=spoken("____"), **ARRAYS)
    with zipfile.ZipFile("speech.npz", "a") as archive:
        archive.writestr("raw.npy", pickle.dumps(Trap()))
    count, failures = decode()
    assert (count, list(failures)) == (7, [*bad, "raw"])
    for key, cause in zip(failures, ("NaN", "no frames", "pickled", "not a NumPy"), strict=True):
        assert cause in failures[key]
        assert f"{key} was not decoded" in caplog.text
    assert "silence was heard in quiet" in caplog.text
    assert lmadapt("best-path", "out").stdout == f"nan\nnone\ntrap\nquiet\n{HEARD}raw\n"
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"RIFF\0\0\0\0WAVE", "is not the output of a CTC model"),
        (pickle.dumps(Trap()), "is not the output of a CTC model"),
        (b"PK\3\4 and no more", "cut off"),
        (b"PK\5\6" + bytes(18), "holds no utterances"),
        (kaldi_binary()[:-5], "the matrix of twö is cut off"),
        (kaldi_text()[:-5], "the matrix of twö is cut off"),
        (kaldi_binary() * 2, "holds one a second time"),
        (b"big \0BFM " + struct.pack("<bibi", 4, 2**31 - 1, 4, 2**31 - 1), "the matrix of big"),
    ],
    ids=range(9),
)
def test_bad_files(decode, tmp_path, content, message):
    (tmp_path / "bad").write_bytes(content)
    with pytest.raises(LmadaptError, match=message):
        decode("bad")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tokens": None}, "tokens=FILE"),
        ({"lm": None}, "--lm"),
        ({"beam": "wide"}, "beam is a number"),
        ({"max_active": "1.5"}, "a whole number"),
        ({"source": "missing.npz"}, "cannot be read"),
    ],
)
def test_bad_options(decode, options, message):
    with pytest.raises(LmadaptError, match=message):
        decode(**options)


def test_the_wrong_tokens_are_one_message(decode, tmp_path, caplog):
    write_lines("tokens.txt", LETTERS[:-2])
    with pytest.raises(LmadaptError, match=r"29 columns, and tokens\.txt has 27 tokens"):
        decode()
    assert "was not decoded" not in caplog.text
    assert not (tmp_path / "out").exists()


def test_real_speech(decode, background):
    """Greedy decoding makes 35% errors here."""
    tokens, references = shared("ctc/tokens.txt"), shared("ctc/books-dev.txt")
    assert decode(shared("ctc/books-dev.npz"), lm=background, tokens=tokens) == (104, {})
    assert float(lmadapt("sweep", references, "out").stdout.split()[1]) < 21


def test_the_command(decode):
    save_model(small_model(), "model.arpa")
    command = "decode", "speech.npz", "--decoder", "ctc", "--lm", "model.arpa", "-o", "out", "-j", 1
    assert "tokens=FILE" in lmadapt(*command, status=1).output
    lmadapt(*command, "--decoder-option", "tokens=tokens.txt", "--decoder-option", "beam=12")
    assert lmadapt("best-path", "out").stdout == HEARD
