"""OpenFst's ``olabel_lookahead`` type, in which Vosk keeps ``HCLr.fst``.

It is a ``const`` FST, and then for each state the output labels that can come next, as intervals.
The converter renumbers the labels to make those few, and does not store how it did. No binding of
OpenFst reads or writes the type.
"""

from __future__ import annotations

import struct
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Bools, Int32s, Int64s, offsets_of
from lmadapt_asr._internal.files import StrPath, open_output
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr._internal.openfst import EXPANDED, OUTPUT_SORTED, FstHeader
from lmadapt_asr.errors import InputError
from lmadapt_asr.lm.formats.fst.cursor import Cursor
from lmadapt_asr.lm.formats.fst.reader import opened_fst, take_fst
from lmadapt_asr.lm.formats.fst.transducer import Fst, put_const_fst

_TYPE, _ADD_ON_MAGIC = "olabel_lookahead", struct.pack("<i", 446681434)
_OF_OUTPUTS = bytes([True, False, True, False])
"""There are add-ons; none for the inputs; one for the outputs; and it is not about inputs."""


class LookaheadFst(NamedTuple):
    fst: Fst
    """Sorted by output."""
    final_label: int
    """Stands for the end of the utterance in `intervals`."""
    first_interval: Int64s
    """By state."""
    intervals: Int32s
    """Rows of a first label and one past the last. They may hold labels that cannot come."""

    def may_end(self) -> Bools:
        """For each state, whether the utterance can end with no further label."""
        first, end = self.intervals.T
        hits = offsets_of((first <= self.final_label) & (self.final_label < end))
        return np.diff(hits[self.first_interval]) > 0


def read_lookahead_fst(path: StrPath) -> LookaheadFst:
    with opened_fst(path) as file:
        if (found := FstHeader.read(file.read).fst_type) != _TYPE:
            remedy = "Give a model whose graph was made by Kaldi's utils/mkgraph_lookahead.sh."
            raise InputError(path, f"is an FST of type {found!r}, not {_TYPE!r}", remedy)
        if file.read(len(_ADD_ON_MAGIC)) != _ADD_ON_MAGIC:
            raise ValueError("its header is damaged")
        fst = take_fst(file, path).fst
        if file.read(len(_OF_OUTPUTS)) != _OF_OUTPUTS:
            raise ValueError("it has no look-ahead tables")
        if file.integer(1):  # Only a program of one's own can make OpenFst keep the renumbering.
            file.read(8 * file.integer(8))
        final_label = file.integer(4)
        if file.integer(8) != len(fst.final_cost):
            raise ValueError("its states and its look-ahead tables disagree")
        return LookaheadFst(fst, final_label, *_take_intervals(file, len(fst.final_cost)))


def write_lookahead_fst(graph: LookaheadFst, path: StrPath) -> None:
    counts = np.diff(graph.first_interval)
    position = offsets_of(2 * counts + 3)
    cells = np.zeros(position[-1], np.int32)
    cells[_is_interval(position)] = graph.intervals.ravel()
    cells[position[:-1]] = counts
    cells[position[1:] - 1] = np.diff(
        offsets_of(np.diff(graph.intervals)[:, 0])[graph.first_interval]
    )
    with open_output(path) as stream:
        stream.write(FstHeader(_TYPE, "standard", 1, 0, EXPANDED | OUTPUT_SORTED, -1, 0, 0).pack())
        stream.write(_ADD_ON_MAGIC)
        put_const_fst(graph.fst, stream, OUTPUT_SORTED)
        stream.write(_OF_OUTPUTS + struct.pack("<?iq", False, graph.final_label, len(counts)))
        stream.write(cells.data)


def _take_intervals(file: Cursor, states: int) -> tuple[Int64s, Int32s]:
    cells, position = file.take("<i4", file.left // 4), np.zeros(states + 1, np.int64)
    if not _find_sets(cells, position):
        raise ValueError("it ends within its look-ahead tables")
    intervals = cells[: position[-1]][_is_interval(position)].reshape(-1, 2)
    return offsets_of(cells[position[:-1]]), intervals


def _is_interval(position: Int64s) -> Bools:
    """A state has the number of its intervals in two cells, those, and the number of its labels."""
    is_interval = np.ones(position[-1], bool)
    is_interval[position[:-1]] = is_interval[position[:-1] + 1] = False
    is_interval[position[1:] - 1] = False
    return is_interval


@kernel
def _find_sets(cells: Int32s, position: Int64s) -> bool:
    for state in range(len(position) - 1):
        at = position[state]
        if at + 3 > len(cells) or cells[at] < 0 or cells[at + 1] != 0:
            return False
        position[state + 1] = at + 3 + 2 * np.int64(cells[at])
    return bool(position[-1] <= len(cells))
