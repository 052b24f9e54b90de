"""The one way in and out of files: decompression, decoding, and writes that are all or nothing."""

from __future__ import annotations

import bz2
import codecs
import lzma
import os
import shutil
import sys
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias, cast

from isal import igzip, isal_zlib

from lmadapt_asr.errors import InputError

StrPath: TypeAlias = str | os.PathLike[str]

BLOCK_BYTES = 4 << 20
_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": igzip, b"\xfd7zXZ\x00": lzma, b"BZh9": bz2}
_DECOMPRESSORS |= {b"BZh%d1AY" % level: bz2 for level in range(1, 9)}
_DECOMPRESSION_ERRORS: Any = (EOFError, OSError, lzma.LZMAError, isal_zlib.error)
_COMPRESSED_SUFFIXES = (".gz", ".xz", ".bz2")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def open_input(path: StrPath) -> Iterator[BinaryIO]:
    """Open `path` for reading bytes, decompressed if need be. ``-`` is standard input."""
    with ExitStack() as stack:
        try:
            raw: Any = (
                sys.stdin.buffer if str(path) == "-" else stack.enter_context(Path(path).open("rb"))
            )
        except OSError as error:
            raise InputError(path, f"cannot be read ({error.strerror})") from None
        head = raw.peek(8)
        module = next((m for magic, m in _DECOMPRESSORS.items() if head.startswith(magic)), None)
        if module is None:
            yield raw
            return
        try:
            yield stack.enter_context(module.open(raw, "rb"))
        except _DECOMPRESSION_ERRORS as error:
            if isinstance(error, OSError) and error.errno is not None:
                raise
            raise InputError(
                path, f"the compressed data is cut off or damaged ({error})", "Copy it again."
            ) from None


def read_bytes(path: StrPath, limit: int = -1) -> bytes:
    """The decompressed contents of `path`, or their first `limit` bytes."""
    with open_input(path) as stream:
        return stream.read(limit)


def text_blocks(path: StrPath) -> Iterator[bytes]:
    """The text of `path` in blocks of whole lines: valid UTF-8, each line ending in ``\\n``."""
    pending = b""
    for block in _utf8_blocks(path):
        pending += block
        # A carriage return at the very end may be the first half of CRLF.
        end = max(pending.rfind(b"\n"), pending.rfind(b"\r", 0, -1)) + 1
        if end:
            yield _checked_lines(pending[:end], path)
            pending = pending[end:]
    if pending:
        yield _checked_lines(pending + b"\n", path)


def _utf8_blocks(path: StrPath) -> Iterator[bytes]:
    with open_input(path) as stream:
        block = stream.read(BLOCK_BYTES)
        encoding = next((name for mark, name in _BYTE_ORDER_MARKS if block.startswith(mark)), None)
        decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
        block = block.removeprefix(codecs.BOM_UTF8)
        while block:
            try:
                yield decoder.decode(block).encode() if decoder else block
            except UnicodeError:
                raise InputError(path, f"is not valid {encoding}", "Save it as UTF-8.") from None
            block = stream.read(BLOCK_BYTES)


def _checked_lines(block: bytes, path: StrPath) -> bytes:
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not block.isascii():
        try:
            block.decode()
        except UnicodeDecodeError as error:
            context = block[max(0, error.start - 20) : error.end + 20].decode(errors="replace")
            raise InputError(path, f"is not UTF-8 near {context!r}", "Save it as UTF-8.") from None
    return block


def read_lines(path: StrPath) -> Iterator[str]:
    """The lines of `path`, without their ends."""
    for block in text_blocks(path):
        yield from block.decode().split("\n")[:-1]


def split_fields(line: str) -> list[str]:
    """Split on ASCII space and tab only: other white space can be part of a word."""
    return [field for field in line.replace("\t", " ").split(" ") if field]


def plain_name(path: StrPath) -> str:
    """The lower-case file name without a compression suffix, for choosing a format by."""
    file = Path(path)
    return (file.stem if file.suffix.lower() in _COMPRESSED_SUFFIXES else file.name).lower()


@contextmanager
def open_output(path: StrPath) -> Iterator[BinaryIO]:
    """Open `path` for writing bytes, compressed if its suffix says so. ``-`` is standard output.

    The file appears under its name only once it is whole.
    """
    if str(path) == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    target = Path(path)
    if target.is_dir():
        raise InputError(path, "is a directory", "Name a file to write.")
    if target.exists() and not target.is_file():
        with target.open("wb") as device:  # A pipe or device cannot be renamed over.
            yield device
        return
    partial = _partial_name(target)
    try:
        with partial.open("wb") as raw, _compressing(raw, target.suffix.lower()) as stream:
            yield stream
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def _compressing(raw: BinaryIO, suffix: str) -> BinaryIO:
    if suffix == ".gz":
        # With no name or time in the header, equal contents give equal files.
        return cast(BinaryIO, igzip.IGzipFile("", "wb", 1, raw, mtime=0))
    if suffix == ".xz":
        return cast(BinaryIO, lzma.LZMAFile(raw, "wb"))
    if suffix == ".bz2":
        return cast(BinaryIO, bz2.BZ2File(raw, "wb"))
    return raw


def write_lines(path: StrPath, lines: Iterable[str]) -> None:
    """Write `lines` as UTF-8, each with a line end."""
    with open_output(path) as stream:
        stream.write("".join(f"{line}\n" for line in lines).encode())


@contextmanager
def output_directory(path: StrPath, marker: str) -> Iterator[Path]:
    """A scratch directory that replaces `path` once it is whole.

    An existing `path` must be empty or hold `marker`, a file that every directory of this kind
    has, so that a mistyped name cannot cost anyone their data.
    """
    target = Path(path).resolve()
    require_replaceable(target, marker)
    partial, replaced = _partial_name(target), _partial_name(target)
    partial.mkdir()
    try:
        yield partial
        if target.exists():
            target.replace(replaced)
        partial.replace(target)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
        shutil.rmtree(replaced, ignore_errors=True)


def require_replaceable(directory: Path, marker: str) -> None:
    """Stop unless `directory` is new, empty, or holds the file `marker`."""
    is_ours = not directory.exists() or (directory / marker).exists()
    if not is_ours and (not directory.is_dir() or any(directory.iterdir())):
        raise InputError(directory, "exists and holds other things", "Name a new directory.")


def _partial_name(target: Path) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    return target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.partial")


def refuse_overwriting(output: StrPath, *inputs: object) -> None:
    """Stop if writing `output`, a file or a directory, would replace a path among `inputs`."""
    target = Path(output).resolve()
    for source in inputs:
        is_path = isinstance(source, str | os.PathLike) and str(source) != "-"
        if is_path and Path(cast(StrPath, source)).resolve().is_relative_to(target):
            raise InputError(output, f"would overwrite the input {source}", "Name another output.")
