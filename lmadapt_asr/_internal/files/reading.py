"""Open a file, compressed or not, for its bytes or its lines."""

from __future__ import annotations

import bz2
import io
import lzma
import os
import re
import sys
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import numpy as np
from isal import igzip, isal_zlib

from lmadapt_asr._internal.files.decoding import HEAD_BYTES, LineDecoder, narrowed
from lmadapt_asr.errors import InputError, LmadaptError

StrPath: TypeAlias = str | os.PathLike[str]

BLOCK_BYTES = 4 << 20
MAX_LINE_BYTES = 128 << 20
_DECOMPRESSORS: dict[bytes, Any] = {
    rb"\x1f\x8b": igzip,
    rb"\xfd7zXZ\x00": lzma,
    rb"BZh[1-9](1AY|\x17rE)": bz2,
}
_DECOMPRESSION_ERRORS: Any = (EOFError, OSError, lzma.LZMAError, isal_zlib.error)
_COMPRESSED_SUFFIXES = (".gz", ".xz", ".bz2")
_DOS_END_OF_FILE = b"\x1a"


@contextmanager
def open_input(path: StrPath) -> Iterator[BinaryIO]:
    """Open `path` for reading bytes, decompressed if need be. ``-`` is standard input."""
    require_name(path)
    with ExitStack() as stack:
        try:
            raw: Any = (
                sys.stdin.buffer if str(path) == "-" else stack.enter_context(Path(path).open("rb"))
            )
        except OSError as error:
            raise InputError(path, f"cannot be read ({error.strerror})") from None
        if not hasattr(raw, "peek"):
            raw = io.BufferedReader(raw)
        head = raw.peek(8)
        module = next((m for magic, m in _DECOMPRESSORS.items() if re.match(magic, head)), None)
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


def require_name(path: StrPath) -> None:
    """Stop at an empty name, which `Path` would take for the current directory."""
    if path == "":
        raise LmadaptError("A file name is empty. Is a shell variable not set?")


def read_bytes(path: StrPath, limit: int = -1) -> bytes:
    """The decompressed contents of `path`, or their first `limit` bytes."""
    with open_input(path) as stream:
        return stream.read(limit)


def text_blocks(path: StrPath) -> Iterator[bytes]:
    """The text of `path` in blocks of whole lines: valid UTF-8, each line ending in ``\\n``."""
    with closing(byte_blocks(path)) as blocks:
        yield from decoded_blocks(blocks, path)


def byte_blocks(path: StrPath) -> Generator[bytes, None, None]:
    """The decompressed contents of `path`, in blocks."""
    with open_input(path) as stream:
        yield from iter(lambda: stream.read(BLOCK_BYTES), b"")


def decoded_blocks(blocks: Iterable[bytes], path: StrPath) -> Iterator[bytes]:
    """As `text_blocks`, for the bytes of a file that is already open."""
    blocks, first = iter(blocks), b""
    while len(first) < HEAD_BYTES and (block := next(blocks, b"")):
        first += block
    decode, line = LineDecoder(path, first[:HEAD_BYTES]), 1
    pending: list[bytes | memoryview] = []
    for block in narrowed(first[:HEAD_BYTES], chain([first], blocks), path):
        # Carriage returns at the very end may yet be followed by a line feed.
        end = block.rfind(b"\n") + 1 or block.rstrip(b"\r").rfind(b"\r") + 1
        if end:
            lines = _with_line_feeds(b"".join([*pending, memoryview(block)[:end]]))
            pending.clear()
            yield decode(lines, line)
            line += int(np.count_nonzero(np.frombuffer(lines, np.uint8) == ord("\n")))
        pending.append(block[end:])
        if sum(map(len, pending)) > MAX_LINE_BYTES:
            cause = f"the line is longer than the limit of {MAX_LINE_BYTES >> 20} MiB"
            raise InputError(path, cause, "Break it into lines.", line)
    if last := b"".join(pending).removesuffix(_DOS_END_OF_FILE):
        yield decode(_with_line_feeds(last).removesuffix(b"\n") + b"\n", line)


def _with_line_feeds(lines: bytes) -> bytes:
    if b"\r" not in lines:
        return lines
    return lines.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def read_lines(path: StrPath) -> Iterator[str]:
    """The lines of `path`, without their ends."""
    for block in text_blocks(path):
        yield from block.decode().split("\n")[:-1]


def split_fields(line: str) -> list[str]:
    """Split on ASCII space and tab only: other white space can be part of a word."""
    return [field for field in line.replace("\t", " ").split(" ") if field]


def companion(path: StrPath, ending: str) -> Path:
    """The file beside `path` that has its name, and `ending` in place of its format's.

    >>> companion("exp/G.fst.txt.gz", ".words.txt").as_posix()
    'exp/G.words.txt'
    """
    stem = Path(plain_name(path).removesuffix(".txt")).stem
    return Path(path).with_name(Path(path).name[: len(stem)] + ending)


def plain_name(path: StrPath) -> str:
    """The lower-case file name without a compression suffix, for choosing a format by."""
    file = Path(path)
    return (file.stem if file.suffix.lower() in _COMPRESSED_SUFFIXES else file.name).lower()
