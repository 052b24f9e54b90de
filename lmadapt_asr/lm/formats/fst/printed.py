"""Read an FST as ``fstprint`` writes it: a transducer or an acceptor, with numbers or words."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Bools, Bytes, Float64s, Int32s, as_bytes, offsets_of
from lmadapt_asr._internal.decimals import parse_decimal
from lmadapt_asr._internal.files import StrPath, text_blocks
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr._internal.word_table import NEWLINE, WordTable, field_end, find_slot, skip_blanks
from lmadapt_asr.errors import InputError
from lmadapt_asr.lm.formats.fst.transducer import ARC, Fst
from lmadapt_asr.text.symbols import MAX_LABEL, SymbolTable

FIRST_LINE = re.compile(rb"(\xef\xbb\xbf)?\s*\d+[ \t]+\d+([ \t]+\S+){1,3}[ \t]*[\r\n]")
_MAX_FIELDS = 5


class _Rows(NamedTuple):
    """A row for each line."""

    fields: Int32s
    number: Float64s
    """What each field spells: NaN if no number, 0 if it is not there."""
    symbol: Int32s
    """The third and fourth fields as entries of the symbol table; -1 for others."""


def read_fst_text(path: StrPath, symbols: SymbolTable) -> Fst:
    """`symbols` is needed only if the labels are words."""
    table = WordTable.of("".join(f"{symbol}\n" for symbol in symbols.labels).encode())
    blocks = [_rows_of(block, table) for block in text_blocks(path)]
    fields, number, symbol = map(np.concatenate, zip(*blocks, strict=True))
    is_arc, is_final = fields > 2, (fields == 1) | (fields == 2)
    # A grammar has weights, so some line of a transducer has five fields.
    columns = 2 if (fields == _MAX_FIELDS).any() else 1
    labels = number[:, 2 : 2 + columns]
    if np.isnan(labels).any():
        labels = np.array([*symbols.labels.values(), -1])[symbol[:, :columns]]
    cost = np.where(is_arc, number[:, 2 + columns], number[:, 1])
    target = np.where(is_arc, number[:, 1], 0)

    def require(is_fine: Bools, cause: str) -> None:
        if not is_fine.all():
            remedy = "A line of an FST is: state, next state, input, output, cost."
            raise InputError(path, cause, remedy, 1 + int(is_fine.argmin()))

    require(
        (fields <= 2) | (fields == 2 + columns) | (fields == 3 + columns),
        "the number of fields is wrong",
    )
    for state in (number[:, 0], target):
        require(_is_index(state, 2 * len(fields)), "a state is no number, or far too high")
    is_known = _is_index(labels, MAX_LABEL).all(axis=1)
    require(is_known | ~is_arc, f"a label is neither a number nor in {symbols.name}")
    require((cost >= -np.finfo(np.float32).max), "a weight is not a number")
    cost[cost > np.finfo(np.float32).max] = np.inf

    source = number[:, 0].astype(np.int64)
    final_cost = np.full(int(max(source.max(), target.max())) + 1, np.inf, np.float32)
    final_cost[source[is_final]] = cost[is_final]
    rows = np.flatnonzero(is_arc)[np.argsort(source[is_arc], kind="stable")]
    arcs = np.empty(len(rows), ARC)
    arcs["input"], arcs["output"] = labels[rows, 0], labels[rows, -1]
    arcs["cost"], arcs["target"] = cost[rows], target[rows]
    first_arc = offsets_of(np.bincount(source[rows], minlength=len(final_cost)))
    return Fst(int(source[(fields > 0).argmax()]), final_cost, first_arc, arcs)


def _is_index(numbers: Array, highest: int) -> Bools:
    return (numbers >= 0) & (numbers <= highest) & (numbers == np.floor(numbers))


def _rows_of(block: bytes, table: WordTable) -> _Rows:
    lines = block.count(b"\n")
    symbol = np.full((lines, 2), -1, np.int32)
    rows = _Rows(np.zeros(lines, np.int32), np.zeros((lines, _MAX_FIELDS)), symbol)
    _parse_lines(as_bytes(block), table, rows)
    return rows


@kernel
def _parse_lines(text: Bytes, table: WordTable, rows: _Rows) -> None:
    at = 0
    for line in range(len(rows.fields)):
        at = skip_blanks(text, at)
        while text[at] != NEWLINE:
            end, field = field_end(text, at), rows.fields[line]
            if field < _MAX_FIELDS:
                rows.number[line, field] = parse_decimal(text, at, end)
            if 2 <= field < 4:
                rows.symbol[line, field - 2] = table.slots[find_slot(table, text, at, end)]
            rows.fields[line] += 1
            at = skip_blanks(text, end)
        at += 1
