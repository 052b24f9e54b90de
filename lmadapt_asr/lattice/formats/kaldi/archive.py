"""Kaldi lattice archives: keys and lattices, one after another. Both directions stream."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import NamedTuple, TypeAlias

import numpy as np

from lmadapt_asr._internal.files import BLOCK_BYTES, StrPath, assumed_encoding, decoded_blocks
from lmadapt_asr._internal.openfst import FST_MAGIC, FstHeader
from lmadapt_asr.errors import InputError
from lmadapt_asr.lattice.formats.kaldi import binary as binary_form
from lmadapt_asr.lattice.formats.kaldi import rows as text_form
from lmadapt_asr.lattice.formats.kaldi.plain import join_frames, split_frames
from lmadapt_asr.lattice.formats.kaldi.specifiers import Specifier, file_blocks, open_table
from lmadapt_asr.lattice.lattice import Arcs, Lattice

_KEY = re.compile(rb"\s*([^\s\0]{1,1000})(?: (?=\xd6)|[ \t\r]*(?=\n))")
_KEY_AT_END = re.compile(rb"[^\0- ]+$")
_BLANK_LINE = re.compile(rb"\n[ \t\r]*\n")
_FOREIGN_TEXT = re.compile(rb"\xff\xfe|\xfe\xff|.?\0|[^\n]*\r[^\r\n]")
_LOOKAHEAD_BYTES = 4096


class ArchiveForm(NamedTuple):
    """How an archive is written: Kaldi's CompactLattice or Lattice, in binary or as text."""

    compact: bool = True
    binary: bool = True


Entry: TypeAlias = tuple[Lattice, ArchiveForm]
OnFailure: TypeAlias = Callable[[str, InputError], None]
"""Takes the key of a bad lattice and its fault. If it returns, the reading goes on."""


def stop(key: str, error: InputError) -> None:
    raise error from None


def read_archive(path: StrPath, on_failure: OnFailure = stop) -> Iterator[Lattice]:
    """The lattices of an archive in any form, compressed or not."""
    return (lattice for lattice, _ in read_entries(file_blocks(path), path, on_failure))


def read_entries(blocks: Iterator[bytes], name: StrPath, on_failure: OnFailure) -> Iterator[Entry]:
    """Each lattice in the bytes of an archive, with the form that it was in.

    A bad lattice comes as an empty one. Damage that hides its key is reported under `name`.
    """
    head = next(blocks, b"")
    blocks = chain([head], blocks)
    if FST_MAGIC not in head and (assumed_encoding() or _FOREIGN_TEXT.match(head[:1000])):
        blocks = decoded_blocks(blocks, name)
    source, form = _Buffered(blocks, BLOCK_BYTES), None
    while source.skip_space():
        if match := _KEY.match(source.data, source.position):
            source.position = match.end()
            lattice, form = _read_value(source, match[1].decode(errors="replace"), name, on_failure)
            yield lattice, form
            continue
        remedy = "Give a lattice archive, a decode directory, SLF or N-best lists."
        error = InputError(name, "does not hold a key and a lattice here", remedy, source.line)
        if form is None:
            raise source.error or error
        on_failure(str(name), error)
        source.skip_entry(form.binary)
    if source.error:
        (on_failure if form else stop)(str(name), source.error)


def read_single(blocks: Iterator[bytes], key: str, name: StrPath) -> Entry:
    """The lattice, with no key before it, at the start of `blocks`."""
    head = next(blocks, b"")
    opening = b"" if head.startswith((FST_MAGIC, b"\n")) else b"\n"
    if not head:
        raise InputError(name, f"holds nothing where {key} should be", "Write it again.")
    return _read_value(_Buffered(chain([opening + head], blocks), 1), key, name, stop)


def write_archive(
    lattices: Iterable[Lattice], output: StrPath, form: ArchiveForm | None = None
) -> None:
    """Write an archive, by default compact and binary, to a path or a Kaldi specifier."""
    with open_table(Specifier.parse(output)) as write:
        for lattice in lattices:
            write(lattice.key, format_value(lattice, form or ArchiveForm()))


def format_value(lattice: Lattice, form: ArchiveForm) -> bytes | memoryview:
    """What follows the key of `lattice` in an archive."""
    lattice = _with_single_final_weights(lattice)
    if not form.compact:
        lattice = split_frames(lattice)
    if form.binary:
        return binary_form.format_binary(lattice, form.compact)
    return b"\n" + text_form.format_rows(lattice, form.compact) + b"\n"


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

    def __init__(self, blocks: Iterator[bytes], step: int) -> None:
        self.blocks, self.step = blocks, step
        self.data, self.position, self.line = b"", 0, 1
        self.error: InputError | None = None
        """Why the stream ended early. What came before is still good."""
        self.extend()
        self.data = self.data.removeprefix(codecs.BOM_UTF8)

    def extend(self) -> bool:
        """Read on, at least doubling what is in view. False at the end of the stream."""
        parts = [self.data[self.position :]]
        wanted = max(self.step, len(parts[0]))
        try:
            while wanted > 0 and (block := next(self.blocks, None)) is not None:
                parts.append(block)
                wanted -= len(block)
        except InputError as error:
            self.error = error
        self.data, self.position = b"".join(parts), 0
        return len(parts) > 1

    def skip_entry(self, binary: bool) -> None:
        """After damage, go to what looks like the next key."""
        mark = re.compile(b" " + re.escape(FST_MAGIC)) if binary else _BLANK_LINE
        while not (found := mark.search(self.data, self.position)):
            if not self.extend():
                self.position = len(self.data)
                return
        earliest = max(self.position, found.start() - 1000)
        key = _KEY_AT_END.search(self.data, earliest, found.start()) if binary else None
        end = key.start() if key else found.end()
        self.line += 0 if binary else self.data.count(b"\n", self.position, end)
        self.position = end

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


def _read_value(source: _Buffered, key: str, name: StrPath, on_failure: OnFailure) -> Entry:
    binary = source.data.startswith(FST_MAGIC[:1], source.position)
    first_row = source.line + 1
    try:
        lattice, compact = (_read_binary if binary else _read_text)(source, key)
    except ValueError as error:
        line = first_row + error.row if isinstance(error, text_form.BadRowError) else None
        cause = f"the lattice {key} is bad: {error}"
        on_failure(key, InputError(name, cause, "Decode it again.", line))
        return Lattice.empty(key), ArchiveForm(True, binary)
    return lattice if compact else join_frames(lattice), ArchiveForm(compact, binary)


def _read_binary(source: _Buffered, key: str) -> tuple[Lattice, bool]:
    try:
        header = FstHeader.read(source.read)
        layout = binary_form.Layout.of(header)
        while True:
            available = (len(source.data) - source.position) // 4
            cells = np.frombuffer(source.data, np.int32, available, source.position)
            size, arcs = binary_form.measure_body(cells, layout)
            if size != binary_form.INCOMPLETE:
                break
            if not source.extend():
                raise ValueError("it is cut off")
    except ValueError:
        source.skip_entry(binary=True)
        raise
    source.position += 4 * size
    lattice = binary_form.parse_body(key, header.start, cells[:size].copy(), layout, arcs)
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
    lattice, compact = text_form.parse_rows(key, rows.replace(b"\r", b"").lstrip(b"\n"))
    if not blank and (source.error or (not lattice.states and rows.strip())):
        raise ValueError("it is cut off")
    return lattice, compact
