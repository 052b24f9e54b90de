"""Kaldi's archives and scripts, of lattices or of N-best lists, as a format."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from lmadapt_asr._internal.files import (
    StrPath,
)
from lmadapt_asr.errors import InputError
from lmadapt_asr.lattice.formats import decode_dir
from lmadapt_asr.lattice.formats.base import Failures, Lattices, Transform
from lmadapt_asr.lattice.formats.decode_dir import DecodeNotes
from lmadapt_asr.lattice.formats.kaldi.archive import (
    ArchiveForm,
    Entry,
    read_entries,
    write_archive,
)
from lmadapt_asr.lattice.formats.kaldi.script import places_files, read_script, script_entries
from lmadapt_asr.lattice.formats.kaldi.specifiers import Specifier
from lmadapt_asr.lattice.formats.lattice_format import (
    Destination,
    LatticeFormat,
    LatticeSource,
)
from lmadapt_asr.lattice.formats.nbest import kaldi_lists
from lmadapt_asr.lattice.formats.nbest.lists import NBestList, NBestLists
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.text.symbols import SymbolTable

_ENTRIES_TO_JUDGE_BY = 12
_OPENING = re.compile(
    rb"""\s* [^\s\0]+ (?:            # A key, and then
        [ ] (?: \0B | \xd6 )        # something binary;
      | [ \t\r]* \n (?:
          \s* \Z                    # or nothing;
        | \r?\n \s* \S+ [ \t\r]* \n   # or an empty lattice and the next key;
        | (?: .*\n ){0,20}? [ \t]* \d+ (?: [ \t]+ [-\d] | [ \t\r]* \n \r?\n )  # or, soon, an arc.
      ))""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class _Archive(Lattices):
    lattices: Callable[[], Iterator[Lattice]]
    form: ArchiveForm
    sources: list[Path]

    def read(self, file: Path) -> Iterator[Lattice]:
        return self.lattices()

    def _inputs(self) -> list[Path]:
        return self.sources

    def _rewrite(self, output: StrPath, transform: Transform, notes: DecodeNotes) -> None:
        write_archive(transform(self), output, form_for(output, self.form))


def _recognises(source: LatticeSource) -> bool:
    return source.is_script or any(map(_OPENING.match, (source.head, source.text)))


def _open(source: LatticeSource) -> Lattices:
    specifier, failures = source.specifier, Failures()
    if source.is_script:
        places = read_script(specifier, source.allow_pipes)
        return _open_archive(
            lambda: script_entries(places, failures.add),
            [*specifier.files, *map(Path, places_files(places))],
            specifier,
            source.symbols(source.path.parent),
            failures,
        )
    return _open_archive(
        lambda: read_entries(source.blocks(), source.path, failures.add),
        specifier.files,
        specifier,
        source.symbols(next(iter(specifier.files), Path()).parent),
        failures,
    )


def _open_archive(
    entries: Callable[[], Iterator[Entry]],
    sources: list[Path],
    specifier: Specifier,
    symbols: SymbolTable,
    failures: Failures,
) -> Lattices:
    path, rest = specifier.path, entries()
    if not (first := list(islice(rest, _ENTRIES_TO_JUDGE_BY))):
        raise InputError(path, "holds no lattices", "Decode first.")
    unread = [chain(first, rest)]  # A pipe gives its bytes only once.
    form = next((form for lattice, form in first if lattice.states), first[0][1])

    def lattices() -> Iterator[Lattice]:
        return (lattice for lattice, _ in (unread.pop() if unread else entries()))

    def lists() -> Iterator[NBestList]:
        return kaldi_lists.grouped(lattices(), path)

    def write(lists: Iterable[NBestList], output: StrPath, *_: object) -> None:
        kaldi_lists.write_paths(lists, output, form_for(output, form))

    # Only in a decode directory does an archive belong to the model around it.
    folder = sources[-1].parent if sources else None
    notes = DecodeNotes()
    if folder and decode_dir.is_decode_dir(folder):
        notes = DecodeNotes(frame_shift=decode_dir.read_notes(folder).frame_shift)
    if kaldi_lists.are_ranked_paths([lattice for lattice, _ in first]):
        return NBestLists(path, [path], symbols, notes, lists, write, failures=failures)
    return _Archive(path, [path], symbols, notes, lattices, form, sources, failures=failures)


def form_for(output: StrPath, form: ArchiveForm) -> ArchiveForm:
    """`form`, as binary or text if the name of `output` says which."""
    return form._replace(binary=Specifier.parse(output).is_binary(form.binary))


def _write_lattices(lattices: Iterable[Lattice], to: Destination) -> None:
    write_archive(lattices, to.output, form_for(to.output, ArchiveForm(not to.plain, True)))


def _write_lists(lists: Iterable[NBestList], output: StrPath, *_: object) -> None:
    kaldi_lists.write_paths(lists, output, form_for(output, ArchiveForm(True, True)))


FORMAT = LatticeFormat(_recognises, _open, _write_lattices, _write_lists, is_kaldi_table=True)
