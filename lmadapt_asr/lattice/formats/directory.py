"""A Kaldi decode directory, as a format."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path

from lmadapt_asr._internal.files import (
    StrPath,
    output_directory,
)
from lmadapt_asr.lattice.formats import decode_dir
from lmadapt_asr.lattice.formats.archive_files import form_for
from lmadapt_asr.lattice.formats.base import Lattices, Transform
from lmadapt_asr.lattice.formats.decode_dir import DecodeNotes
from lmadapt_asr.lattice.formats.kaldi.archive import (
    ArchiveForm,
    read_archive,
    write_archive,
)
from lmadapt_asr.lattice.formats.kaldi.specifiers import Specifier
from lmadapt_asr.lattice.formats.lattice_format import (
    Destination,
    LatticeFormat,
    LatticeSource,
)
from lmadapt_asr.lattice.lattice import Lattice


class _DecodeDirectory(Lattices):
    def read(self, file: Path) -> Iterator[Lattice]:
        return read_archive(file, self.failures.add)

    def _rewrite(self, output: StrPath, transform: Transform, notes: DecodeNotes) -> None:
        if str(output) == "-" or Specifier.parse(output).options:
            write_archive(transform(self), output, form_for(output, ArchiveForm()))
            return
        with output_directory(output, decode_dir.MARKER) as directory:
            for file in self.files:
                write_archive(transform(self.read(file)), directory / file.name)
            decode_dir.write_description(directory, len(self.files), self.symbols, notes)


def _open(source: LatticeSource) -> Lattices:
    path = source.path
    archives, notes = decode_dir.list_archives(path), decode_dir.read_notes(path)
    return _DecodeDirectory(path, archives, source.symbols(path), notes)


def write_directory(lattices: Iterable[Lattice], to: Destination) -> None:
    """With one archive."""
    with output_directory(to.output, decode_dir.MARKER) as directory:
        write_archive(lattices, directory / decode_dir.archive_name(1), ArchiveForm(not to.plain))
        decode_dir.write_description(directory, 1, to.symbols, to.notes)


FORMAT = LatticeFormat(
    lambda source: source.is_folder and decode_dir.is_decode_dir(source.path),
    _open,
    write_directory,
)
