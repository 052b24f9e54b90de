"""A file of the wrong kind, or an empty one, is named for what it is."""

import gzip
import io
import tarfile
import zipfile

import pytest

from lmadapt_asr import InputError, load_model, save_model, train
from lmadapt_asr._internal.files.kinds import seems_to_be
from lmadapt_asr.data.data_dir import read_data_dir
from lmadapt_asr.lm.formats import storage
from lmadapt_asr.lm.formats.model_format import ModelFormat
from tests.support import REPOSITORY
from tests.support.speech import TEXT

LATTICES = REPOSITORY / "lattices"


def zipped(name):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(name, "\xff")
    return content.getvalue()


def tarred():
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w") as archive:
        archive.add(TEXT, "text")
    return content.getvalue()


FILES = {
    "empty": b"",
    "JSON": b'{\n  "text": " Red boat."\n}',
    "plain text": b"[laughs] ease the jib\n",
    "an HTML page": b"<!DOCTYPE html>\n<title>Not found</title>",
    "a Git LFS pointer": b"version https://git-lfs.github.com/spec/v1\n",
    "a zip archive": zipped("lm.arpa"),
    "a PyTorch file": zipped("archive/data.pkl"),
    "a tar archive": tarred(),
    "a NumPy array": b"\x93NUMPY\x01\x00v\x00",
    "a FLAC recording": (TEXT.parent / "speech/awb-01.flac").read_bytes(),
    "an HTK lattice": (LATTICES / "example.slf").read_bytes(),
    "a Kaldi lattice": (LATTICES / "example.txt").read_bytes(),
    "an archive of Kaldi lattices or FSTs": gzip.decompress((LATTICES / "lat.1.gz").read_bytes()),
    "a symbol table": (LATTICES / "words.txt").read_bytes(),
    "a Sphinx DMP": b"\x11\0\0\0Darpa Trigram LM\0\x07\0\0\0",
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("kind", FILES)
def test_what_is_given_for_a_model_is_named(kind, pack, tmp_path):
    assert seems_to_be(FILES[kind][:4096]).startswith(kind)
    (tmp_path / "model").write_bytes(pack(FILES[kind]))
    with pytest.raises(InputError, match=kind):
        load_model(tmp_path / "model")


def test_binary_data_is_not_blamed_on_an_encoding(tmp_path):
    (tmp_path / "model").write_bytes(bytes(range(1, 256)))
    with pytest.raises(InputError, match="binary data of no known format"):
        load_model(tmp_path / "model")


def test_a_format_is_one_entry_of_the_registry(tmp_path, monkeypatch):
    listing = ModelFormat(
        "A list",
        lambda head: head.startswith(b"<unk> <s>"),
        lambda path, words, jobs: train([path.read_text()], order=1),
        "list",
        lambda model, path, words, jobs: path.write_text(" ".join(model.vocabulary.words)),
    )
    monkeypatch.setattr(storage, "FORMATS", (listing, *storage.FORMATS))
    save_model(model := train(["ease the jib a little"]), tmp_path / "model.list")
    renamed = (tmp_path / "model.list").rename(tmp_path / "model.arpa")
    assert load_model(renamed).vocabulary == model.vocabulary


@pytest.mark.parametrize("content", ["", "\n \n"])
@pytest.mark.parametrize("name", ["wav.scp", "segments"])
def test_the_empty_file_of_a_data_directory_is_named(name, content, tmp_path):
    (tmp_path / "wav.scp").write_text("tape tape.wav\n")
    (tmp_path / "segments").write_text("first tape 0 1\n")
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=f"{name}: is empty"):
        read_data_dir(tmp_path)
