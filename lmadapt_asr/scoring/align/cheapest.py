"""The cheapest alignment of two networks of words, by dynamic programming.

Costs add up in single precision, as sclite's do, because that decides ties near null words.
"""

from __future__ import annotations

from math import isqrt
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import (
    Bools,
    Bytes,
    Float32s,
    Int32s,
    Int64s,
    as_bytes,
    offsets_of,
    ranges,
)
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.scoring.align.networks import Networks
from lmadapt_asr.scoring.words import NULL, Lexicon

CORRECT, SUBSTITUTION, DELETION, INSERTION = b"CSDI"
# A larger table is kept a block of rows at a time, and filled again on the way back.
MAX_TABLE_CELLS = 1 << 24
_NULL_COST, _OPTIONAL_COST = 0.001, 2.0
_HYPHEN = ord("-")


class EditSteps(NamedTuple):
    """Utterance `u` has the steps ``start[u] : start[u + 1]``. Arc 0 stands opposite a gap."""

    operation: Bytes
    reference_arc: Int64s
    hypothesis_arc: Int64s
    start: Int64s


class _Costs(NamedTuple):
    """Words with equal `spelling` match. Spelling `s` is ``letters[start[s] : start[s + 1]]``."""

    substitution: np.float32
    preference: Int64s
    letters: Bytes
    start: Int64s


class _Arcs(NamedTuple):
    spelling: Int32s
    gap: Float32s
    fragment: Bools
    first: Int64s
    stop: Int64s


class _Table(NamedTuple):
    """The costs up to reference arc `r` start at ``cells[slot[r] * width]``. Slot 0 is scratch."""

    cells: Float32s
    slot: Int64s
    width: int


def best_steps(reference: Networks, hypothesis: Networks, lexicon: Lexicon) -> EditSteps:
    """Align each utterance. Null words leave no step, and a skipped optional word is correct."""
    rules, words = lexicon.rules, lexicon.words
    spellings = {b" ": 0}  # No word is spelt so.
    spelling = np.array([spellings.setdefault(w.bare, len(spellings)) for w in words], np.int32)
    null = np.array([rules.markup and word.text == NULL for word in words])
    optional = np.array([word.optional for word in words])
    fragment = np.array([word.fragment for word in words])
    gap = np.select([null, optional], [_NULL_COST, _OPTIONAL_COST], rules.gap_cost).astype("f4")
    costs = _Costs(
        np.float32(rules.substitution_cost),
        np.array(list(rules.preference), np.int64),
        as_bytes(b"".join(spellings)),
        offsets_of(np.array(list(map(len, spellings)))),
    )
    rows, columns = (
        _Arcs(spelling[side.word], gap[side.word], fragment[side.word], side.first, side.stop)
        for side in (reference, hypothesis)
    )
    columns.spelling[null[hypothesis.word]] = 0  # Two null words are skipped, never matched.
    room = reference.start + hypothesis.start
    steps = EditSteps(
        np.zeros(room[-1], "u1"), np.zeros(room[-1], "i8"), np.zeros(room[-1], "i8"), room
    )
    _align_all(reference, hypothesis, rows, columns, costs, *_layout(reference, hypothesis), steps)

    operation, truth, guess, _ = steps
    deleted, inserted = operation == DELETION, operation == INSERTION
    skipped = np.where(deleted, reference.word[truth], inserted * hypothesis.word[guess])
    operation[optional[skipped]] = CORRECT
    kept = np.flatnonzero((operation != 0) & ~null[skipped])
    return EditSteps(operation[kept], truth[kept], guess[kept], np.searchsorted(kept, room))


def _layout(reference: Networks, hypothesis: Networks) -> tuple[Float32s, Int64s, Int64s]:
    """The cells, the slot of each reference arc, and the rows in each utterance's blocks."""
    heights, widths = np.diff(reference.start), np.diff(hypothesis.start)
    slot, block, slots = ranges(np.ones_like(heights), heights), heights.copy(), heights + 1
    for index in np.flatnonzero(heights * widths > MAX_TABLE_CELLS):
        arcs = slice(*reference.start[index : index + 2])
        size = block[index] = isqrt(heights[index])
        rows = np.arange(heights[index])
        # A row that a later block or the end refers to keeps a slot of its own.
        first, stop = reference.first[arcs][1:], reference.stop[arcs][1:]
        crossing = first // size != rows[1:] // size
        lasting = ranges(first[crossing], (stop - first)[crossing])
        lasting = np.union1d(lasting, rows[reference.final[index] :])
        slot[arcs] = 1 + rows % size
        slot[arcs][lasting] = 1 + size + np.arange(len(lasting))
        slots[index] = 1 + size + len(lasting)
    return np.empty((slots * widths).max(initial=0), np.float32), slot, block


