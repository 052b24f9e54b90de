"""Sort the n-grams of one order by history and word, in four bytes each beyond their own."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lmadapt_asr._internal.arrays import Array, Int32s, Int64s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr._internal.large_arrays import large_zeros
from lmadapt_asr._internal.parallel import in_parts, parts_of


def is_sorted(parent: Int32s, word: Int32s) -> bool:
    """Whether each n-gram comes strictly after the one before."""
    overlapping = (slice(max(part.start - 1, 0), part.stop) for part in parts_of(len(word)))
    return all((np.diff(_keys(parent[part], word[part])) > 0).all() for part in overlapping)


def sort_level(
    parent: Int32s,
    others: Sequence[Array],
    first_history: int,
    run_end: Int32s,
    jobs: int | None,
) -> Int32s:
    """Sort `parent` and `others`, words first, in place and stably. Returns each one's old row.

    `run_end` is working space: a number for each history, and one more.
    """
    rows, word = large_zeros(len(parent), np.int32), others[0]
    find_runs(parent, first_history, 0, run_end)
    _deal(parent, first_history, run_end, rows)

    def sort_runs(part: slice) -> None:
        """Both ends of `part` move on to the end of a history's run."""
        start, end = run_end[run_end.searchsorted(np.array([part.start, part.stop], np.int32))]
        own = rows[start if part.start else 0 : end]
        own[:] = own[np.argsort(_keys(parent[own], word[own]), kind="stable")]

    in_parts(sort_runs, len(rows), jobs)
    # The runs now tell the parents, which frees their array to move the others through.
    for column in others:
        _gather(column, rows, parent.view(column.dtype), jobs)
        column[:] = parent.view(column.dtype)
    _fill_runs(run_end, first_history, parent)
    return rows


def repeated_rows(parent: Int32s, word: Int32s) -> Int64s:
    """The n-grams that equal the one before."""
    return 1 + np.flatnonzero((word[1:] == word[:-1]) & (parent[1:] == parent[:-1]))


def _keys(parent: Int32s, word: Int32s) -> Int64s:
    return parent.astype(np.int64) << 32 | word


def _gather(column: Array, rows: Int32s, out: Array, jobs: int | None) -> None:
    in_parts(lambda part: column.take(rows[part], out=out[part]), len(rows), jobs)


@kernel
def find_runs(parent: Int32s, first_history: int, first_node: int, first_child: Int32s) -> None:
    """Where the successors of each history start once they are sorted, and where the last end."""
    for history in range(len(first_child)):
        first_child[history] = 0
    for history in parent:
        first_child[history - first_history + 1] += 1
    for history in range(len(first_child)):
        first_node += first_child[history]
        first_child[history] = first_node


@kernel
def _deal(parent: Int32s, first_history: int, cursor: Int32s, rows: Int32s) -> None:
    for row in range(len(parent)):
        history = parent[row] - first_history
        rows[cursor[history]] = row
        cursor[history] += 1


@kernel
def _fill_runs(run_end: Int32s, first_history: int, parent: Int32s) -> None:
    history = 0
    for row in range(len(parent)):
        while run_end[history] <= row:
            history += 1
        parent[row] = first_history + history
