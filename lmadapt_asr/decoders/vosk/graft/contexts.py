"""Which HMM a phone has between two others: by the tree, or else as the graph shows it."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Bools, Float64s, Int64s
from lmadapt_asr.decoders.vosk.graft.context_tree import NO_UNIT, Tree
from lmadapt_asr.decoders.vosk.graft.hcl import Hcl

log = logging.getLogger(__name__)

_MOST_CLASHES = 0.1
"""The share of contexts that may have two HMMs: an earlier graft leaves a few, quinphones many."""
_PRIOR_PDFS = 2.0
"""The likeness of two phones' forms counts as this many pdfs in that of any two of them."""
_OTHER_FORM = 0.99
"""Evidence from another form of the middle phone is a little weaker than from the same."""


class _Seen(NamedTuple):
    """The HMMs in the graph: a row for each with each phone before it."""

    left: Int64s
    centre: Int64s
    units: Int64s
    """A column for each HMM state; `NO_UNIT` beyond the last."""
    right: Bools
    """A column for each phone that may follow."""


class Contexts:
    """A context that the graph lacks takes the pdfs of the likest that it has.

    Two phones are alike as neighbours so far as they share pdfs where both were seen. A leaf of the
    tree is a set of left phones times a set of right ones, so it also counts if each neighbour was
    seen with a pdf by itself.
    """

    def __init__(self, hcl: Hcl, tree: Path | None = None) -> None:
        self._model, self._first_form = hcl.model, hcl.phones.first_form
        self._seen = seen = _seen_in(hcl)
        pair = seen.left * self._model.phones + seen.centre
        self.looks_right = len(np.unique(pair)) < len(pair)
        distinct = np.count_nonzero(_any_by(pair, seen.right)[1])
        if distinct < (1 - _MOST_CLASHES) * np.count_nonzero(seen.right):
            raise hcl.refusal("its HMMs depend on more than one phone to each side")
        self._tree = None if tree is None else self._if_it_fits(tree)

    @property
    def uses_tree(self) -> bool:
        return self._tree is not None

    def units(self, windows: Int64s) -> Int64s:
        """For each row of a left, a middle and a right phone: the unit of each HMM state."""
        model = self._model
        length = np.array([len(model.topology.get(phone, ())) for phone in range(model.phones)])
        units = np.full((len(windows), length.max()), NO_UNIT)
        for state, column in enumerate(units.T):
            is_wanted = length[windows[:, 1]] > state
            if self._tree:
                column[is_wanted] = self._tree.units(model, windows[is_wanted], state)
            is_wanted &= column == NO_UNIT
            for centre in np.unique(windows[is_wanted, 1]).tolist():
                rows = np.flatnonzero(is_wanted & (windows[:, 1] == centre))
                column[rows] = self._likeliest(centre, state, windows[rows, 0], windows[rows, 2])
        return units

    def is_seen(self, windows: Int64s) -> Bools:
        """Whether the graph has each of these contexts."""
        phones, seen = self._model.phones, self._seen
        table = np.zeros((phones * phones, phones), bool)
        pairs, right = _any_by(seen.left * phones + seen.centre, seen.right)
        table[pairs] = right if self.looks_right else True
        return table[windows[:, 0] * phones + windows[:, 1], windows[:, 2]]

    def stand_in(self, phone: int, others: Sequence[int], *, on_left: bool) -> int:
        """Of `others`, the phone that is most like `phone` as a neighbour on one side."""
        likeness = self._left_likeness if on_left else self._right_likeness
        return others[int(likeness[phone, others].argmax())]

    def _likeliest(self, centre: int, state: int, left: Array, right: Array) -> Int64s:
        table, seen = self._model.units, self._seen
        choices = np.flatnonzero((table[:, 0] == centre) & (table[:, 1] == state))
        rows = np.flatnonzero(seen.units[:, state] != NO_UNIT)
        scores = np.zeros((len(choices), len(left)))
        for column in (2, 3) if (table[:, 2] != table[:, 3]).any() else (2,):
            seen_pdf = table[seen.units[rows, state], column]
            for pdf in np.intersect1d(table[choices, column], seen_pdf).tolist():
                own = rows[seen_pdf == pdf]
                weight = np.where(seen.centre[own] == centre, 1, _OTHER_FORM)[:, None]
                by_left = weight * self._left_likeness[seen.left[own]][:, left]
                by_right = self._nearest_right[own][:, right]
                together = (by_left * by_right).max(axis=0)
                apart = by_left.max(axis=0) * by_right.max(axis=0)
                scores[table[choices, column] == pdf] += together + apart
        return choices[scores.argmax(axis=0)]

    @cached_property
    def _left_likeness(self) -> Float64s:
        return self._likeness(np.eye(self._model.phones, dtype=bool)[self._seen.left])

    @cached_property
    def _right_likeness(self) -> Float64s:
        return self._likeness(self._seen.right)

    @cached_property
    def _nearest_right(self) -> Array:
        """By seen row and phone, the likeness of the likest phone that follows there."""
        right = self._seen.right
        if not self.looks_right:
            return np.broadcast_to(1.0, right.shape)
        nearest = np.zeros(right.shape, np.float32)
        for rows, likeness in zip(right.T, self._right_likeness, strict=True):
            nearest[rows] = np.maximum(nearest[rows], likeness)
        return nearest

    def _likeness(self, neighbours: Bools) -> Float64s:
        """Of the pdfs that either of two phones was seen with, and both could be, those of both."""
        seen, table = self._seen, self._model.units
        row, state = np.nonzero(seen.units != NO_UNIT)
        pdfs, has = _any_by(table[seen.units[row, state], 2], neighbours[row])
        centres, beside = _any_by(seen.centre, neighbours)
        belongs = np.zeros((table[:, 2].max() + 1, self._model.phones))
        belongs[table[:, 2], table[:, 0]] = 1
        tried = belongs[pdfs][:, centres] @ beside > 0
        both, first = has.T @ has.astype(float), has.T @ tried.astype(float)
        either = first + first.T - both
        kin = (self._first_form[:, None] == self._first_form).astype(float)
        prior = np.maximum(kin * _OTHER_FORM, kin @ both @ kin / (kin @ either @ kin + 1))
        likeness = (both + _PRIOR_PDFS * prior) / (either + _PRIOR_PDFS)
        np.fill_diagonal(likeness, 1)
        return likeness

    def _if_it_fits(self, path: Path) -> Tree | None:
        tree, seen = Tree.read(path), self._seen
        windows = np.column_stack([seen.left, seen.centre, seen.right.argmax(axis=1)])
        if np.mean(tree.units(self._model, windows, 0) != seen.units[:, 0]) <= _MOST_CLASHES:
            return tree
        log.warning("%s is not the tree that the graph was made with, and is not used.", path)
        return None


