"""The look-ahead tables of a graph that has grown.

OpenFst can only make them afresh, with every label renumbered, and no binding offers that.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph, csr_array

from lmadapt_asr._internal.arrays import Array, Bools, Int64s, offsets_of
from lmadapt_asr.lm.formats.fst.lookahead_type import LookaheadFst
from lmadapt_asr.lm.formats.fst.transducer import Fst


def with_lookahead(fst: Fst, old: LookaheadFst, hubs: Array) -> LookaheadFst:
    """`fst` is `old` with more states, and more arcs out of `hubs`, where words meet.

    A state that reaches a hub with no label is given all labels. That is one interval; is exact
    but within a last phone that looks right; and a label too many only spares a path a little.
    """
    known, is_open = len(old.fst.final_cost), _leads_to(fst, hubs)
    end = max(int(fst.arcs["output"].max()), old.final_label) + 1
    state = np.repeat(np.arange(known), np.diff(old.first_interval))
    is_kept = ~is_open[state]
    new_state, new_intervals = _next_labels(fst, known + np.flatnonzero(~is_open[known:]), end)
    state = np.concatenate([state[is_kept], new_state, np.flatnonzero(is_open)])
    everything = np.tile([1, end], (np.count_nonzero(is_open), 1))
    intervals = np.concatenate([old.intervals[is_kept], new_intervals, everything], dtype=np.int32)
    first_interval = offsets_of(np.bincount(state, minlength=len(is_open)))
    return LookaheadFst(
        fst, old.final_label, first_interval, intervals[np.argsort(state, kind="stable")]
    )


def _leads_to(fst: Fst, hubs: Array) -> Bools:
    """For each state, whether arcs with no output lead from it to one of `hubs`."""
    is_free, beyond = fst.arcs["output"] == 0, len(fst.final_cost)
    later = np.append(fst.arcs["target"][is_free], np.full(len(hubs), beyond, np.int32))
    earlier = np.append(fst.sources()[is_free], hubs.astype(np.int32))
    backwards = _relation(later, earlier, (beyond + 1, beyond + 1))
    found = np.zeros(beyond + 1, bool)
    found[csgraph.breadth_first_order(backwards, beyond, return_predecessors=False)] = True
    return found[:-1]


def _next_labels(fst: Fst, states: Int64s, end: int) -> tuple[Int64s, Array]:
    """The intervals of `states`, whose arcs with no output stay among them; and whose each is."""
    at, arcs = fst.leaving(states)
    is_free, count = arcs["output"] == 0, len(states)
    steps = _relation(at[is_free], np.searchsorted(states, arcs["target"][is_free]), (count, count))
    labels, size = _relation(at[~is_free], arcs["output"][~is_free], (count, end)), 0
    while labels.nnz > size:
        labels, size = labels + steps @ labels, labels.nnz
    labels.sort_indices()
    row, label = np.repeat(np.arange(count), np.diff(labels.indptr)), labels.indices
    starts = np.flatnonzero(np.diff(row * (end + 1) + label, prepend=-1) != 1)
    lengths = np.diff(starts, append=len(label))
    return states[row[starts]], np.column_stack([label[starts], label[starts] + lengths])


def _relation(rows: Array, columns: Array, shape: tuple[int, int]) -> csr_array:
    return csr_array((np.ones(len(rows), bool), (rows, columns)), shape)
