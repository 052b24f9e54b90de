import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmadapt_asr import InputError, LmadaptError
from lmadapt_asr._internal import files

TEXT = "voilà 한국어\n\nõun\u00a0x y\n"
FORMS = {
    "plain": TEXT.encode(),
    "bom": TEXT.encode("utf-8-sig"),
    "files with a bom, joined": b"".join(line.encode("utf-8-sig") for line in io.StringIO(TEXT)),
    **{name: TEXT.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be")},
    **{name: TEXT.encode(name) for name in ("utf-32", "utf-32-le", "utf-32-be")},
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "crlf, converted twice": TEXT.replace("\n", "\r\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "no last newline": TEXT.encode()[:-1],
    "dos end of file": TEXT.encode() + b"\x1a",
    "gzip": gzip.compress(TEXT.encode()),
    "gzip of utf-16": gzip.compress(TEXT.encode("utf-16")),
    "xz": lzma.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode()),
}


@pytest.fixture
def read(tmp_path):
    def lines_of(content, encoding=None):
        (tmp_path / "file").write_bytes(content)
        with files.assume_encoding(encoding):
            return list(files.read_lines(tmp_path / "file"))

    return lines_of


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_lines(form, read):
    assert read(FORMS[form]) == read(FORMS[form], "cp1251") == ["voilà 한국어", "", "õun\u00a0x y"]


@given(
    lines=st.lists(st.text("aé한𝄞 ", max_size=4), max_size=9),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    size=st.integers(1, 9),
)
def test_blocks_may_end_anywhere(lines, end, encoding, size):
    lines = ["x" * 5000, *lines]
    content = "".join(line + end for line in lines).encode(encoding)
    blocks = (content[start : start + size] for start in range(0, len(content), size))
    assert b"".join(files.decoded_blocks(blocks, "file")).decode().split("\n")[:-1] == lines


def test_utf_16_without_a_mark_or_spaces(read):
    assert read("你好世界\n早上好\n".encode("utf-16-le")) == ["你好世界", "早上好"]


@pytest.mark.parametrize(
    ("text", "saved_as", "named"),
    [
        ("didn’t café", "cp1252", "latin-1"),
        ("привет мир", "cp1251", "windows-1251"),
        ("联通\n中文文本\n早上好", "gbk", "gbk"),  # The first line is valid UTF-8 by chance.
        ("表示する", "shift_jis", "shift_jis"),
    ],
)
def test_a_legacy_encoding_is_read_when_named(text, saved_as, named, read):
    assert read(text.encode(saved_as), named) == text.split("\n")


def test_legacy_lines_among_utf_8_ones(read):
    content = "é\nà\n".encode() + "ü\n".encode("cp1252")
    assert read(content, "cp1252") == ["é", "à", "ü"]


def test_a_legacy_encoding_is_never_guessed(read, monkeypatch):
    monkeypatch.setattr(files.reading, "BLOCK_BYTES", 1000)
    message = r"file:5001: is not UTF-8.*'voilà'.*--encoding windows-1252"
    with pytest.raises(InputError, match=message):
        read(b"a\r\n" * 5000 + "voilà\n".encode("cp1252"))
    with pytest.raises(InputError, match="file:1: is neither UTF-8 nor ascii"):
        read(b"\xe0\n", "ascii")


@pytest.mark.parametrize("name", ["klingon", "hex", ""])
def test_an_unknown_encoding_is_refused(name, read):
    with pytest.raises(LmadaptError, match="No encoding is called"):
        read(b"a", name)


def archive(kind):
    content = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(content, "w") as packed:
            packed.writestr("word/document.xml", "<w:document/>")
    else:
        with tarfile.open(fileobj=content, mode="w:gz") as packed:
            packed.addfile(tarfile.TarInfo("text.txt"))
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"%PDF-1.7\n", "is a PDF file"),
        (archive("zip"), "is a Word, Excel or zip file"),
        (archive("tar"), "is an archive"),
        (rb"{\rtf1\ansi hello}", "is an RTF file"),
        (b"RIFF\n\0\0\0WAVEfmt ", "is audio"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (b"some text\nand a \0 in it\n", "file:2: holds binary data"),
        (bytes(range(256)), "holds binary data"),
        (TEXT.encode("utf-16")[:-1], "cut-off or damaged UTF-16"),
        *((FORMS[form][:-9], "cut off or damaged") for form in ("gzip", "xz", "bzip2")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_text_is_named(content, message, read):
    with pytest.raises(InputError, match=message):
        read(content)