def _seen_in(hcl: Hcl) -> _Seen:
    model, routes = hcl.model, hcl.routes
    left = hcl.last_phone[routes.sources()]
    starts = model.starts_phone[routes.arcs["input"]] & (left >= 0)
    arcs, left = routes.arcs[starts], left[starts]
    length = np.array([len(model.topology.get(phone, ())) for phone in range(model.phones)])
    # An HMM's number stands for its left phone and its units so far.
    hmm, hmms = left, np.arange(model.phones)[:, None]
    following, parts = _following_phones(hcl), []
    for state in range(length.max()):
        keys, hmm = np.unique(
            hmm * len(model.units) + model.unit[arcs["input"]], return_inverse=True
        )
        hmms = np.column_stack([hmms[keys // len(model.units)], keys % len(model.units)])
        is_last = length[model.phone[arcs["input"]]] == state + 1
        done, right = _any_by(hmm[is_last], following[arcs["target"][is_last]])
        missing = ((0, 0), (0, length.max() - state - 1))
        parts.append((np.pad(hmms[done], missing, constant_values=NO_UNIT), right))
        at, arcs = hcl.emitting_arcs(arcs["target"][~is_last])
        hmm = hmm[~is_last][at]
    rows, packed = (np.concatenate(column) for column in zip(*parts, strict=True))
    right = np.unpackbits(packed.view(np.uint8), axis=1, count=model.phones).astype(bool)
    return _Seen(rows[:, 0], model.units[rows[:, 1], 0], rows[:, 1:], right)


def _following_phones(hcl: Hcl) -> Array:
    """By state, a bit for each phone that can start next. Phone 0 is the end of the utterance."""
    model, routes = hcl.model, hcl.routes
    bit = np.packbits(np.eye(model.phones, -(-model.phones // 64) * 64, dtype=bool), axis=1)
    bit = bit.view(np.uint64)
    following = np.zeros((len(routes.final_cost), bit.shape[1]), np.uint64)
    starts = model.starts_phone[routes.arcs["input"]]
    states, own = _any_by(routes.sources()[starts], bit[model.phone[routes.arcs["input"][starts]]])
    following[states] = own
    following[routes.final_cost < np.inf] |= bit[0]
    for source, target in reversed(hcl.silent_steps):
        states, later = _any_by(source, following[target])
        following[states] |= later
    return following


def _any_by(keys: Array, rows: Array) -> tuple[Array, Array]:
    """The distinct `keys`, and for each the union of its `rows`."""
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    return keys[order[starts]], np.bitwise_or.reduceat(rows[order], starts)