@kernel
def _align_all(
    reference: Networks,
    hypothesis: Networks,
    all_rows: _Arcs,
    all_columns: _Arcs,
    costs: _Costs,
    cells: Float32s,
    slot: Int64s,
    blocks: Int64s,
    steps: EditSteps,
) -> None:
    for index in range(len(blocks)):
        top, left, block = reference.start[index], hypothesis.start[index], blocks[index]
        rows = _part(all_rows, top, reference.start[index + 1])
        columns = _part(all_columns, left, hypothesis.start[index + 1])
        height, width = len(rows.gap), len(columns.gap)
        table = _Table(cells, slot[top : top + height], width)
        _fill(table, rows, columns, costs, 0, height, width)
        last_rows, last_columns = (reference.final[index], height), (hypothesis.final[index], width)
        _, row, column = _cheapest(table, last_rows, last_columns)
        filled_from, at = (height - 1) // block * block, steps.start[index + 1]
        while row > 0 or column > 0:
            if row < filled_from:
                filled_from = row // block * block
                _fill(table, rows, columns, costs, filled_from, row + 1, column + 1)
            at -= 1
            move, back_row, back_column = _last_move(table, rows, columns, costs, row, column)
            steps.operation[at] = move
            steps.reference_arc[at] = 0 if move == INSERTION else top + row
            steps.hypothesis_arc[at] = 0 if move == DELETION else left + column
            row, column = back_row, back_column


@kernel
def _part(arcs: _Arcs, start: int, end: int) -> _Arcs:
    return _Arcs(
        arcs.spelling[start:end],
        arcs.gap[start:end],
        arcs.fragment[start:end],
        arcs.first[start:end],
        arcs.stop[start:end],
    )


@kernel
def _fill(
    table: _Table, rows: _Arcs, columns: _Arcs, costs: _Costs, start: int, end: int, width: int
) -> None:
    """The least cost of a path that ends with each pair of arcs, for the rows `start` to `end`."""
    is_chain = True
    for column in range(1, width):
        is_chain &= columns.first[column] == column - 1 and not columns.fragment[column]
    for row in range(start, end):
        here = table.cells[table.slot[row] * table.width :][:width]
        above = table.cells[:width]
        if row == 0 or rows.stop[row] - rows.first[row] > 1:
            above[:] = np.inf
            for before in range(max(rows.first[row], 0), rows.stop[row]):
                other = table.cells[table.slot[before] * table.width :]
                for column in range(width):
                    above[column] = min(above[column], other[column])
        else:
            above = table.cells[table.slot[rows.first[row]] * table.width :][:width]
        here[0] = above[0] + rows.gap[row] if row else np.float32(0)
        if is_chain and not rows.fragment[row]:
            _fill_chain(here, above, rows.spelling[row], rows.gap[row], columns, costs.substitution)
            continue
        for column in range(1, width):
            pairing = np.float32(0)
            if not _match(rows, columns, costs, row, column):
                pairing = costs.substitution
            best = above[column] + rows.gap[row]
            for before in range(columns.first[column], columns.stop[column]):
                best = min(best, above[before] + pairing, here[before] + columns.gap[column])
            here[column] = best


@kernel
def _fill_chain(
    here: Float32s, above: Float32s, spelling: int, gap: float, columns: _Arcs, wrong: np.float32
) -> None:
    """The usual case, in two loops, so that the first runs on vectors."""
    cells, upper, spellings, gaps = here[1:], above[1:], columns.spelling[1:], columns.gap[1:]
    for column in range(len(cells)):
        pairing = np.float32(0) if spellings[column] == spelling else wrong
        cells[column] = min(above[column] + pairing, upper[column] + gap)
    best = here[0]
    for column in range(len(cells)):
        best = cells[column] = min(cells[column], best + gaps[column])


@kernel
def _cheapest(
    table: _Table, rows: tuple[int, int], columns: tuple[int, int]
) -> tuple[np.float32, int, int]:
    """The first of the cheapest cells in a rectangle, which may be empty."""
    best, best_row, best_column = np.float32(np.inf), 0, 0
    for row in range(max(rows[0], 0), rows[1]):
        for column in range(max(columns[0], 0), columns[1]):
            cost = table.cells[table.slot[row] * table.width + column]
            if cost < best:
                best, best_row, best_column = cost, row, column
    return best, best_row, best_column


@kernel
def _last_move(
    table: _Table, rows: _Arcs, columns: _Arcs, costs: _Costs, row: int, column: int
) -> tuple[int, int, int]:
    """The operation that ends the best path to a cell, and the cell that it comes from."""
    upper, left = (rows.first[row], rows.stop[row]), (columns.first[column], columns.stop[column])
    best, move = np.float32(np.inf), (0, 0, 0)
    for operation in costs.preference:
        cost, back_row, back_column = _cheapest(
            table,
            (row, row + 1) if operation == INSERTION else upper,
            (column, column + 1) if operation == DELETION else left,
        )
        if operation != SUBSTITUTION:
            cost += rows.gap[row] if operation == DELETION else columns.gap[column]
        elif _match(rows, columns, costs, row, column):
            operation = CORRECT
        else:
            cost += costs.substitution
        if cost < best:
            best, move = cost, (operation, back_row, back_column)
    return move


@kernel
def _match(rows: _Arcs, columns: _Arcs, costs: _Costs, row: int, column: int) -> bool:
    """Whether two words are equal, or a fragment (first the reference's) fits the other."""
    one, other = rows.spelling[row], columns.spelling[column]
    if one == other or not (rows.fragment[row] or columns.fragment[column]):
        return one == other
    part = costs.letters[costs.start[one] : costs.start[one + 1]]
    whole = costs.letters[costs.start[other] : costs.start[other + 1]]
    for _ in range(2):
        size = len(part) - 1
        if size > 0 and (part[0] == _HYPHEN or part[size] == _HYPHEN):
            if len(whole) < size:
                return False
            at, whole_at = (1, len(whole) - size) if part[0] == _HYPHEN else (0, 0)
            while size and part[at + size - 1] == whole[whole_at + size - 1]:
                size -= 1
            return size == 0
        part, whole = whole, part
    return False
