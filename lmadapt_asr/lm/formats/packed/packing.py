"""The arrays of a packed back-off model, and the way there from a trie and back. Nothing is lost.

Nodes keep their numbers. Most have no successors and no back-off weight, and so are never a state.
Only states get a row of links, and a word takes only the bits that the vocabulary needs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float32s, Int32s, Int64s
from lmadapt_asr._internal.jit import inlined, kernel
from lmadapt_asr.lm.ngram.model import BackoffArrays, settle
from lmadapt_asr.lm.ngram.trie import NO_NODE, ROOT, Level, assemble_trie

FIRST_CHILD, SHORTER = range(2)
"""The columns of `PackedArrays.links`."""
FLAGS, EARLIER = range(2)
"""The columns of `PackedArrays.directory`."""
NO_LINKS = -1
CELL_BITS = 32


class PackedArrays(NamedTuple):
    """A back-off model as kernels read it."""

    word_cells: Int32s
    """The last word of each node, in `word_bits` bits, the lowest first. A spare cell follows."""
    word_bits: int
    logp: Float32s
    directory: Int32s
    """For each 32 histories: a bit for each that is a state, and the count of earlier states."""
    links: Int32s
    """For each state: its first successor, and the state that it backs off to. A last row says
    where the successors end."""
    backoff: Float32s
    """By row of `links`."""
    order_start: Int64s


def word_bits(vocabulary_size: int) -> int:
    return (vocabulary_size - 1).bit_length()


def cell_count(size: int, bits: int) -> int:
    """The cells that hold `size` numbers of `bits` bits."""
    return -(-size * bits // CELL_BITS)


def pack(model: BackoffArrays) -> PackedArrays:
    """`model`, which must be well formed."""
    trie, logp, backoff = model
    bits = word_bits(int(trie.order_start[2]) - 1)
    is_state = (trie.first_child[1:] != trie.first_child[:-1]) | (backoff != 0)
    flags = np.packbits(np.pad(is_state, (0, -len(is_state) % CELL_BITS)), bitorder="little")
    counts = np.bitwise_count(flags.view("<u4"))
    directory = np.column_stack([flags.view("<i4"), np.cumsum(counts, dtype=np.int32) - counts])
    states = np.flatnonzero(is_state)
    links = np.zeros((len(states) + 1, 2), np.int32)
    links[:-1, FIRST_CHILD], links[-1, FIRST_CHILD] = trie.first_child[states], trie.size
    _link_shorter_states(model, states, links)
    cells = np.zeros(cell_count(trie.size, bits) + 1, np.int32)
    _put_words(trie.word, bits, cells)
    return PackedArrays(cells, bits, logp, directory, links, backoff[states], trie.order_start)


def unpack(packed: PackedArrays) -> BackoffArrays:
    """The inverse of `pack`. Raises ValueError if the arrays are not those of a trie."""
    starts, links = packed.order_start, packed.links
    word = np.empty(starts[-1], np.int32)
    _get_words(packed, word)
    flags = np.ascontiguousarray(packed.directory[:, FLAGS]).view(np.uint8)
    states = np.flatnonzero(np.unpackbits(flags, count=starts[-2], bitorder="little"))
    first_rows = np.searchsorted(states, starts[:-1])
    successors = np.subtract(links[1:, FIRST_CHILD], links[:-1, FIRST_CHILD], dtype=np.int64)
    if not (
        len(states) == len(successors)
        and np.array_equal(links[first_rows, FIRST_CHILD], starts[1:])
        and successors.min() >= 0
        and np.array_equal(word[1 : starts[2]], np.arange(starts[2] - 1))
        and word.max() < starts[2] - 1
    ):
        raise ValueError("its n-grams are not linked as a trie")
    backoff = np.zeros(starts[-2], np.float32)
    backoff[states] = packed.backoff
    levels = []
    for order in range(1, len(starts) - 1):
        rows = slice(*first_rows[order - 1 : order + 1])
        parent = np.repeat(states[rows].astype(np.int32), successors[rows])
        levels.append(Level(parent, word[starts[order] : starts[order + 1]]))
    return BackoffArrays(assemble_trie(levels), packed.logp, backoff)


@inlined
def word_at(packed: PackedArrays, node: int) -> int:
    bit = node * packed.word_bits
    low, high = packed.word_cells[np.uint64(bit >> 5)], packed.word_cells[np.uint64((bit >> 5) + 1)]
    both = np.int64(high) << CELL_BITS | np.int64(low) & 0xFFFFFFFF
    return int(both >> (bit & 31)) & (1 << packed.word_bits) - 1


@inlined
def links_row(packed: PackedArrays, node: int) -> int:
    """The row of `node` in the links; `NO_LINKS` if it is no state, or the directory is damaged."""
    if not 0 <= node >> 5 < len(packed.directory):
        return NO_LINKS
    flags, bit = packed.directory[node >> 5, FLAGS], 1 << (node & 31)
    if not flags & bit:
        return NO_LINKS
    row = packed.directory[node >> 5, EARLIER] + _count_bits(flags & bit - 1)
    return row if 0 <= row < len(packed.backoff) else NO_LINKS


@inlined
def _count_bits(cell: int) -> int:
    """Sums of 2, 4 and 8 bits side by side, and then of the four bytes."""
    cell -= cell >> 1 & 0x55555555
    cell = (cell & 0x33333333) + (cell >> 2 & 0x33333333)
    return ((cell + (cell >> 4)) & 0x0F0F0F0F) * 0x01010101 >> 24 & 0xFF


@kernel
def _link_shorter_states(model: BackoffArrays, states: Int64s, links: Int32s) -> None:
    for row in range(len(states)):
        is_root = states[row] == ROOT
        links[row, SHORTER] = NO_NODE if is_root else settle(model, model.trie.suffix[states[row]])


@kernel
def _put_words(words: Int32s, bits: int, cells: Int32s) -> None:
    for node in range(len(words)):
        shifted = np.int64(words[node]) << (node * bits & 31)
        cells[node * bits >> 5] |= shifted
        cells[(node * bits >> 5) + 1] |= shifted >> CELL_BITS


@kernel
def _get_words(packed: PackedArrays, words: Int32s) -> None:
    for node in range(len(words)):
        words[node] = word_at(packed, node)
