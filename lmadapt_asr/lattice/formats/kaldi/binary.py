"""One lattice in Kaldi's binary form: an OpenFst vector FST whose body is 32-bit cells.

Each state is its final weight, a 64-bit count, and arcs of input, output, weight and target. A
weight is two costs and, in a compact lattice, a count and that many transition ids.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float32s, Int32s, Int64s, as_bytes
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr._internal.openfst import EXPANDED_AND_MUTABLE, TOP_SORTED, FstHeader
from lmadapt_asr.lattice.lattice import MAX_STATES, Arcs, Lattice

INCOMPLETE, _DAMAGED = -1, -2
_INFINITY_BITS = int(np.float32(np.inf).view(np.int32))


class Layout(NamedTuple):
    states: int
    compact: bool
    cost_cells: int
    """Cells in a pair of costs: 2 for floats, 4 for doubles."""

    @classmethod
    def of(cls, header: FstHeader) -> Layout:
        """Raises ValueError unless `header` is that of a lattice."""
        cells = {"lattice4": 2, "lattice8": 4, "compactlattice44": 2, "compactlattice84": 4}
        if header.fst_type != "vector" or header.arc_type not in cells or header.flags:
            raise ValueError(f"it is a {header.fst_type} FST of {header.arc_type} arcs")
        if not -1 <= header.start < max(header.states, 0) <= MAX_STATES or header.states < 0:
            raise ValueError(f"it claims {header.states:,} states, starting at {header.start:,}")
        return cls(header.states, header.arc_type.startswith("compact"), cells[header.arc_type])


def measure_body(cells: Int32s, layout: Layout) -> tuple[int, int]:
    """How many cells the lattice at the start of `cells` takes, or `INCOMPLETE`; and its arcs."""
    size, arcs = _walk(cells, layout, Arcs.empty(), np.zeros(0, np.int64))
    if size == _DAMAGED:
        raise ValueError("a count or a state in it is impossible")
    return size, arcs


def parse_body(key: str, start: int, cells: Int32s, layout: Layout, arc_count: int) -> Lattice:
    """The lattice in `cells`, as `measure_body` found it. They serve as its alignment."""
    arcs, cost_at = Arcs.empty(arc_count), np.empty(arc_count, np.int64)
    _walk(cells, layout, arcs, cost_at)
    costs = cells[cost_at[:, None] + np.arange(layout.cost_cells)].view(
        f"<f{2 * layout.cost_cells}"
    )
    with np.errstate(over="ignore", invalid="ignore"):
        arcs.graph_cost[:], arcs.acoustic_cost[:] = costs.T
    return Lattice.from_arcs(key, start, layout.states, arcs, cells)


def format_binary(lattice: Lattice, compact: bool) -> memoryview:
    """The bytes of `lattice`, which has one final weight a state and, if plain, a frame an arc."""
    states = max(lattice.states - 1, 0)
    arc_type = "compactlattice44" if compact else "lattice4"
    properties = EXPANDED_AND_MUTABLE | TOP_SORTED
    header = FstHeader("vector", arc_type, 2, 0, properties, 0 if states else -1, states, 0)
    most_cells = 5 * states + 6 * lattice.arcs.size + int(lattice.arcs.frames.sum())
    # An expanded lattice can take tens of megabytes, so it is written once, in place.
    opening = header.pack()
    start = len(opening) + -len(opening) % 4
    content = np.empty(start + 4 * most_cells, np.uint8)
    content[start - len(opening) : start] = as_bytes(opening)
    cells = content[start:].view(np.int32)
    size = _put_states(
        lattice.arcs, lattice.alignment, lattice.first_arc(), compact, cells, cells.view(np.float32)
    )
    return content[start - len(opening) : start + 4 * size].data


@kernel
def _walk(cells: Int32s, layout: Layout, arcs: Arcs, cost_at: Int64s) -> tuple[int, int]:
    """Step over the states, and fill `arcs` as far as there is room. Final weights become arcs."""
    at = arc = 0
    for state in range(layout.states):
        remaining = -1  # The final weight comes first, and the count of arcs after it.
        while remaining != 0:
            is_final = remaining < 0
            costs = at if is_final else at + 2
            after = costs + layout.cost_cells + layout.compact
            if after + 1 + is_final > len(cells):
                return INCOMPLETE, 0
            if layout.compact:
                first_frame, frames = after, cells[after - 1]
                after += frames
            else:
                first_frame, frames = at, int(not is_final and cells[at] != 0)
            if after + 1 + is_final > len(cells):
                return INCOMPLETE, 0
            if frames < 0 or cells[after] < 0:
                return _DAMAGED, 0
            if cells[after + 1] != 0 if is_final else cells[after] >= layout.states:
                return _DAMAGED, 0
            if arc < len(cost_at):
                arcs.source[arc], cost_at[arc] = state, costs
                arcs.target[arc] = layout.states if is_final else cells[after]
                arcs.word[arc] = 0 if is_final else cells[at + 1]
                arcs.alignment_start[arc], arcs.frames[arc] = first_frame, frames
            remaining = cells[after] if is_final else remaining - 1
            at, arc = after + 1 + is_final, arc + 1
    return at, arc


@kernel
def _put_states(
    arcs: Arcs, alignment: Int32s, first_arc: Int64s, compact: bool, cells: Int32s, floats: Float32s
) -> int:
    at, last_state = 0, len(first_arc) - 2
    for state in range(last_state):
        exits, final = range(first_arc[state], first_arc[state + 1]), -1
        for arc in exits:
            if arcs.target[arc] == last_state:
                final = arc
        if final >= 0:
            at = _put_weight(arcs, alignment, final, compact, cells, floats, at)
        else:
            cells[at], cells[at + 1], cells[at + 2] = _INFINITY_BITS, _INFINITY_BITS, 0
            at += 2 + compact
        cells[at], cells[at + 1] = len(exits) - (final >= 0), 0
        at += 2
        for arc in exits:
            if arc != final:
                cells[at] = cells[at + 1] = arcs.word[arc]
                if not compact:
                    cells[at] = alignment[arcs.alignment_start[arc]] if arcs.frames[arc] else 0
                at = _put_weight(arcs, alignment, arc, compact, cells, floats, at + 2)
                cells[at] = arcs.target[arc]
                at += 1
    return at


@kernel
def _put_weight(
    arcs: Arcs, alignment: Int32s, arc: int, compact: bool, cells: Int32s, floats: Float32s, at: int
) -> int:
    floats[at], floats[at + 1] = arcs.graph_cost[arc], arcs.acoustic_cost[arc]
    if not compact:
        return at + 2
    cells[at + 2] = arcs.frames[arc]
    for frame in range(arcs.frames[arc]):
        cells[np.uint64(at + 3 + frame)] = alignment[np.uint64(arcs.alignment_start[arc] + frame)]
    return at + 3 + arcs.frames[arc]
