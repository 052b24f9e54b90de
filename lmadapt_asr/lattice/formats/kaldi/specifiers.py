"""Kaldi's names for tables: ``ark:file``, ``scp:file``, ``ark,t:-``, ``ark:command |``.

A command in a specifier is the caller's own, and runs. One in an scp file is not: see `script`.
"""

from __future__ import annotations

import glob
import re
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple, cast

from lmadapt_asr._internal.files import StrPath, open_input, open_output, plain_name, write_lines
from lmadapt_asr.errors import InputError

_BLOCK_BYTES = 128 << 10
"""Small, since what was read of a block is lost when compressed data breaks off in it."""
_PREFIX = re.compile(r"((?:(?:ark|scp|[tb]|n?(?:[ofps]|cs)|bg),?)+):(.*)", re.DOTALL)
_ONLY_READS = re.compile(r"(?:gunzip -c|gzip -(?:cd|dc|c -d|d -c)|zcat|cat)((?: +[\w./*+@,=-]+)+)")


class Specifier(NamedTuple):
    """Where a table is. A plain path is an archive."""

    location: str
    options: frozenset[str] = frozenset()

    @classmethod
    def parse(cls, name: StrPath) -> Specifier:
        match = _PREFIX.fullmatch(name) if isinstance(name, str) else None
        if not match or not {"ark", "scp"} & (options := frozenset(match[1].split(","))):
            return cls(str(name))
        return cls(match[2].strip() or "-", options)

    @property
    def command(self) -> str | None:
        """The command to read from or write to, if it is one."""
        is_pipe = self.options and "|" in (self.location[0], self.location[-1])
        return self.location.strip("| ") if is_pipe else None

    @property
    def files(self) -> list[Path]:
        """The files behind it, as far as they can be told."""
        if self.command:
            return files_read_by(self.command)
        both = {"ark", "scp"} <= self.options
        return [Path(name) for name in self.location.split(",", both)]

    @property
    def path(self) -> Path:
        """What to call it. A command is not a path, though it may hold slashes."""
        if not self.command:
            return Path(self.location)
        return self.files[0] if len(self.files) == 1 else Path("(command)")

    def is_binary(self, default: bool) -> bool:
        """Whether to write binary: as a specifier says, or else by the ending of the name."""
        if self.options:
            return "t" not in self.options
        return {".txt": False, ".ark": True}.get(Path(plain_name(self.location)).suffix, default)

    def blocks(self) -> Iterator[bytes]:
        """The bytes that are there, decompressed."""
        return command_blocks(self.command) if self.command else file_blocks(self.location)


def plain_path(output: StrPath) -> StrPath:
    """`output`, for what is not a Kaldi archive, and so cannot go to a specifier."""
    if Specifier.parse(output).options:
        raise InputError(output, "names a Kaldi archive, and this is not one", "Give a plain path.")
    return output


def files_read_by(command: str) -> list[Path]:
    """The files of a ``gunzip -c`` or ``cat``, which need no shell; none for any other command."""
    patterns = match[1].split() if (match := _ONLY_READS.fullmatch(command.strip())) else []
    if any(pattern.startswith("-") for pattern in patterns):
        return []
    return [Path(n) for each in patterns for n in sorted(glob.glob(each)) or [each]]  # noqa: PTH207


def file_blocks(path: StrPath, offset: int = 0) -> Iterator[bytes]:
    with open_input(path) as stream:
        if offset:
            stream.seek(offset)
        yield from iter(lambda: stream.read(_BLOCK_BYTES), b"")


def command_blocks(command: str) -> Iterator[bytes]:
    """What `command` prints."""
    if files := files_read_by(command):
        for file in files:
            yield from file_blocks(file)
        return
    with subprocess.Popen(command, shell=True, stdout=subprocess.PIPE) as process:
        yield from iter(lambda: cast(BinaryIO, process.stdout).read(_BLOCK_BYTES), b"")
    _require_success(command, process.returncode)


@contextmanager
def open_table(specifier: Specifier) -> Iterator[Callable[[str, bytes | memoryview], None]]:
    """A function that writes a key and its value. ``ark,scp:a,b`` also lists the offsets in b."""
    indexed = "scp" in specifier.options
    if indexed and (specifier.command or len(specifier.files) != 2):
        raise InputError(specifier.location, "is not two files", "Write to ark,scp:ARK,SCP.")
    archive = str(specifier.files[0]) if indexed else specifier.location
    offsets, position = list[str](), 0

    def write(key: str, value: bytes | memoryview) -> None:
        nonlocal position
        position += stream.write(key.encode(errors="backslashreplace") + b" ")
        if indexed:
            offsets.append(f"{key} {archive}:{position}")
        position += stream.write(value)

    with _piped_to(specifier.command) if specifier.command else open_output(archive) as stream:
        yield write
    if indexed:
        write_lines(specifier.files[1], offsets)


@contextmanager
def _piped_to(command: str) -> Iterator[BinaryIO]:
    with subprocess.Popen(command, shell=True, stdin=subprocess.PIPE) as process:
        yield cast(BinaryIO, process.stdin)
    _require_success(command, process.returncode)


def _require_success(command: str, status: int) -> None:
    if status:
        raise InputError(command, f"the command failed with status {status}", "Try it by itself.")
