"""An SLF file, or a folder of them, as a format."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from itertools import islice
from pathlib import Path
from urllib.parse import quote

from lmadapt_asr._internal.files import (
    StrPath,
    output_directory,
    plain_name,
)
from lmadapt_asr.errors import InputError, LmadaptError
from lmadapt_asr.lattice.formats import decode_dir
from lmadapt_asr.lattice.formats.base import Lattices, Transform
from lmadapt_asr.lattice.formats.decode_dir import DecodeNotes
from lmadapt_asr.lattice.formats.kaldi.specifiers import plain_path
from lmadapt_asr.lattice.formats.lattice_format import (
    Destination,
    LatticeFormat,
    LatticeSource,
)
from lmadapt_asr.lattice.formats.slf import (
    SLF_SUFFIXES,
    looks_like_slf,
    read_slf,
    slf_key,
    write_slf,
)
from lmadapt_asr.lattice.formats.slf_header import slf_weights
from lmadapt_asr.lattice.formats.spelt import SpeltWords
from lmadapt_asr.lattice.lattice import FRAME_SECONDS, Lattice

_SLF_NOTES = DecodeNotes("lm-only", frame_shift=FRAME_SECONDS)
_ONE_FILE = (".slf", ".htk")
"""An output in ``.lat`` is Kaldi's, though an input may be SLF."""


class _SlfFiles(Lattices):
    def read(self, file: Path) -> Iterator[Lattice]:
        try:
            yield read_slf(file, self.symbols)
        except InputError as error:
            if not self.path.is_dir():
                raise
            self.failures.add(key := slf_key(file), error)
            yield Lattice.empty(key)

    def _rewrite(self, output: StrPath, transform: Transform, notes: DecodeNotes) -> None:
        output = plain_path(output)
        if not self.path.is_dir():
            write_slf(next(iter(transform(self))), self.symbols, output, notes.weights)
            return
        names = [decode_dir.NOTES_FILE, *(f"*{suffix}" for suffix in SLF_SUFFIXES)]
        with output_directory(output, self.files[0].name, names=names) as directory:
            for lattice, file in zip(transform(self), self.files, strict=True):
                write_slf(lattice, self.symbols, directory / file.name, notes.weights)
            if notes != _SLF_NOTES:
                decode_dir.write_notes(directory, notes)


def _recognises(source: LatticeSource) -> bool:
    return bool(_files_in(source.path)) if source.is_folder else looks_like_slf(source.text)


def _files_in(folder: Path) -> list[Path]:
    return sorted(file for file in folder.iterdir() if plain_name(file).endswith(SLF_SUFFIXES))


def _open(source: LatticeSource) -> Lattices:
    path, files, notes = source.path, [source.path], _SLF_NOTES
    if source.is_folder:
        files, notes = _files_in(path), decode_dir.read_notes(path, _SLF_NOTES)
    elif source.specifier.command or not path.is_file():
        raise InputError(path, "is SLF, which cannot be read from a pipe", "Name its file.")
    if not (path / decode_dir.NOTES_FILE).exists() and (weights := slf_weights(files)):
        notes = replace(notes, **asdict(weights))
    lattices = _SlfFiles(path, files, SpeltWords(source.words), notes)
    for file in files:  # A first reading, so that the table is whole before anyone maps it.
        next(lattices.read(file))
    return lattices


def _write(lattices: Iterable[Lattice], to: Destination) -> None:
    output, symbols, notes, _ = to
    if str(output) == "-" or plain_name(output).endswith(_ONE_FILE):
        first, *others = islice(lattices, 2)
        if others:
            raise LmadaptError("An SLF file holds one lattice. Name a folder, with --to slf.")
        write_slf(first, symbols, output, notes.weights, notes.frame_shift)
        return
    with output_directory(output, decode_dir.NOTES_FILE, names=["*.slf"]) as directory:
        for lattice in lattices:  # Quoted, so that no key leads out of the folder.
            file = directory / f"{quote(lattice.key, safe='')}.slf"
            write_slf(lattice, symbols, file, notes.weights, notes.frame_shift)
        decode_dir.write_notes(directory, notes)


FORMAT = LatticeFormat(_recognises, _open, _write, suffixes=_ONE_FILE)
