"""`convert` and `nbest`: lattices and N-best lists from any form to any other."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Literal, TypeAlias, get_args
from urllib.parse import quote

from lmadapt_asr._internal.files import StrPath, output_directory, plain_name
from lmadapt_asr._internal.progress import track
from lmadapt_asr.data.transcripts import write_transcripts
from lmadapt_asr.errors import InputError, LmadaptError, some_of
from lmadapt_asr.lattice.algorithms.search import prune
from lmadapt_asr.lattice.formats import decode_dir
from lmadapt_asr.lattice.formats.collection import Lattices, open_lattices, read_reference
from lmadapt_asr.lattice.formats.decode_dir import DecodeNotes
from lmadapt_asr.lattice.formats.kaldi.archive import ArchiveForm, write_archive
from lmadapt_asr.lattice.formats.kaldi.specifiers import Specifier, plain_path
from lmadapt_asr.lattice.formats.nbest import espnet, jsonl, kaldi_lists
from lmadapt_asr.lattice.formats.nbest.lists import NBestList, NBestLists, Writer
from lmadapt_asr.lattice.formats.slf import write_slf
from lmadapt_asr.lattice.formats.spelt import SpeltWords
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.text.symbols import SymbolTable

Form: TypeAlias = Literal["archive", "decode-dir", "slf", "jsonl", "espnet", "tables", "references"]
ListForm: TypeAlias = Literal["archive", "jsonl", "espnet", "tables"]

_DEFAULT_COUNT = 10
_LIST_WRITERS: dict[str, Writer] = {
    "jsonl": jsonl.write_jsonl,
    "espnet": espnet.write_espnet,
    "tables": kaldi_lists.write_tables,
}
_FORM_OF_SUFFIX = {".jsonl": "jsonl", ".json": "jsonl", ".slf": "slf", ".htk": "slf"}


def nbest(
    source: StrPath,
    output: StrPath = "-",
    *,
    count: int = _DEFAULT_COUNT,
    to: ListForm | None = None,
    words: StrPath | None = None,
    lm_weight: float | None = None,
    penalty: float | None = None,
    beam: float | None = None,
    allow_pipes: bool = False,
) -> Mapping[str, str]:
    """Write the `count` best word sequences of each lattice. Returns the lattices that failed.

    Without `to`, ``-`` and a name in ``.jsonl`` get JSON Lines, and any other a Kaldi archive.
    """
    form = to or ("jsonl" if str(output) == "-" else _form_of(output))
    _require_one_of(form, get_args(ListForm))
    if count < 1:
        raise LmadaptError("A list needs at least one hypothesis.")
    lattices, notes = _open(source, output, form, words, lm_weight, penalty, allow_pipes)
    lists = _lists(lattices, notes, count, beam)
    if form == "archive":
        kaldi_lists.write_paths(
            lists, output, ArchiveForm(True, Specifier.parse(output).is_binary(True))
        )
    else:
        _LIST_WRITERS[form](lists, output, lattices.symbols, notes)
    return lattices.failures


def convert(
    source: StrPath,
    output: StrPath,
    *,
    to: Form | None = None,
    plain: bool = False,
    words: StrPath | None = None,
    lm_weight: float | None = None,
    penalty: float | None = None,
    beam: float | None = None,
    allow_pipes: bool = False,
) -> Mapping[str, str]:
    """Write lattices or N-best lists in another form. Returns the lattices that failed.

    Without `to`, the name of `output` decides: ``.jsonl``, ``.slf``, or else a Kaldi archive, which
    is text for ``.txt`` and ``ark,t:``, and has an arc a frame if `plain`. Lattices become lists of
    ten. A list becomes one lattice. The weights serve `beam`, and are stored where there is room.
    """
    form = to or _form_of(output)
    _require_one_of(form, get_args(Form))
    lattices, notes = _open(source, output, form, words, lm_weight, penalty, allow_pipes)
    pruned = (prune(lattice, beam, notes.weights) for lattice in track(lattices, "Converting"))
    if form == "references":
        write_transcripts(output, read_reference(source))
    elif form in _LIST_WRITERS:
        count = None if isinstance(lattices, NBestLists) else _DEFAULT_COUNT
        _LIST_WRITERS[form](_lists(lattices, notes, count, beam), output, lattices.symbols, notes)
    elif form == "slf":
        _write_slf_files(pruned, output, lattices.symbols, notes)
    elif form == "decode-dir":
        with output_directory(output, decode_dir.MARKER) as directory:
            write_archive(pruned, directory / decode_dir.archive_name(1), ArchiveForm(not plain))
            decode_dir.write_description(directory, 1, lattices.symbols, notes)
    else:
        binary = Specifier.parse(output).is_binary(True)
        write_archive(pruned, output, ArchiveForm(not plain, binary))
    return lattices.failures


def _form_of(output: StrPath) -> str:
    if Specifier.parse(output).options:
        return "archive"
    return _FORM_OF_SUFFIX.get(Path(plain_name(output)).suffix, "archive")


def _require_one_of(form: str, forms: tuple[str, ...]) -> None:
    if form not in forms:
        raise LmadaptError(f"The form to write is one of {', '.join(forms)}, not {form!r}.")


def _open(
    source: StrPath,
    output: StrPath,
    form: str,
    words: StrPath | None,
    lm_weight: float | None,
    penalty: float | None,
    allow_pipes: bool,
) -> tuple[Lattices, DecodeNotes]:
    if form != "archive":
        plain_path(output)
    lattices = open_lattices(source, words, allow_pipes, needs_words=form != "archive")
    lattices.protect_from(output)
    if form == "archive" and isinstance(lattices.symbols, SpeltWords) and lattices.symbols.added:
        cause = f"has words with no number in a words.txt ({some_of(lattices.symbols.added)})"
        remedy = "Give one with --words, or write a decode-dir, which has its own."
        raise InputError(lattices.path, cause, remedy)
    weights = lattices.notes.weights_with(lm_weight, penalty)
    return lattices, replace(lattices.notes, lm_weight=weights.lm_weight, penalty=weights.penalty)


def _lists(
    lattices: Lattices, notes: DecodeNotes, count: int | None, beam: float | None
) -> Iterable[NBestList]:
    if isinstance(lattices, NBestLists):
        return (each.ranked(notes.weights, count, beam) for each in lattices.lists())
    markers = lattices.symbols.marker_labels()
    return (
        NBestList.best_of(
            prune(lattice, beam, notes.weights).without_words(markers),
            count or _DEFAULT_COUNT,
            notes.weights,
        )
        for lattice in track(lattices, "Finding the best paths")
    )


def _write_slf_files(
    lattices: Iterable[Lattice], output: StrPath, symbols: SymbolTable, notes: DecodeNotes
) -> None:
    if str(output) == "-" or _form_of(output) == "slf":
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
