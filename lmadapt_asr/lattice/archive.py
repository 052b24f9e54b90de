"""Kaldi lattice archives: keys and lattices, one after another. Both directions stream."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from lmadapt_asr.errors import InputError
from lmadapt_asr.files import BLOCK_BYTES, StrPath, open_input, open_output
from lmadapt_asr.lattice import kaldi_binary, kaldi_text
from lmadapt_asr.lattice.lattice import Arcs, Lattice
from lmadapt_asr.lattice.plain import join_frames, split_frames
from lmadapt_asr.openfst import FST_MAGIC, FstHeader

_KEY = re.compile(rb"\s*([^\s\0]{1,1000})(?: (?=\xd6)|[ \t\r]*(?=\n))")
_BLANK_LINE = re.compile(rb"\n[ \t\r]*\n")
_LOOKAHEAD_BYTES = 4096


class ArchiveForm(NamedTuple):
    """How an archive is written: Kaldi's CompactLattice or Lattice, in binary or as text."""

    compact: bool = True
    binary: bool = True


def read_archive(path: StrPath) -> Iterator[Lattice]:
    """The lattices of an archive in any form, compressed or not."""
    return (lattice for lattice, _ in read_entries(path))


def read_entries(path: StrPath) -> Iterator[tuple[Lattice, ArchiveForm]]:
    """Each lattice of an archive, with the form that it was in."""
    with open_input(path) as stream:
        source = _Buffered(stream)
        while source.skip_space():
            if not (match := _KEY.match(source.data, source.position)):
                remedy = "Give a Kaldi lattice archive, an SLF file or a decode directory."
                raise InputError(
                    path, "does not hold a key and a lattice here", remedy, source.line
                )
            key, source.position = match[1].decode(errors="replace"), match.end()
            binary = source.data.startswith(FST_MAGIC[:1], source.position)
            first_row = source.line + 1
            try:
                lattice, compact = (_read_binary if binary else _read_text)(source, key)
            except ValueError as error:
                line = first_row + error.row if isinstance(error, kaldi_text.BadRowError) else None
                cause = f"the lattice {key} is bad: {error}"
                raise InputError(path, cause, "Decode it again.", line) from None
            yield lattice if compact else join_frames(lattice), ArchiveForm(compact, binary)


def write_archive(
    lattices: Iterable[Lattice], path: StrPath, form: ArchiveForm | None = None
) -> None:
    """Write an archive, by default compact and binary."""
    with open_output(path) as stream:
        for lattice in lattices:
            stream.write(format_entry(lattice, form or ArchiveForm()))


def format_entry(lattice: Lattice, form: ArchiveForm) -> bytes:
    """The bytes that `lattice` takes in an archive."""
    lattice = _with_single_final_weights(lattice)
    if not form.compact:
        lattice = split_frames(lattice)
    key = lattice.key.encode() + b" "
    if form.binary:
        return key + kaldi_binary.format_binary(lattice, form.compact)
    return key + b"\n" + kaldi_text.format_rows(lattice, form.compact) + b"\n"


def _with_single_final_weights(lattice: Lattice) -> Lattice:
    """A state has one final weight in a file, so several arcs to the end need a state between."""
    ends = lattice.arcs.source[lattice.arcs.target == lattice.states - 1]
    if (ends[1:] > ends[:-1]).all():
        return lattice
    extra = Arcs.empty(1)
    extra.source[0], extra.target[0] = lattice.states - 1, lattice.states
    arcs = Arcs.join([lattice.arcs, extra])
    return Lattice(lattice.key, lattice.states + 1, arcs, lattice.alignment)


class _Buffered:
    """A stream with its unread bytes in view, as an entry does not say how long it is."""

    def __init__(self, stream: BinaryIO) -> None:
        self.stream, self.position, self.line = stream, 0, 1
        self.data = stream.read(BLOCK_BYTES).removeprefix(codecs.BOM_UTF8)

    def extend(self) -> bool:
        """Read on, at least doubling what is in view. False at the end of the stream."""
        rest = self.data[self.position :]
        more = self.stream.read(max(BLOCK_BYTES, len(rest)))
        self.data, self.position = rest + more, 0
        return bool(more)

    def read(self, size: int) -> bytes:
        self.position += size
        return self.data[self.position - size : self.position]

    def skip_space(self) -> bool:
        """Go to the next key, with it and a header in view. False if there is none."""
        while True:
            if len(self.data) - self.position < _LOOKAHEAD_BYTES:
                self.extend()
            byte = self.data[self.position : self.position + 1]
            if not byte.isspace():
                return bool(byte)
            self.position, self.line = self.position + 1, self.line + (byte == b"\n")


def _read_binary(source: _Buffered, key: str) -> tuple[Lattice, bool]:
    header = FstHeader.read(source.read)
    layout = kaldi_binary.Layout.of(header)
    while True:
        available = (len(source.data) - source.position) // 4
        cells = np.frombuffer(source.data, np.int32, available, source.position)
        size, arcs = kaldi_binary.measure_body(cells, layout)
        if size != kaldi_binary.INCOMPLETE:
            break
        if not source.extend():
            raise ValueError("it is cut off")
    source.position += 4 * size
    lattice = kaldi_binary.parse_body(key, header.start, cells[:size].copy(), layout, arcs)
    return lattice, layout.compact


def _read_text(source: _Buffered, key: str) -> tuple[Lattice, bool]:
    while not (blank := _BLANK_LINE.search(source.data, source.position)):
        if not source.extend():
            break
    if blank:
        rows = source.read(blank.start() + 1 - source.position)[1:]
    else:  # An editor may strip the last blank line; a file cut off among the arcs has no path.
        rows = source.read(len(source.data) - source.position).strip() + b"\n"
    source.line += rows.count(b"\n") + 1
    lattice, compact = kaldi_text.parse_rows(key, rows.replace(b"\r", b"").lstrip(b"\n"))
    if not blank and not lattice.states and rows.strip():
        raise ValueError("it is cut off")
    return lattice, compact
