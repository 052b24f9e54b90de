"""Lattices wherever they are kept: a decode directory, an archive, SLF files."""

from __future__ import annotations

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import TypeAlias

from lmadapt_asr.errors import InputError, some_of
from lmadapt_asr.files import StrPath, output_directory, plain_name, read_bytes, refuse_overwriting
from lmadapt_asr.lattice import decode_dir
from lmadapt_asr.lattice.archive import ArchiveForm, read_archive, read_entries, write_archive
from lmadapt_asr.lattice.decode_dir import DecodeNotes
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.lattice.slf import SLF_SUFFIXES, looks_like_slf, read_slf, write_slf
from lmadapt_asr.text.symbols import SymbolTable

Transform: TypeAlias = Callable[[Iterable[Lattice]], Iterable[Lattice]]
"""Gives one lattice for each that it takes, in order."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Lattices(ABC):
    """Iterates over the lattices in `files`, reading them one at a time."""

    path: Path
    files: list[Path]
    symbols: SymbolTable
    notes: DecodeNotes

    def __iter__(self) -> Iterator[Lattice]:
        seen: set[str] = set()
        empty = []
        for file in self.files:
            for lattice in self.read(file):
                if lattice.key in seen:
                    raise InputError(file, f"holds {lattice.key} a second time", "Remove one.")
                seen.add(lattice.key)
                if not lattice.states:
                    empty.append(lattice.key)
                yield lattice
        if not seen:
            raise InputError(self.path, "holds no lattices", "Decode first.")
        if empty:
            log.warning("%d lattices are empty, and give no words: %s", len(empty), some_of(empty))

    def read(self, file: Path) -> Iterator[Lattice]:
        """The lattices of one of `files`."""
        return read_archive(file)

    def rewrite(self, output: StrPath, transform: Transform, notes: DecodeNotes) -> None:
        """Write what `transform` makes of the lattices to `output`, kept the way these are."""
        refuse_overwriting(output, self.path)
        self._rewrite(Path(output), transform, notes)

    @abstractmethod
    def _rewrite(self, output: Path, transform: Transform, notes: DecodeNotes) -> None: ...


class _DecodeDirectory(Lattices):
    def _rewrite(self, output: Path, transform: Transform, notes: DecodeNotes) -> None:
        with output_directory(output, decode_dir.MARKER) as directory:
            for file in self.files:
                write_archive(transform(self.read(file)), directory / file.name)
            decode_dir.write_description(directory, len(self.files), self.symbols, notes)


class _Archive(Lattices):
    def _rewrite(self, output: Path, transform: Transform, notes: DecodeNotes) -> None:
        entries = read_entries(self.path)
        if (first := next(entries, None)) is None:
            raise InputError(self.path, "holds no lattices", "Decode first.")
        lattices = (lattice for lattice, _ in chain([first], entries))
        compact, binary = first[1]
        binary = {".txt": False, ".ark": True}.get(Path(plain_name(output)).suffix, binary)
        write_archive(transform(lattices), output, ArchiveForm(compact, binary))


class _SlfFiles(Lattices):
    def read(self, file: Path) -> Iterator[Lattice]:
        yield read_slf(file, self.symbols)

    def _rewrite(self, output: Path, transform: Transform, notes: DecodeNotes) -> None:
        if not self.path.is_dir():
            write_slf(next(iter(transform(self))), self.symbols, output)
            return
        with output_directory(output, self.files[0].name) as directory:
            for lattice, file in zip(transform(self), self.files, strict=True):
                write_slf(lattice, self.symbols, directory / file.name)


def open_lattices(source: StrPath, words: StrPath | SymbolTable | None = None) -> Lattices:
    """Open a decode directory, a Kaldi archive, an SLF file or a folder of SLF files.

    Without `words`, a ``words.txt`` is looked for beside the lattices, then one folder up.
    """
    path = Path(source)
    if path.is_dir() and decode_dir.is_decode_dir(path):
        archives, notes = decode_dir.list_archives(path), decode_dir.read_notes(path)
        return _DecodeDirectory(path, archives, _symbols(words, path, path), notes)
    if path.is_dir():
        files = sorted(file for file in path.iterdir() if plain_name(file).endswith(SLF_SUFFIXES))
        if not files:
            raise InputError(path, "holds neither lat.N.gz nor SLF files", "Decode first.")
        return _open_slf(path, files)
    is_stream = str(source) == "-" or (path.exists() and not path.is_file())
    if not is_stream and looks_like_slf(read_bytes(path, 4096)):
        return _open_slf(path, [path])
    return _Archive(path, [path], _symbols(words, path.parent, path), DecodeNotes())


def _open_slf(path: Path, files: list[Path]) -> Lattices:
    symbols = SymbolTable()
    for file in files:  # A first reading, so that the table is whole before anyone maps it.
        read_slf(file, symbols)
    return _SlfFiles(path, files, symbols, DecodeNotes("lm-only"))


def _symbols(words: StrPath | SymbolTable | None, folder: Path, source: Path) -> SymbolTable:
    if isinstance(words, SymbolTable):
        return words
    above = folder.resolve().parent
    nearby = (folder / "words.txt", above / "words.txt", above / "graph" / "words.txt")
    if (file := words or next((path for path in nearby if path.exists()), None)) is None:
        raise InputError(source, "has no words.txt beside it", "Name one with --words.")
    return SymbolTable.read(file)
