"""One lattice in Kaldi's text form. A row is one of::

source target word [graph,acoustic,id_id_id]     an arc of a compact lattice
source target id word [graph,acoustic]           an arc of a plain lattice
state [weight]                                   a final weight
"""

from __future__ import annotations

import numpy as np

from lmadapt_asr._internal.arrays import Bytes, Int32s, Int64s, as_bytes
from lmadapt_asr._internal.decimals import MAX_DECIMAL_BYTES, parse_decimal, put_decimal, put_digits
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr._internal.word_table import NEWLINE, TAB, field_end, skip_blanks
from lmadapt_asr.lattice.lattice import MAX_STATES, Arcs, Lattice

_COMMA, _UNDERSCORE = b",_"
_FINAL = MAX_STATES
_NUMBER_BYTES = 11


class BadRowError(ValueError):
    """Row `row` of a lattice, counted from 0, cannot be read."""

    def __init__(self, row: int, text: str) -> None:
        super().__init__(f"cannot read the row {text[:60]!r}")
        self.row = row


def parse_rows(key: str, rows: bytes) -> tuple[Lattice, bool]:
    """The lattice of `rows`, none of them blank, and whether it is in the compact form."""
    arcs, alignment = Arcs.empty(rows.count(b"\n")), np.empty(len(rows) // 2, np.int32)
    parsed, frames, compact = _parse(as_bytes(rows), arcs, alignment, np.zeros(4, np.int64))
    if parsed < arcs.size:
        raise BadRowError(parsed, rows.split(b"\n")[parsed].decode(errors="replace"))
    start = int(arcs.source[0]) if arcs.size else -1
    return Lattice.from_arcs(key, start, _FINAL, arcs, alignment[:frames].copy()), compact


def format_rows(lattice: Lattice, compact: bool) -> bytes:
    """The rows of `lattice`, which has one final weight a state and, if plain, a frame an arc."""
    row_bytes = 4 * _NUMBER_BYTES + 2 * (MAX_DECIMAL_BYTES + 1) + 1
    size = lattice.arcs.size * row_bytes + int(lattice.arcs.frames.sum()) * _NUMBER_BYTES
    out = np.empty(size, np.uint8)
    return out[
        : _format(lattice.arcs, lattice.alignment, lattice.states - 1, compact, out)
    ].tobytes()


@kernel
def _find(text: Bytes, byte: int, start: int, end: int) -> int:
    while start < end and text[start] != byte:
        start += 1
    return start


@kernel
def _parse_number(text: Bytes, start: int, end: int) -> int:
    """A state, word or transition id; -1 if it is none."""
    value = parse_decimal(text, start, end)
    return int(value) if 0 <= value < _FINAL and value == int(value) else -1


@kernel
def _parse(text: Bytes, arcs: Arcs, alignment: Int32s, numbers: Int64s) -> tuple[int, int, bool]:
    """Returns how many rows were good, the frames in them, and whether they were compact."""
    at = frames = 0
    compact = True
    for row in range(len(arcs.source)):
        count, start = 0, skip_blanks(text, at)
        end = field_end(text, start)
        while start < end and count < len(numbers) and _find(text, _COMMA, start, end) == end:
            numbers[count] = _parse_number(text, start, end)
            if numbers[count] < 0:
                return row, frames, compact
            count, start = count + 1, skip_blanks(text, end)
            end = field_end(text, start)
        at = skip_blanks(text, end) + 1
        if count in (0, 2) or text[at - 1] != NEWLINE:
            return row, frames, compact
        arcs.source[row], arcs.alignment_start[row] = numbers[0], frames
        arcs.target[row] = _FINAL if count == 1 else numbers[1]
        arcs.word[row] = 0 if count == 1 else numbers[count - 1]
        if count == 4:
            compact, alignment[frames] = False, numbers[2]
            frames += numbers[2] != 0
        if start < end:
            first_comma = _find(text, _COMMA, start, end)
            cursor = _find(text, _COMMA, min(first_comma + 1, end), end)
            arcs.graph_cost[row] = parse_decimal(text, start, first_comma)
            arcs.acoustic_cost[row] = parse_decimal(text, min(first_comma + 1, end), cursor)
            if np.isnan(arcs.graph_cost[row]) or np.isnan(arcs.acoustic_cost[row]):
                return row, frames, compact
            while cursor + 1 < end:
                start, cursor = cursor + 1, _find(text, _UNDERSCORE, cursor + 1, end)
                alignment[frames] = _parse_number(text, start, cursor)
                if alignment[frames] < 0:
                    return row, frames, compact
                frames += 1
        arcs.frames[row] = frames - arcs.alignment_start[row]
    return len(arcs.source), frames, compact


@kernel
def _put_field(out: Bytes, at: int, value: int, separator: int) -> int:
    at = put_digits(out, at, max(value, 0), 1)
    out[at] = separator
    return at + 1


@kernel
def _format(arcs: Arcs, alignment: Int32s, last_state: int, compact: bool, out: Bytes) -> int:
    at = 0
    for arc in range(len(arcs.source)):
        first_frame, frames = arcs.alignment_start[arc], arcs.frames[arc]
        at = _put_field(out, at, arcs.source[arc], TAB)
        if arcs.target[arc] != last_state:
            at = _put_field(out, at, arcs.target[arc], TAB)
            if not compact:
                at = _put_field(out, at, alignment[first_frame] if frames else 0, TAB)
            at = _put_field(out, at, arcs.word[arc], TAB)
        at = put_decimal(out, at, arcs.graph_cost[arc])
        out[at] = _COMMA
        at = put_decimal(out, at + 1, arcs.acoustic_cost[arc])
        if compact:
            out[at] = _COMMA
            at += 1
            for frame in range(first_frame, first_frame + frames):
                at = _put_field(out, at, alignment[frame], _UNDERSCORE)
            at -= frames > 0
        out[at] = NEWLINE
        at += 1
    return at
