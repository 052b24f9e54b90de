import bz2
import gzip
import lzma

import pytest

from lmadapt_asr import InputError, files

TEXT = "voilà 한국어\n\nõun\u00a0x y\n"
FORMS = {
    "plain": TEXT.encode(),
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "no last newline": TEXT.encode()[:-1],
    "gzip": gzip.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode()),
}


@pytest.mark.parametrize("block_bytes", [4, 5, 7, 1000])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_lines(form, block_bytes, tmp_path, monkeypatch):
    monkeypatch.setattr(files.reading, "BLOCK_BYTES", block_bytes)
    (tmp_path / "file").write_bytes(FORMS[form])
    assert list(files.read_lines(tmp_path / "file")) == ["voilà 한국어", "", "õun\u00a0x y"]


@pytest.mark.parametrize("form", ["gzip", "xz", "bzip2"])
def test_cut_off_compression_is_named(form, tmp_path):
    (tmp_path / "file").write_bytes(FORMS[form][:-9])
    with pytest.raises(InputError, match="cut off or damaged"):
        list(files.read_lines(tmp_path / "file"))


@pytest.mark.parametrize("name", ["a.txt", "a.gz", "a.xz", "a.bz2"])
def test_a_failed_write_leaves_the_old_file(name, tmp_path):
    files.write_lines(tmp_path / name, ["old"])
    with pytest.raises(KeyError), files.open_output(tmp_path / name) as stream:
        stream.write(b"new")
        raise KeyError
    assert list(files.read_lines(tmp_path / name)) == ["old"]
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_directory_of_other_things_is_not_replaced(tmp_path):
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(InputError, match="other things"), files.output_directory(tmp_path, "mark"):
        pass
    assert (tmp_path / "thesis.tex").exists()
