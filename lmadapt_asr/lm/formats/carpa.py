"""Kaldi's ``G.carpa``, the model that ``lattice-lmrescore-const-arpa`` and Vosk rescore with.

It is a trie in one array of 32-bit cells, depth first by label. A *state* is ln p, ln backoff, the
number of successors, and a label and an *info* for each. Unigrams have a state, and so have
n-grams with successors or a back-off weight. An even info is the ln p of an n-gram without one. A
positive odd info is twice the distance to the state, plus one; a negative one points, in the same
way, into a table of addresses that are too far.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Int32s, Int64s, offsets_of, ranges
from lmadapt_asr._internal.files import StrPath, open_output, read_bytes
from lmadapt_asr.errors import InputError
from lmadapt_asr.lm.formats.fst.compiler import has_unknown_word, word_labels
from lmadapt_asr.lm.formats.fst.cursor import Cursor
from lmadapt_asr.lm.formats.fst.labelled import (
    END_LABEL,
    START_LABEL,
    Successors,
    model_of_labels,
    rows_with_one_unknown,
    select_rows,
)
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.trie import MAX_ORDER, ROOT, Trie
from lmadapt_asr.text.symbols import EPSILON, NO_ID, SymbolTable
from lmadapt_asr.text.vocabulary import BOS, EOS, UNK

CARPA_MAGIC = b"\0B<ConstArpaLm> "
_STATE_HEAD = 3
_MAX_DISTANCE = 2**30 - 1
_SECTIONS = (("LmStates", 8, "<i4"), ("LmUnigram", 4, "<i8"), ("LmOverflow", 4, "<i8"))
"""The name, the bytes of the length, and the type of each array."""


class _Carpa(NamedTuple):
    bos: int
    eos: int
    unk: int
    order: int
    cells: Int32s
    unigrams: Int64s
    """By label, the address of the state plus one; 0 for none."""
    overflow: Int64s


def write_carpa(model: BackoffModel, symbols: SymbolTable, path: StrPath) -> None:
    """Write what ``arpa-to-const-arpa`` would. N-grams with other words are left out."""
    label = word_labels(model, symbols)
    if NO_ID in label[[BOS, EOS]] or label[BOS] == label[EOS]:
        remedy = "Give each a line and a number of its own, as prepare_lang.sh does."
        raise InputError(symbols.name, "lacks <s> or </s>, which a G.carpa needs", remedy)
    unknown = _unknown_label(model, symbols, label)
    if label[UNK] == NO_ID and unknown not in label and has_unknown_word(model):
        label[UNK] = unknown  # The model's <unk> goes by the lang directory's name for it.
    carpa = _pack(model, label, unknown)
    with open_output(path) as stream:
        info = b"".join(_scalar(value, 4) for value in carpa[:4])
        stream.write(CARPA_MAGIC + b"<LmInfo> " + info + b"</LmInfo> ")
        arrays: list[Array] = [carpa.cells, carpa.unigrams, carpa.overflow]
        for (name, size, _), array in zip(_SECTIONS, arrays, strict=True):
            stream.write(f"<{name}> ".encode() + _scalar(len(array), size))
            stream.write(array.data)
            stream.write(f"</{name}> ".encode())
        stream.write(b"</ConstArpaLm> ")


def _unknown_label(model: BackoffModel, symbols: SymbolTable, label: Int32s) -> int:
    """What Kaldi scores a word as if the model lacks it. Without one it drops the word's paths.

    That is ``oov.int``, as in ``utils/build_const_arpa_lm.sh``, unless only another has a unigram.
    """
    candidates = symbols.oov_label(), symbols.unknown_label_of(model.vocabulary), int(label[UNK])
    named = [each for each in candidates if each is not None and each != NO_ID]
    return next((each for each in named if each in label), named[0] if named else NO_ID)


def _scalar(value: int, size: int) -> bytes:
    return bytes([size]) + value.to_bytes(size, "little", signed=True)


def _kept_nodes(trie: Trie, label: Int32s) -> list[tuple[Int64s, Int32s]]:
    """For each order, the nodes whose words all have labels, by history and label; and those."""
    is_kept, levels = np.ones(trie.size, bool), []
    for order in range(1, trie.order + 1):
        nodes, parent = trie.nodes(order), trie.parents(order)
        labels = label[trie.word[nodes]]
        is_kept[nodes] = is_kept[parent] & (labels != NO_ID)
        rows = np.flatnonzero(is_kept[nodes])
        rows = rows[np.argsort(parent[rows].astype(np.int64) << 32 | labels[rows], kind="stable")]
        levels.append((nodes.start + rows, parent[rows]))
    return levels


def _pack(model: BackoffModel, label: Int32s, unk: int) -> _Carpa:
    trie, logp, backoff = model.arrays
    backoff = np.pad(backoff, (0, trie.size - trie.histories))
    levels = _kept_nodes(trie, label)
    successors, span = np.zeros(trie.size, np.int32), np.zeros(trie.size, np.int64)
    for nodes, parent in reversed(levels):  # A span holds a state and all states below it.
        has_state = (successors[nodes] > 0) | (backoff[nodes] != 0) | (parent == ROOT)
        span[nodes] += has_state * (_STATE_HEAD + 2 * successors[nodes].astype(np.int64))
        np.add.at(successors, parent, np.int32(1))
        np.add.at(span, parent, span[nodes])

    cells, address = np.empty(span[ROOT], np.int32), np.zeros(trie.size, np.int64)
    overflow = np.zeros(0, np.int64)
    for order, (nodes, parent) in enumerate(levels, 1):
        rows = np.arange(len(nodes))
        eldest = np.maximum.accumulate(rows * (np.diff(parent, prepend=-1) != 0))
        spans_before = offsets_of(span[nodes])
        distance = spans_before[:-1] - spans_before[eldest]
        if order > 1:
            distance += _STATE_HEAD + 2 * successors[parent].astype(np.int64)
        address[nodes] = address[parent] + distance
        has_state = span[nodes] > 0
        for cell, values in enumerate((logp, backoff, successors)):
            cells[address[nodes[has_state]] + cell] = values[nodes[has_state]].view(np.int32)
        if order > 1:
            info = np.where(has_state, 2 * distance + 1, logp[nodes].view(np.int32) & ~1)
            far = np.flatnonzero(has_state & (distance > _MAX_DISTANCE))
            info[far] = -(2 * (len(overflow) + np.arange(len(far))) + 1)
            overflow = np.append(overflow, address[nodes[far]] + 1)
            slot = address[parent] + _STATE_HEAD + 2 * (rows - eldest)
            cells[slot], cells[slot + 1] = label[trie.word[nodes]], info
    unigrams, words = np.zeros(max(label.max(), unk) + 1, np.int64), levels[0][0]
    unigrams[label[trie.word[words]]] = address[words] + 1
    cells[address[1 + BOS]] = 0  # <s> is free, as in G.fst.
    bos, eos = label[[BOS, EOS]].tolist()
    return _Carpa(bos, eos, unk, model.order, cells, unigrams, overflow)


def read_carpa(path: StrPath, symbols: SymbolTable, jobs: int | None = None) -> BackoffModel:
    """Read a G.carpa whose labels are those of `symbols`."""
    try:
        carpa = _parse(Cursor(read_bytes(path)))
        levels = _unpack(carpa)
    except ValueError as error:
        cause = f"is a cut-off or damaged G.carpa ({error})"
        raise InputError(path, cause, "Copy or build it again.") from None
    if symbols.marker_labels() and not {carpa.bos, carpa.eos} <= set(symbols.marker_labels()):
        cause = f"has <s> and </s> as {carpa.bos} and {carpa.eos}, and {symbols.name} does not"
        raise InputError(path, cause, "Give the words.txt that it was built with.")
    kept = rows_with_one_unknown(path, levels, symbols)
    return model_of_labels(path, select_rows(levels, kept), symbols, jobs, carpa.unk)[0]


def _parse(file: Cursor) -> _Carpa:
    def expect(token: bytes) -> None:
        if file.read(len(token)) != token:
            raise ValueError(f"{token!r} is missing")

    def scalar(size: int) -> int:
        expect(bytes([size]))
        return file.integer(size)

    expect(CARPA_MAGIC + b"<LmInfo> ")
    bos, eos, unk, order = (scalar(4) for _ in range(4))
    expect(b"</LmInfo> ")
    if not 1 <= order <= MAX_ORDER:
        raise ValueError(f"its order is {order}")
    arrays = []
    for name, size, dtype in _SECTIONS:
        expect(f"<{name}> ".encode())
        arrays.append(file.take(dtype, scalar(size)))
        expect(f"</{name}> ".encode())
    expect(b"</ConstArpaLm>")
    return _Carpa(bos, eos, unk, order, *arrays)


def _unpack(carpa: _Carpa) -> list[Successors]:
    cells, label = carpa.cells, np.flatnonzero(carpa.unigrams).astype(np.int32)
    history, has_state = np.zeros(len(label), np.int64), np.ones(len(label), bool)
    address, logp = carpa.unigrams[label] - 1, np.zeros(len(label), np.float32)
    levels: list[Successors] = []
    room = len(cells)
    while True:
        _require((address >= 0) & (address <= len(cells) - _STATE_HEAD), "a state is outside it")
        backoff, count = np.zeros(len(label), np.float32), cells[address + 2].astype(np.int64)
        logp[has_state], backoff[has_state] = (cells[address + n].view("f4") for n in (0, 1))
        _require((logp < np.inf) & (backoff < np.inf), "a weight is not a number")
        _require(label > EPSILON, "a label is not a word")
        label = np.where(label == carpa.bos, START_LABEL, label)
        label[label == carpa.eos] = END_LABEL
        levels.append(Successors(history, label, logp, backoff))
        if len(levels) == carpa.order:
            return levels

        count[label[has_state] == END_LABEL] = 0
        ends = address + _STATE_HEAD + 2 * count
        _require((count >= 0) & (ends <= len(cells)), "a state is outside it")
        room -= int((ends - address).sum())
        if room < 0:
            raise ValueError("its states overlap")
        owner = np.repeat(np.arange(len(address)), count)
        slot = address[owner] + _STATE_HEAD + 2 * ranges(np.zeros_like(count), count)
        is_placed = cells[slot] != carpa.bos
        owner, slot = owner[is_placed], slot[is_placed]
        history, label, info = np.flatnonzero(has_state)[owner], cells[slot], cells[slot + 1]
        has_state, logp = info % 2 == 1, info.view(np.float32).copy()
        address = _addresses(carpa, address[owner[has_state]], info[has_state].astype(np.int64))


def _addresses(carpa: _Carpa, parent: Int64s, info: Int64s) -> Int64s:
    address, far = parent + info // 2, np.flatnonzero(info < 0)
    entry = -info[far] // 2
    _require(entry < len(carpa.overflow), "an address is missing")
    address[far] = carpa.overflow[entry] - 1
    return address


def _require(holds: Array, cause: str) -> None:
    if not holds.all():
        raise ValueError(cause)
