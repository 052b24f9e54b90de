"""The look-ahead tables of a graph that has grown.

OpenFst can only make them afresh, with every label renumbered, and no binding offers that.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph, csr_array

from lmadapt_asr._internal.arrays import Array, Bools, Int64s, offsets_of, ranges
from lmadapt_asr.lm.formats.fst.lookahead_type import LookaheadFst
from lmadapt_asr.lm.formats.fst.transducer import Fst


def with_lookahead(fst: Fst, old: LookaheadFst, hubs: Array, extended: Int64s) -> LookaheadFst:
    """`fst` is `old` with more states, and other arcs out of `hubs`, where words meet.

    Its last states lead to all that the old states `extended` do. A state that reaches a hub with
    no label is given all labels. That is one interval; is exact but within a last phone that looks
    right; and a label too many only spares a path a little.
    """
    known, is_open = len(old.fst.final_cost), _leads_to(fst, hubs)
    end = max(int(fst.arcs["output"].max()), old.final_label) + 1
    model = np.append(np.flatnonzero(~is_open[:known]), extended)
    taker = np.append(np.flatnonzero(~is_open[:known]), len(is_open) + np.arange(-len(extended), 0))
    counts = np.diff(old.first_interval)[model]
    taken = old.intervals[ranges(old.first_interval[model], counts)]
    new_state, label = _next_labels(fst, known + np.flatnonzero(~is_open[known:]), known, end)
    state = np.concatenate([np.repeat(taker, counts), new_state, np.flatnonzero(is_open)])
    everything = np.tile([1, end], (int(is_open.sum()), 1))
    intervals = np.concatenate([taken, np.column_stack([label, label + 1]), everything])
    state, intervals = _joined(state, intervals)
    first_interval = offsets_of(np.bincount(state, minlength=len(is_open)))
    return LookaheadFst(fst, old.final_label, first_interval, intervals.astype(np.int32))


def _joined(state: Int64s, intervals: Int64s) -> tuple[Int64s, Int64s]:
    """In order, with one interval for those of a state that touch."""
    span = int(intervals.max()) + 1
    keys = intervals + span * state[:, None]
    first, last = keys[np.argsort(keys[:, 0], kind="stable")].T
    starts = np.flatnonzero(first > np.append(-1, np.maximum.accumulate(last)[:-1]))
    joined = np.column_stack([first[starts], np.maximum.reduceat(last, starts)])
    return joined[:, 0] // span, joined % span


def _leads_to(fst: Fst, hubs: Array) -> Bools:
    """For each state, whether arcs with no output lead from it to one of `hubs`."""
    is_free, beyond = fst.arcs["output"] == 0, len(fst.final_cost)
    later = np.append(fst.arcs["target"][is_free], np.full(len(hubs), beyond, np.int32))
    earlier = np.append(fst.sources()[is_free], hubs.astype(np.int32))
    backwards = _relation(later, earlier, (beyond + 1, beyond + 1))
    found = np.zeros(beyond + 1, bool)
    found[csgraph.breadth_first_order(backwards, beyond, return_predecessors=False)] = True
    return found[:-1]


def _next_labels(fst: Fst, states: Int64s, known: int, end: int) -> tuple[Int64s, Array]:
    """Pairs of one of `states` and a label that can come next, by no state below `known`."""
    at, arcs = fst.leaving(states)
    is_named, count = arcs["output"] > 0, len(states)
    is_step = ~is_named & (arcs["target"] >= known)
    steps = _relation(at[is_step], np.searchsorted(states, arcs["target"][is_step]), (count, count))
    labels, size = _relation(at[is_named], arcs["output"][is_named], (count, end)), 0
    while labels.nnz > size:
        labels, size = labels + steps @ labels, labels.nnz
    return np.repeat(states, np.diff(labels.indptr)), labels.indices


def _relation(rows: Array, columns: Array, shape: tuple[int, int]) -> csr_array:
    return csr_array((np.ones(len(rows), bool), (rows, columns)), shape)
