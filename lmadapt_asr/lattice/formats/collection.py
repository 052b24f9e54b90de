"""Lattices wherever they are kept: a decode directory, an archive, SLF files, N-best lists."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from itertools import chain, islice
from pathlib import Path

from lmadapt_asr._internal.files import (
    StrPath,
    decoded_blocks,
    output_directory,
    plain_name,
    require_whole,
)
from lmadapt_asr.data.transcripts import Transcripts, read_transcripts
from lmadapt_asr.errors import InputError
from lmadapt_asr.lattice.formats import decode_dir
from lmadapt_asr.lattice.formats.base import Failures, Lattices, Transform
from lmadapt_asr.lattice.formats.decode_dir import DecodeNotes
from lmadapt_asr.lattice.formats.kaldi.archive import (
    ArchiveForm,
    Entry,
    read_archive,
    read_entries,
    write_archive,
)
from lmadapt_asr.lattice.formats.kaldi.script import places_files, read_script, script_entries
from lmadapt_asr.lattice.formats.kaldi.specifiers import Specifier, file_blocks, plain_path
from lmadapt_asr.lattice.formats.nbest import espnet, jsonl, kaldi_lists
from lmadapt_asr.lattice.formats.nbest.lists import NBestList, NBestLists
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
from lmadapt_asr.text.symbols import SymbolTable

__all__ = ["Lattices", "Transform", "open_lattices", "read_reference"]

_ENTRIES_TO_JUDGE_BY = 12
_SLF_NOTES = DecodeNotes("lm-only", frame_shift=FRAME_SECONDS)


class _DecodeDirectory(Lattices):
    def read(self, file: Path) -> Iterator[Lattice]:
        return read_archive(file, self.failures.add)

    def _rewrite(self, output: StrPath, transform: Transform, notes: DecodeNotes) -> None:
        if str(output) == "-" or Specifier.parse(output).options:
            write_archive(transform(self), output, _form_for(output, ArchiveForm()))
            return
        with output_directory(output, decode_dir.MARKER) as directory:
            for file in self.files:
                write_archive(transform(self.read(file)), directory / file.name)
            decode_dir.write_description(directory, len(self.files), self.symbols, notes)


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
        write_archive(transform(self), output, _form_for(output, self.form))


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


class _NoWords(SymbolTable):
    """Stands in for a missing ``words.txt`` until a word is asked for."""

    def foreign_label(self, label: int) -> InputError:
        return InputError(self.name, "has no words.txt beside it", "Name one with --words.")

    def write(self, path: StrPath) -> None:
        raise self.foreign_label(0)


def open_lattices(
    source: StrPath,
    words: StrPath | SymbolTable | None = None,
    allow_pipes: bool = False,
    *,
    needs_words: bool = True,
) -> Lattices:
    """Open lattices or N-best lists of any kind, by their content.

    `source` is a path, ``-``, or a Kaldi specifier. Without `words`, a ``words.txt`` is looked for
    beside the lattices, then one folder up. `allow_pipes` lets commands in an scp file run.
    """
    specifier = Specifier.parse(source)
    path = specifier.path

    def symbols(folder: Path) -> SymbolTable:
        return _symbols(words, folder, path, needs_words)

    if "scp" in specifier.options:
        places, failures = read_script(specifier, allow_pipes), Failures()
        return _open_archive(
            lambda: script_entries(places, failures.add),
            [*specifier.files, *map(Path, places_files(places))],
            specifier,
            symbols(path.parent),
            failures,
        )
    if specifier.command or not path.is_dir():
        return _open_file(specifier, words, symbols)
    require_whole(path)
    if decode_dir.is_decode_dir(path):
        archives, notes = decode_dir.list_archives(path), decode_dir.read_notes(path)
        return _DecodeDirectory(path, archives, symbols(path), notes)
    if kaldi_lists.holds_tables(path):
        return kaldi_lists.open_tables(path, symbols(path))
    if espnet.rank_folders(path):
        return espnet.open_espnet(path, SpeltWords(words))
    if files := sorted(file for file in path.iterdir() if plain_name(file).endswith(SLF_SUFFIXES)):
        return _open_slf(path, files, SpeltWords(words), decode_dir.read_notes(path, _SLF_NOTES))
    raise InputError(path, "holds no lat.N.gz, SLF files or N-best lists", "Decode first.")


def read_reference(data: StrPath | Transcripts) -> Transcripts:
    """The references in a data directory, a ``text`` file, or the ``ref`` fields of JSON Lines."""
    if not isinstance(data, str | Path):
        return read_transcripts(data)
    path = Path(data) / "text" if Path(data).is_dir() else Path(data)
    if not path.is_file() or not jsonl.looks_like_jsonl(_text_of(next(file_blocks(path), b""))):
        return read_transcripts(path)
    lists = jsonl.open_jsonl(file_blocks(path), path, SpeltWords()).lists()
    found = {each.key: ref for each in lists if isinstance(ref := each.extras.get("ref"), str)}
    if not found:
        raise InputError(path, 'has no "ref" fields', "Give the references as a text file.")
    return read_transcripts(found)


def _open_file(
    specifier: Specifier,
    words: StrPath | SymbolTable | None,
    symbols: Callable[[Path], SymbolTable],
) -> Lattices:
    path, blocks, failures = specifier.path, specifier.blocks(), Failures()
    head = next(blocks, b"")
    if jsonl.looks_like_jsonl(text := _text_of(head)):
        return jsonl.open_jsonl(chain([head], blocks), path, SpeltWords(words))
    if looks_like_slf(text):
        if specifier.command or not path.is_file():
            raise InputError(path, "is SLF, which cannot be read from a pipe", "Name its file.")
        return _open_slf(path, [path], SpeltWords(words), _SLF_NOTES)
    unread = [chain([head], blocks)]
    table = symbols(next(iter(specifier.files), Path()).parent)
    return _open_archive(
        lambda: read_entries(unread.pop() if unread else specifier.blocks(), path, failures.add),
        specifier.files,
        specifier,
        table,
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
        kaldi_lists.write_paths(lists, output, _form_for(output, form))

    # Only in a decode directory does an archive belong to the model around it.
    folder = sources[-1].parent if sources else None
    notes = DecodeNotes()
    if folder and decode_dir.is_decode_dir(folder):
        notes = DecodeNotes(frame_shift=decode_dir.read_notes(folder).frame_shift)
    if kaldi_lists.are_ranked_paths([lattice for lattice, _ in first]):
        return NBestLists(path, [path], symbols, notes, lists, write, failures=failures)
    return _Archive(path, [path], symbols, notes, lattices, form, sources, failures=failures)


def _form_for(output: StrPath, form: ArchiveForm) -> ArchiveForm:
    return form._replace(binary=Specifier.parse(output).is_binary(form.binary))


def _text_of(head: bytes) -> bytes:
    """The start of a file as UTF-8, if it is text in any encoding."""
    with suppress(InputError):
        return next(decoded_blocks([head[:4096]], ""), b"")
    return head


def _open_slf(path: Path, files: list[Path], symbols: SymbolTable, notes: DecodeNotes) -> Lattices:
    if not (path / decode_dir.NOTES_FILE).exists() and (weights := slf_weights(files)):
        notes = replace(notes, **asdict(weights))
    lattices = _SlfFiles(path, files, symbols, notes)
    for file in files:  # A first reading, so that the table is whole before anyone maps it.
        next(lattices.read(file))
    return lattices


def _symbols(
    words: StrPath | SymbolTable | None, folder: Path, source: Path, needed: bool
) -> SymbolTable:
    if isinstance(words, SymbolTable):
        return words
    above = folder.resolve().parent
    nearby = (folder / "words.txt", above / "words.txt", above / "graph" / "words.txt")
    if file := words or next((path for path in nearby if path.exists()), None):
        return SymbolTable.read(file)
    if needed:
        raise _NoWords(name=str(source)).foreign_label(0)
    return _NoWords(name=str(source))
