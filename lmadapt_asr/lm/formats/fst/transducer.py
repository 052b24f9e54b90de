"""A tropical-semiring FST as arrays, and OpenFst's files of it."""

from __future__ import annotations

from typing import IO, NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Bytes, Float32s, Int32s, Int64s, offsets_of, ranges
from lmadapt_asr._internal.decimals import MAX_DECIMAL_BYTES, put_decimal, put_digits
from lmadapt_asr._internal.files import StrPath, open_output
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr._internal.openfst import EXPANDED, EXPANDED_AND_MUTABLE, INPUT_SORTED, FstHeader
from lmadapt_asr._internal.word_table import NEWLINE, TAB

ARC = np.dtype([("input", "<i4"), ("output", "<i4"), ("cost", "<f4"), ("target", "<i4")])
CONST_STATE = np.dtype(
    [("final_cost", "<f4"), ("first_arc", "<u4"), ("arcs", "<u4"), ("epsilons", "<u4", 2)]
)
_STATES_AT_ONCE = 1 << 16
_LINE_BYTES = 4 * 11 + MAX_DECIMAL_BYTES + 1


class Fst(NamedTuple):
    """The arcs of state `s` are ``arcs[first_arc[s] : first_arc[s + 1]]``.

    The writers take them to be sorted by input, unless told otherwise.
    """

    start: int
    final_cost: Float32s
    """Infinite for a state that is not final."""
    first_arc: Int64s
    arcs: Array

    @classmethod
    def of_arcs(
        cls, start: int, final_cost: Float32s, source: Array, arcs: Array, side: str
    ) -> Fst:
        """The FST of `arcs` in any order, sorted by their ``input`` or ``output`` labels."""
        order = np.argsort(source.astype(np.int64) << 32 | arcs[side], kind="stable")
        first_arc = offsets_of(np.bincount(source, minlength=len(final_cost)))
        return cls(start, final_cost, first_arc, arcs[order])

    def leaving(self, states: Array) -> tuple[Int64s, Array]:
        """The arcs out of `states`, and before them the place in `states` of each one's source."""
        counts = self.first_arc[states + 1] - self.first_arc[states]
        arcs = self.arcs[ranges(self.first_arc[states], counts)]
        return np.repeat(np.arange(len(states)), counts), arcs

    def sources(self) -> Int32s:
        """The state that each arc leaves."""
        return np.repeat(np.arange(len(self.final_cost), dtype=np.int32), np.diff(self.first_arc))

    def is_sorted(self, side: str) -> bool:
        """Whether each state's arcs are in the order of their ``input`` or ``output`` labels."""
        return not ((np.diff(self.arcs[side]) < 0) & (np.diff(self.sources()) == 0)).any()


def write_fst(fst: Fst, path: StrPath, sorting: int = INPUT_SORTED) -> None:
    """Write OpenFst's binary ``vector`` type, with standard arcs and no symbol tables."""
    states = len(fst.final_cost)
    properties = EXPANDED_AND_MUTABLE | sorting
    header = FstHeader("vector", "standard", 2, 0, properties, fst.start, states, len(fst.arcs))
    with open_output(path) as stream:
        stream.write(header.pack())
        for first in range(0, states, _STATES_AT_ONCE):
            first_arc = fst.first_arc[first : first + _STATES_AT_ONCE + 1]
            final_bits = fst.final_cost[first : first + _STATES_AT_ONCE].view(np.int32)
            cells = np.empty(3 * len(final_bits) + 4 * (first_arc[-1] - first_arc[0]), np.int32)
            _put_states(final_bits, first_arc, fst.arcs.view(np.int32), cells)
            stream.write(cells.data)


def write_const_fst(fst: Fst, path: StrPath) -> None:
    """Write OpenFst's binary ``const`` type, which a decoder loads with one read."""
    with open_output(path) as stream:
        put_const_fst(fst, stream, INPUT_SORTED)


def put_const_fst(fst: Fst, stream: IO[bytes], sorting: int) -> None:
    states = np.empty(len(fst.final_cost), CONST_STATE)
    states["final_cost"], states["first_arc"] = fst.final_cost, fst.first_arc[:-1]
    states["arcs"] = np.diff(fst.first_arc)
    for column, side in enumerate(("input", "output")):
        states["epsilons"][:, column] = np.diff(offsets_of(fst.arcs[side] == 0)[fst.first_arc])
    sizes = len(states), len(fst.arcs)
    header = FstHeader("const", "standard", 2, 0, EXPANDED | sorting, fst.start, *sizes)
    stream.write(header.pack())
    stream.write(states.view(np.uint8).data)
    stream.write(fst.arcs.view(np.uint8).data)


def write_fst_text(fst: Fst, path: StrPath) -> None:
    """Write what ``fstprint`` would, with numbers for labels."""
    states = np.arange(len(fst.final_cost))
    states = np.concatenate([[fst.start], states[states != fst.start]])  # The first line's starts.
    with open_output(path) as stream:
        for part in np.split(states, range(_STATES_AT_ONCE, len(states), _STATES_AT_ONCE)):
            lines = int((fst.first_arc[part + 1] - fst.first_arc[part]).sum()) + len(part)
            out = np.empty(lines * _LINE_BYTES, np.uint8)
            stream.write(out[: _put_lines(fst, part, out)].data)


@kernel
def _put_states(final_bits: Int32s, first_arc: Int64s, arc_cells: Int32s, cells: Int32s) -> None:
    at = 0
    for state in range(len(final_bits)):
        cells[at] = final_bits[state]
        cells[at + 1], cells[at + 2] = first_arc[state + 1] - first_arc[state], 0
        at += 3
        for index in range(4 * first_arc[state], 4 * first_arc[state + 1]):
            cells[at] = arc_cells[index]
            at += 1


@kernel
def _put_lines(fst: Fst, states: Int64s, out: Bytes) -> int:
    at = 0
    for state in states:
        for index in range(fst.first_arc[state], fst.first_arc[state + 1]):
            arc = fst.arcs[index]
            at = put_digits(out, at, state, 1)
            for number in (arc["target"], arc["input"], arc["output"]):
                out[at] = TAB
                at = put_digits(out, at + 1, number, 1)
            at = _end_line(out, at, arc["cost"])
        if fst.final_cost[state] < np.inf:
            at = _end_line(out, put_digits(out, at, state, 1), fst.final_cost[state])
    return at


@kernel
def _end_line(out: Bytes, at: int, cost: float) -> int:
    out[at] = TAB
    at = put_decimal(out, at + 1, cost)
    out[at] = NEWLINE
    return at + 1
