"""Kaldi's ``tree``, which gives the pdfs of a phone in any context."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from lmadapt_asr._internal.arrays import Array, Int64s
from lmadapt_asr.decoders.vosk.graft.kaldi_binary import KaldiCursor, opened_kaldi_file
from lmadapt_asr.decoders.vosk.graft.transitions import Transitions

NO_UNIT = -1
_PDF_CLASS, _NO_PDF = -1, -1


class _Question(NamedTuple):
    key: int
    """A place in the window, or `_PDF_CLASS`."""
    yes: Array | None
    """The values that lead to the first branch. Without them, each value has its own."""
    branches: list[_Node]


_Node: TypeAlias = _Question | int


class Tree(NamedTuple):
    centre: int
    root: _Node

    @classmethod
    def read(cls, path: Path) -> Tree:
        with opened_kaldi_file(path, "a tree of one phone to each side", "copy-tree") as file:
            file.token("ContextDependency")
            width, centre = file.number(), file.number()
            if centre not in (0, 1) or width - centre not in (1, 2):
                raise ValueError(f"its context is {width} phones, with the centre at {centre}")
            file.token("ToPdf")
            try:
                return cls(centre, _take_node(file, width))
            except RecursionError:
                raise ValueError("it is too deep") from None

    def units(self, model: Transitions, windows: Int64s, state: int) -> Int64s:
        """The unit of this HMM state of the middle phone in each row of three, or `NO_UNIT`."""
        classes = [model.topology[phone][state].pdf_classes for phone in windows[:, 1].tolist()]
        pdfs = [
            self._pdfs(np.column_stack([windows[:, 1 - self.centre :], column])).tolist()
            for column in np.array(classes).reshape(-1, 2).T
        ]
        number = {tuple(row): unit for unit, row in enumerate(model.units.tolist())}
        rows = zip(windows[:, 1].tolist(), *pdfs, strict=True)
        return np.array([number.get((x, state, *own), NO_UNIT) for x, *own in rows], np.int64)

    def _pdfs(self, events: Int64s) -> Int64s:
        """Each row is a window, with a pdf class in the last column."""
        pdfs, waiting = np.full(len(events), _NO_PDF), [(self.root, np.arange(len(events)))]
        while waiting:
            node, rows = waiting.pop()
            if isinstance(node, int):
                pdfs[rows] = node
            elif len(rows):
                values = events[rows, node.key]
                taken = values if node.yes is None else ~np.isin(values, node.yes)
                waiting += [(each, rows[taken == i]) for i, each in enumerate(node.branches)]
        return pdfs


def _take_node(file: KaldiCursor, width: int) -> _Node:
    kind = file.token("SE", "TE", "CE", "NULL")
    if kind in ("CE", "NULL"):
        return file.number() if kind == "CE" else _NO_PDF
    if not _PDF_CLASS <= (key := file.number()) < width:
        raise ValueError("a question is about no phone of the context")
    yes, count = (file.integers(), 2) if kind == "SE" else (None, file.number())
    file.token("{", "(")
    branches = [_take_node(file, width) for _ in range(count)]
    file.token("}", ")")
    return _Question(key, yes, branches)
