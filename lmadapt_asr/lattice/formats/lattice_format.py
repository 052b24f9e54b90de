"""What a format of lattices or N-best lists offers, and what it is given."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from lmadapt_asr._internal.files import StrPath, decoded_blocks
from lmadapt_asr.errors import InputError
from lmadapt_asr.lattice.formats import FORMATS
from lmadapt_asr.lattice.formats.base import Lattices
from lmadapt_asr.lattice.formats.decode_dir import DecodeNotes
from lmadapt_asr.lattice.formats.kaldi.specifiers import Specifier
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.text.symbols import SymbolTable

HEAD_BYTES = 4096
"""Enough to tell a format by."""


@dataclass
class LatticeSource:
    """A folder, file or stream that is being opened."""

    specifier: Specifier
    words: StrPath | SymbolTable | None = None
    allow_pipes: bool = False
    needs_words: bool = True

    def __post_init__(self) -> None:
        self._unread: list[Iterator[bytes]] = []

    @property
    def path(self) -> Path:
        return self.specifier.path

    @property
    def is_script(self) -> bool:
        return "scp" in self.specifier.options

    @property
    def is_folder(self) -> bool:
        return not self.is_script and not self.specifier.command and self.path.is_dir()

    @cached_property
    def head(self) -> bytes:
        """The first block of a file or stream. A folder or a script has none."""
        if self.is_folder or self.is_script:
            return b""
        blocks = self.specifier.blocks()
        head = next(blocks, b"")
        self._unread.append(chain([head], blocks))  # A pipe gives its bytes only once.
        return head

    @cached_property
    def text(self) -> bytes:
        """Its start as UTF-8, if it is text in any encoding."""
        head = self.head
        with suppress(InputError):
            return next(decoded_blocks([head[:HEAD_BYTES]], ""), b"")
        return head

    def blocks(self) -> Iterator[bytes]:
        """All the bytes, from the start."""
        return self._unread.pop() if self._unread else self.specifier.blocks()

    def symbols(self, folder: Path) -> SymbolTable:
        """The table that was given, or else a ``words.txt`` in or above `folder`."""
        if isinstance(self.words, SymbolTable):
            return self.words
        above = folder.resolve().parent
        nearby = (folder / "words.txt", above / "words.txt", above / "graph" / "words.txt")
        if file := self.words or next((path for path in nearby if path.exists()), None):
            return SymbolTable.read(file)
        missing = _NoWords(name=str(self.path))
        if self.needs_words:
            raise missing.foreign_label(0)
        return missing


class Destination(NamedTuple):
    """Where lattices go, and what goes with them."""

    output: StrPath
    symbols: SymbolTable
    notes: DecodeNotes
    plain: bool
    """Whether Kaldi's are to have an arc a frame."""


@dataclass(frozen=True)
class LatticeFormat:
    """With no `write_lattices`, lattices are written as lists of their best paths."""

    recognises: Callable[[LatticeSource], bool]
    open: Callable[[LatticeSource], Lattices]
    write_lattices: Callable[[Iterable[Lattice], Destination], None] | None = None
    write_lists: Callable[[Iterable[Any], StrPath, SymbolTable, DecodeNotes], None] | None = None
    """Takes each `NBestList`."""
    suffixes: tuple[str, ...] = ()
    """The endings of an output's name that ask for it."""
    is_kaldi_table: bool = False
    """Whether it goes to a Kaldi specifier, and holds bare labels with no table of words."""


def lattice_format(name: str) -> LatticeFormat:
    """The one that is registered as `name`."""
    return import_module(f"{__package__}.{FORMATS[name].module}").FORMAT


class _NoWords(SymbolTable):
    """Stands in for a missing ``words.txt`` until a word is asked for."""

    def foreign_label(self, label: int) -> InputError:
        return InputError(self.name, "has no words.txt beside it", "Name one with --words.")

    def write(self, path: StrPath) -> None:
        raise self.foreign_label(0)
