"""`convert` and `nbest`: lattices and N-best lists from any form to any other."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from lmadapt_asr._internal.files import StrPath, plain_name
from lmadapt_asr._internal.progress import track
from lmadapt_asr.data.transcripts import write_transcripts
from lmadapt_asr.errors import InputError, LmadaptError, some_of
from lmadapt_asr.lattice.algorithms.search import prune
from lmadapt_asr.lattice.formats import FORMATS, LIST_FORMATS
from lmadapt_asr.lattice.formats.collection import Lattices, open_lattices, read_reference
from lmadapt_asr.lattice.formats.decode_dir import DecodeNotes
from lmadapt_asr.lattice.formats.kaldi.specifiers import Specifier, plain_path
from lmadapt_asr.lattice.formats.lattice_format import (
    Destination,
    LatticeFormat,
    lattice_format,
)
from lmadapt_asr.lattice.formats.nbest.lists import NBestList, NBestLists
from lmadapt_asr.lattice.formats.spelt import SpeltWords

_DEFAULT_COUNT = 10
_REFERENCES = "references"


def nbest(
    source: StrPath,
    output: StrPath = "-",
    *,
    count: int = _DEFAULT_COUNT,
    to: str | None = None,
    words: StrPath | None = None,
    lm_weight: float | None = None,
    penalty: float | None = None,
    beam: float | None = None,
    allow_pipes: bool = False,
) -> Mapping[str, str]:
    """Write the best distinct word sequences of each lattice.

    Args:
        source: A decode directory, a Kaldi archive or specifier, SLF, N-best lists, or ``-``.
        output: Where to write. ``-`` is the standard output.
        count: The most hypotheses in a list.
        to: ``"jsonl"``, ``"espnet"``, ``"tables"`` or ``"archive"``. By default ``-`` and a name in
            ``.jsonl`` get JSON Lines, and any other a Kaldi archive.
        words: The recogniser's ``words.txt``, if it is not beside the lattices.
        lm_weight: What acoustic costs are divided by. By default the lattices' own, or 10.
        penalty: The cost of each word. By default the lattices' own, or 0.
        beam: First drops the paths that cost so much more than the best.
        allow_pipes: Whether commands in an scp file may run.

    Returns:
        Why each bad lattice could not be read, by utterance. It is written empty.

    Raises:
        InputError: A file is missing, or in no known format.
        LmadaptError: `to` or `count` is not allowed, or `output` would overwrite an input.

    Example:
        >>> import json
        >>> nbest("lattices", "lists.jsonl", count=3)
        {}
        >>> len(json.loads(Path("lists.jsonl").read_text().splitlines()[0])["hyps"])
        3
    """
    form = _named(to or ("jsonl" if str(output) == "-" else _form_of(output)), LIST_FORMATS)
    if count < 1:
        raise LmadaptError("A list needs at least one hypothesis.")
    lattices = _open(source, output, form, words, allow_pipes)
    _write_lists(lattices, output, form, _notes(lattices, lm_weight, penalty), count, beam)
    return lattices.failures


def convert(
    source: StrPath,
    output: StrPath,
    *,
    to: str | None = None,
    plain: bool = False,
    words: StrPath | None = None,
    lm_weight: float | None = None,
    penalty: float | None = None,
    beam: float | None = None,
    allow_pipes: bool = False,
) -> Mapping[str, str]:
    """Write lattices or N-best lists in another format.

    Lattices become lists of ten, and a list becomes one lattice. The weights serve `beam`, and are
    stored where the format has room.

    Args:
        source: A decode directory, a Kaldi archive or specifier, SLF, N-best lists, or ``-``.
        output: Where to write: a file, a folder or a Kaldi specifier.
        to: ``"archive"``, ``"decode-dir"``, ``"slf"``, ``"jsonl"``, ``"espnet"``, ``"tables"``,
            ``"vosk"``, or ``"references"`` for those that JSON Lines hold. By default the name of
            `output` decides: ``.jsonl``, ``.slf``, or else a Kaldi archive, text for ``.txt`` and
            ``ark,t:``.
        plain: Whether Kaldi's lattices are to have an arc a frame.
        words: The recogniser's ``words.txt``, if it is not beside the lattices.
        lm_weight: What acoustic costs are divided by. By default the lattices' own, or 10.
        penalty: The cost of each word. By default the lattices' own, or 0.
        beam: First drops the paths that cost so much more than the best.
        allow_pipes: Whether commands in an scp file may run.

    Returns:
        Why each bad lattice could not be read, by utterance. It is written empty.

    Raises:
        InputError: A file is missing, or in no known format.
        LmadaptError: `to` is no format, or `output` would overwrite an input.

    Example:
        >>> convert("lattices", "slf", to="slf", beam=4)
        {}
        >>> Path("slf/awb-01.slf").exists()
        True
    """
    form = _named(to or _form_of(output), [*FORMATS, _REFERENCES])
    lattices = _open(source, output, form, words, allow_pipes)
    notes = _notes(lattices, lm_weight, penalty)
    if form is None:
        write_transcripts(output, read_reference(source))
    elif form.write_lattices:
        pruned = (prune(lattice, beam, notes.weights) for lattice in track(lattices, "Converting"))
        form.write_lattices(pruned, Destination(output, lattices.symbols, notes, plain))
    else:
        count = None if isinstance(lattices, NBestLists) else _DEFAULT_COUNT
        _write_lists(lattices, output, form, notes, count, beam)
    return lattices.failures


def _form_of(output: StrPath) -> str:
    suffix = "" if Specifier.parse(output).options else Path(plain_name(output)).suffix
    return next((name for name in FORMATS if suffix in lattice_format(name).suffixes), "archive")


def _named(name: str, names: list[str]) -> LatticeFormat | None:
    """None for the references, which are no lattices."""
    if name not in names:
        raise LmadaptError(f"The form to write is one of {', '.join(names)}, not {name!r}.")
    return None if name == _REFERENCES else lattice_format(name)


def _open(
    source: StrPath,
    output: StrPath,
    form: LatticeFormat | None,
    words: StrPath | None,
    allow_pipes: bool,
) -> Lattices:
    is_table = form is not None and form.is_kaldi_table
    if not is_table:
        plain_path(output)
    lattices = open_lattices(source, words, allow_pipes, needs_words=not is_table)
    lattices.protect_from(output)
    if is_table and isinstance(lattices.symbols, SpeltWords) and lattices.symbols.added:
        cause = f"has words with no number in a words.txt ({some_of(lattices.symbols.added)})"
        remedy = "Give one with --words, or write a decode-dir, which has its own."
        raise InputError(lattices.path, cause, remedy)
    return lattices


def _notes(lattices: Lattices, lm_weight: float | None, penalty: float | None) -> DecodeNotes:
    weights = lattices.notes.weights_with(lm_weight, penalty)
    return replace(lattices.notes, lm_weight=weights.lm_weight, penalty=weights.penalty)


def _write_lists(
    lattices: Lattices,
    output: StrPath,
    form: LatticeFormat | None,
    notes: DecodeNotes,
    count: int | None,
    beam: float | None,
) -> None:
    if form is None or form.write_lists is None:
        raise LmadaptError("That form cannot hold N-best lists.")
    form.write_lists(_lists(lattices, notes, count, beam), output, lattices.symbols, notes)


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
