"""Read OpenFst's binary files: the types ``vector``, ``const`` and ``ngram``."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Bytes, Int32s, Int64s, as_bytes, offsets_of
from lmadapt_asr._internal.files import StrPath, read_bytes
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr._internal.openfst import FstHeader
from lmadapt_asr.errors import InputError
from lmadapt_asr.lm.formats.fst.cursor import Cursor
from lmadapt_asr.lm.formats.fst.ngram_type import parse_ngram_fst
from lmadapt_asr.lm.formats.fst.transducer import ARC, CONST_STATE, Fst
from lmadapt_asr.text.symbols import MAX_LABEL, SymbolTable

_HAS_SYMBOLS, _IS_ALIGNED = (1, 2), 4
"""Flags of the header: input and output symbols, and padding."""
_ALIGNED_CONST_VERSION, _ALIGNMENT = 1, 16
_SYMBOLS_MAGIC, _SIZE_BYTES, _LABEL_BYTES = 2125658996, 4, 8


class FstFile(NamedTuple):
    fst: Fst
    symbols: SymbolTable | None
    """The output symbols, if the file holds them."""


def read_fst(path: StrPath) -> FstFile:
    """Read a binary FST, compressed or not."""
    with opened_fst(path) as file:
        return take_fst(file, path)


@contextmanager
def opened_fst(path: StrPath) -> Iterator[Cursor]:
    """The bytes of `path`. A ValueError in taking them apart says that the file is damaged."""
    file = Cursor(read_bytes(path))
    try:
        yield file
    except ValueError as error:
        raise InputError(path, f"is a cut-off or damaged FST ({error})", "Copy it again.") from None


def take_fst(file: Cursor, path: StrPath) -> FstFile:
    """The FST whose header comes next."""
    header = FstHeader.read(file.read)
    if header.fst_type not in _PARSERS or header.arc_type not in ("standard", "log"):
        cause = f"is an FST of type {header.fst_type!r} with {header.arc_type!r} arcs"
        raise InputError(path, cause, "Give a G.fst: vector, const or ngram, standard arcs.")
    tables = [_take_symbols(file) for flag in _HAS_SYMBOLS if header.flags & flag]
    name = f"the symbol table of {path}"
    symbols = _symbol_table(file.content, *tables[-1], name) if tables else None
    return FstFile(_validated(_PARSERS[header.fst_type](file, header)), symbols)


def _validated(fst: Fst) -> Fst:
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


def _take_symbols(file: Cursor) -> tuple[int, Int64s]:
    """Pass over a symbol table. Returns where its entries start, and where each one ends."""
    if file.integer(4) != _SYMBOLS_MAGIC:
        raise ValueError("it lacks the symbol table that it promises")
    file.read(file.integer(4))  # The table's name.
    file.integer(8)  # Its next free label.
    count, start = file.integer(8), file.position
    if not 0 < count <= file.left // (_SIZE_BYTES + _LABEL_BYTES):
        raise ValueError(f"it promises {count:,} symbols")
    ends = np.empty(count, np.int64)
    if not _find_ends(as_bytes(file.content), start, ends):
        raise ValueError("it ends within its symbols")
    file.position = int(ends[-1])
    return start, ends


@kernel
def _find_ends(content: Bytes, at: int, ends: Int64s) -> bool:
    """An entry is the size of the symbol, the symbol, and its label."""
    for entry in range(len(ends)):
        if at + _SIZE_BYTES > len(content):
            return False
        size = 0
        for byte in range(_SIZE_BYTES):
            size |= int(np.int64(content[at + byte])) << 8 * byte
        at += _SIZE_BYTES + size + _LABEL_BYTES
        ends[entry] = at
    return at <= len(content)


def _symbol_table(content: bytes, start: int, ends: Int64s, name: str) -> SymbolTable:
    label_at = ends - _LABEL_BYTES
    labels = as_bytes(content)[label_at[:, None] + np.arange(_LABEL_BYTES)].view("<i8")[:, 0]
    symbol_at = np.append(start, ends[:-1]) + _SIZE_BYTES
    symbols = [content[a:b] for a, b in zip(symbol_at.tolist(), label_at.tolist(), strict=True)]
    lines = b"\n".join(symbols)
    if labels.min() < 0 or labels.max() > MAX_LABEL or lines.split() != symbols:
        raise ValueError("a symbol is not a word, or its number is out of range")
    return SymbolTable(dict(zip(lines.decode().split("\n"), labels.tolist(), strict=True)), name)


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
