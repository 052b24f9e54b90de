"""Read OpenFst's binary files: the types ``vector``, ``const`` and ``ngram``."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lmadapt_asr.arrays import Int32s, Int64s, offsets_of
from lmadapt_asr.errors import InputError
from lmadapt_asr.files import StrPath, read_bytes
from lmadapt_asr.grammar.cursor import Cursor
from lmadapt_asr.grammar.fst import ARC, CONST_STATE, Fst
from lmadapt_asr.grammar.ngram_fst import parse_ngram_fst
from lmadapt_asr.jit import kernel
from lmadapt_asr.openfst import FstHeader
from lmadapt_asr.text.symbols import MAX_LABEL, SymbolTable

_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS, _IS_ALIGNED = 1, 2, 4
_ALIGNED_CONST_VERSION, _ALIGNMENT = 1, 16
_SYMBOLS_MAGIC = 2125658996


class FstFile(NamedTuple):
    fst: Fst
    symbols: SymbolTable | None
    """The output symbols, if the file holds them."""


def read_fst(path: StrPath) -> FstFile:
    """Read a binary FST, compressed or not."""
    file = Cursor(read_bytes(path))
    try:
        header = FstHeader.read(file.read)
        if header.fst_type not in _PARSERS or header.arc_type not in ("standard", "log"):
            cause = f"is an FST of type {header.fst_type!r} with {header.arc_type!r} arcs"
            raise InputError(path, cause, "Give a G.fst: vector, const or ngram, standard arcs.")
        symbols = None
        for flag in (_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS):
            if header.flags & flag:
                symbols = _parse_symbols(file, f"the symbol table of {path}")
        return FstFile(validated(_PARSERS[header.fst_type](file, header)), symbols)
    except ValueError as error:
        raise InputError(path, f"is a cut-off or damaged FST ({error})", "Copy it again.") from None


def validated(fst: Fst) -> Fst:
    """`fst`, if its numbers are safe to index by. Raises ValueError if not."""
    states, arcs = len(fst.final_cost), fst.arcs
    if not 0 <= fst.start < states:
        raise ValueError("it has no start state")
    if ((arcs["target"] < 0) | (arcs["target"] >= states)).any():
        raise ValueError("an arc leads to no state")
    if (arcs["input"] < 0).any() or (arcs["output"] < 0).any():
        raise ValueError("a label is negative")
    if not ((arcs["cost"] > -np.inf).all() and (fst.final_cost > -np.inf).all()):
        raise ValueError("a weight is not a number")
    return fst


def _parse_symbols(file: Cursor, name: str) -> SymbolTable:
    if file.integer(4) != _SYMBOLS_MAGIC:
        raise ValueError("it lacks the symbol table that it promises")
    file.read(file.integer(4))  # The table's name.
    file.integer(8)  # Its next free label.
    labels = {}
    for _ in range(file.integer(8)):
        symbol, label = file.read(file.integer(4)), file.integer(8)
        if not 0 <= label <= MAX_LABEL or symbol.split() != [symbol]:
            raise ValueError(f"it has the symbol {symbol[:40]!r} as number {label}")
        labels[symbol.decode()] = label
    return SymbolTable(labels, name)


def _parse_vector(file: Cursor, header: FstHeader) -> Fst:
    """A state is its final weight, its number of arcs in eight bytes, and the arcs."""
    cells = file.take("<i4", file.left // 4)
    if header.states > len(cells) // 3:
        raise ValueError(f"it promises {header.states:,} states")
    # An FST that was written to a pipe may not say how many states it has.
    position = np.empty(len(cells) // 3 if header.states < 0 else header.states, np.int64)
    states = _find_states(cells, position)
    if states < max(header.states, 0):
        raise ValueError("it ends within a state")
    position = position[:states]
    is_arc = np.ones(len(cells), bool)
    is_arc[position] = is_arc[position + 1] = is_arc[position + 2] = False
    first_arc = offsets_of(cells[position + 1])
    arcs = cells[is_arc][: 4 * first_arc[-1]].view(ARC)
    return Fst(header.start, cells[position].view(np.float32), first_arc, arcs)


@kernel
def _find_states(cells: Int32s, position: Int64s) -> int:
    """Set where each state starts. Returns how many there are, or -1 if one is not whole."""
    at = states = 0
    while states < len(position) and at < len(cells):
        if at + 3 > len(cells) or cells[at + 1] < 0 or cells[at + 2] != 0:
            return -1
        position[states] = at
        at += 3 + 4 * int(np.int64(cells[at + 1]))
        states += 1
    return states if at <= len(cells) else -1


def _parse_const(file: Cursor, header: FstHeader) -> Fst:
    is_aligned = header.flags & _IS_ALIGNED or header.version == _ALIGNED_CONST_VERSION
    alignment = _ALIGNMENT if is_aligned else 1
    file.read(-file.position % alignment)
    states = file.take(CONST_STATE, header.states)
    file.read(-file.position % alignment)
    arcs = file.take(ARC, header.arcs)
    first_arc = offsets_of(states["arcs"])
    if first_arc[-1] != len(arcs) or (states["first_arc"] != first_arc[:-1]).any():
        raise ValueError("its states and its arcs disagree")
    return Fst(header.start, states["final_cost"].copy(), first_arc, arcs)


_PARSERS: dict[str, Callable[[Cursor, FstHeader], Fst]] = {
    "vector": _parse_vector,
    "const": _parse_const,
    "ngram": lambda file, _: parse_ngram_fst(file),
}
