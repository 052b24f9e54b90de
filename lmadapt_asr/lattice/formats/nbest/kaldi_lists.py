"""Kaldi's N-best lists, keyed ``utterance-rank``. As in Kaldi, rescoring leaves the ranks alone.

``lattice-to-nbest`` writes an archive of one-path lattices. ``nbest-to-linear`` turns that into
four tables, which the recipes keep in a folder: ``words``, ``lm_cost``, ``ac_cost`` and ``ali``.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from lmadapt_asr._internal.files import StrPath, output_directory, split_fields
from lmadapt_asr.data.transcripts import keyed_lines
from lmadapt_asr.errors import InputError
from lmadapt_asr.lattice.formats.base import Failures
from lmadapt_asr.lattice.formats.decode_dir import NOTES_FILE, DecodeNotes, read_notes, write_notes
from lmadapt_asr.lattice.formats.frame_shift import write_frame_shift
from lmadapt_asr.lattice.formats.kaldi import tables
from lmadapt_asr.lattice.formats.kaldi.archive import ArchiveForm, write_archive
from lmadapt_asr.lattice.formats.kaldi.specifiers import Specifier, open_table, plain_path
from lmadapt_asr.lattice.formats.lattice_format import (
    LatticeFormat,
)
from lmadapt_asr.lattice.formats.nbest.lists import (
    Hypothesis,
    NBestList,
    NBestLists,
    checked_score,
    split_rank,
)
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.text.symbols import MAX_LABEL, SymbolTable

_TABLES = ("words", "lm_cost", "ac_cost")


def are_ranked_paths(lattices: Sequence[Lattice]) -> bool:
    """Whether an archive that starts with these holds N-best lists.

    Utterances too may be called ``a-1`` and ``a-2``, but are then not single paths of one length.
    """
    ranks = [split_rank(lattice.key) for lattice in lattices]
    if not all(rank for _, rank in ranks) or any(x.arcs.size > x.states - 1 > 0 for x in lattices):
        return False
    rivals = [
        (one, other)
        for (one, other), (first, second) in zip(pairwise(lattices), pairwise(ranks), strict=True)
        if first[0] == second[0] and one.states and other.states
    ]
    return bool(rivals) and all(a.arcs.frames.sum() == b.arcs.frames.sum() for a, b in rivals)


def grouped(paths: Iterable[Lattice], name: StrPath) -> Iterator[NBestList]:
    """The lists in an archive of one-path lattices."""
    for key, group in groupby(paths, lambda path: split_rank(path.key)[0]):
        present = [path for path in group if path.states]
        if any(path.arcs.size >= path.states for path in present):
            cause = f"starts as N-best lists, but {key} is a lattice"
            raise InputError(name, cause, "Keep the two apart.")
        yield NBestList(key, [Hypothesis.of(path, np.arange(path.arcs.size)) for path in present])


def write_paths(lists: Iterable[NBestList], output: StrPath, form: ArchiveForm) -> None:
    """Write an archive of one-path lattices."""
    paths = (
        NBestList(f"{nbest.key}-{rank}", alone).lattice()
        for nbest in lists
        for rank, alone in enumerate([[each] for each in nbest.hypotheses] or [[]], 1)
    )
    write_archive(paths, output, form)


def holds_tables(directory: Path) -> bool:
    return _table(directory, "ac_cost").exists()


def open_tables(directory: Path, symbols: SymbolTable) -> NBestLists:
    words, graph, acoustic = (
        {key: rest for _, key, rest in keyed_lines(_table(directory, name))} for name in _TABLES
    )
    has_frames = _table(directory, "ali").exists()
    alignments = tables.read_alignments(_table(directory, "ali")) if has_frames else {}
    failures, none = Failures(), np.zeros(0, np.int32)
    hypotheses: dict[str, list[Hypothesis]] = defaultdict(list)
    for key in sorted(words | graph | acoustic, key=lambda key: split_rank(key)[1]):
        utterance = split_rank(key)[0]
        found = hypotheses[utterance]
        try:
            if not (key in words and key in graph and key in acoustic):
                raise ValueError(f"{key} is not in all of {', '.join(_TABLES)}")
            fields = split_fields(words[key])
            if not all(x.isdecimal() and 0 < int(x) <= MAX_LABEL for x in fields):
                raise ValueError(f"the words of {key} are not numbers from a words.txt")
            labels = np.array([int(label) for label in fields], np.int32)
            costs = checked_score(graph[key]), checked_score(acoustic[key])
            found.append(Hypothesis(labels, *costs, alignments.get(key, none)))
        except ValueError as error:
            cause = f"the list {utterance} is bad: {error}"
            failures.add(utterance, InputError(directory, cause, "Write it again."))
    lists = [NBestList(key, [] if key in failures else each) for key, each in hypotheses.items()]
    notes = read_notes(directory)
    return NBestLists(
        directory, [directory], symbols, notes, lambda: lists, write_tables, failures=failures
    )


def write_tables(
    lists: Iterable[NBestList], output: StrPath, symbols: SymbolTable, notes: DecodeNotes
) -> None:
    names = [*_TABLES, *(f"{name}.gz" for name in _TABLES), "ali.gz", "words.txt"]
    folder = output_directory(plain_path(output), NOTES_FILE, names=names)
    with folder as directory, ExitStack() as stack:
        words, graph, acoustic, alignment = (
            stack.enter_context(open_table(Specifier(str(directory / name))))
            for name in (*_TABLES, "ali.gz")
        )
        for nbest in lists:
            for rank, each in enumerate(nbest.hypotheses or [Hypothesis.nothing()], 1):
                key = f"{nbest.key}-{rank}"
                words(key, "".join(f"{label} " for label in each.labels.tolist()).encode() + b"\n")
                graph(key, tables.format_number(each.graph_cost, binary=False))
                acoustic(key, tables.format_number(each.acoustic_cost, binary=False))
                alignment(key, tables.format_alignment(each.alignment))
        symbols.write(directory / "words.txt")
        write_notes(directory, notes)
        write_frame_shift(directory, notes.frame_shift)


def _table(directory: Path, name: str) -> Path:
    return zipped if (zipped := directory / f"{name}.gz").exists() else directory / name


FORMAT = LatticeFormat(
    lambda source: source.is_folder and holds_tables(source.path),
    lambda source: open_tables(source.path, source.symbols(source.path)),
    write_lists=write_tables,
)
