"""Write OpenFst's ``ngram`` type, which takes less than half the room of ``const``.

`lmadapt_asr.lm.formats.fst.ngram_type` describes it.
"""

from __future__ import annotations

import struct

import numpy as np

from lmadapt_asr._internal.arrays import Array, Bools, Int32s, Int64s, offsets_of
from lmadapt_asr._internal.files import StrPath, open_output
from lmadapt_asr._internal.openfst import ACCEPTOR, EXPANDED, INPUT_SORTED, OUTPUT_SORTED, FstHeader
from lmadapt_asr.lm.formats.fst.transducer import Fst

_VERSION, _START = 4, 1
_NO_WORD, _START_WORD = -1, 0


def write_ngram_fst(fst: Fst, path: StrPath) -> None:
    """Write a result of `compile_grammar` whose back-off arcs have the label 0."""
    number, parent, oldest_word = _tree_of(_histories(fst))
    states, source, backs_off = len(parent) + 1, number[fst.sources()], fst.arcs["input"] == 0
    # The type needs a state for each suffix of a history. One that is new backs off for free.
    backoff_cost, final_cost = np.zeros(states + 1, "<f4"), np.full(states, np.inf, "<f4")
    backoff_cost[source[backs_off]], final_cost[number] = (
        fst.arcs["cost"][backs_off],
        fst.final_cost,
    )
    words = fst.arcs[~backs_off][np.argsort(source[~backs_off], kind="stable")]
    is_final = final_cost < np.inf
    parts = (
        _packed(_unary(np.append(1, np.bincount(parent, minlength=states)))),
        _packed(_unary(np.append(0, np.bincount(source[~backs_off], minlength=states)))),
        _packed(is_final),
        np.concatenate([[_NO_WORD], oldest_word, [0]]).astype("<i4"),
        words["input"],
        backoff_cost,
        final_cost[is_final],
        np.append(words["cost"], np.float32(0)),
    )
    properties = EXPANDED | ACCEPTOR | INPUT_SORTED | OUTPUT_SORTED
    with open_output(path) as stream:
        stream.write(
            FstHeader("ngram", "standard", _VERSION, 0, properties, _START, states, 0).pack()
        )
        stream.write(struct.pack("<3Q", states, len(words), np.count_nonzero(is_final)))
        for part in parts:
            stream.write(part.tobytes())


def _histories(fst: Fst) -> Int32s:
    """For each state, a row of the words that it stands for, the latest first.

    The state of n words is first reached from the unigram state, 0, by reading just those.
    """
    rows = np.full((len(fst.final_cost), 1), _NO_WORD, np.int32)
    is_named = np.zeros(len(rows), bool)
    is_named[[0, fst.start]] = True
    if fst.start:
        rows[fst.start] = _START_WORD
    level, length = np.zeros(1, np.int64), 0
    while len(level):
        at, arcs = fst.leaving(level)
        is_new = ~is_named[arcs["target"]]
        source, arcs = level[at[is_new]], arcs[is_new]
        level, length = arcs["target"], length + 1
        rows = np.pad(rows, ((0, 0), (0, length - rows.shape[1])), constant_values=_NO_WORD)
        rows[level] = np.column_stack([arcs["input"], rows[source, :-1]])
        is_named[level] = True
        if length == 1 and fst.start:
            level = np.append(level, fst.start)
    return rows


def _tree_of(histories: Int32s) -> tuple[Int64s, Int64s, Int64s]:
    """The node of each history; and of each node but the root, its parent and its oldest word."""
    node, nodes = np.zeros(len(histories), np.int64), np.array([_START_WORD])
    for column in histories.T:
        goes_on = column != _NO_WORD
        keys = node[goes_on] << 32 | column[goes_on]
        nodes = np.union1d(nodes, keys)  # Each level's keys come after those of the last.
        node[goes_on] = 1 + np.searchsorted(nodes, keys)
    return node, nodes >> 32, nodes & 0xFFFFFFFF


def _unary(counts: Array) -> Bools:
    """For each count, that many ones and a zero."""
    ends = offsets_of(counts + 1)[1:]
    bits = np.ones(ends[-1], bool)
    bits[ends - 1] = False
    return bits


def _packed(bits: Bools) -> Array:
    return np.packbits(np.pad(bits, (0, -len(bits) % 64)), bitorder="little")
