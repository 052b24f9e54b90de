"""HTK's Standard Lattice Format.

A word is on a link, or on the node where it ends. PocketSphinx, which says so in a comment, puts it
on the node where it starts. The LM score becomes the graph cost; the pronunciation score, which the
LM weight does not scale, joins the acoustic cost. Times become alignments of 10 ms frames.
The header's scales are not applied to the costs: they give the default weights.
"""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from lmadapt_asr._internal.arrays import Array, Bytes, Float64s, Int32s, Int64s, as_bytes
from lmadapt_asr._internal.decimals import parse_decimal
from lmadapt_asr._internal.files import StrPath, plain_name, text_blocks, write_lines
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr._internal.word_table import NEWLINE, field_end, skip_blanks
from lmadapt_asr.errors import InputError
from lmadapt_asr.lattice.algorithms.search import Weights
from lmadapt_asr.lattice.formats import slf_header
from lmadapt_asr.lattice.lattice import FRAME_SECONDS, Arcs, Lattice
from lmadapt_asr.text.symbols import EPSILON, SymbolTable

SLF_SUFFIXES = (".slf", ".lat", ".htk")
_NOT_WORDS = {"!NULL", "!ENTER", "!EXIT", "!SENT_START", "!SENT_END", "<s>", "</s>", "<sil>"}
_MAX_SECONDS = 1e6

# Long and short field names have the same initial: START and S, acoustic and a.
_INITIALS = np.frombuffer(b"IJSEtalr", np.uint8)
_NODE, _LINK, _START, _END, _TIME, _ACOUSTIC, _LANGUAGE, _PRONUNCIATION = range(len(_INITIALS))
_EQUALS, _QUOTE, _BACKSLASH, _WORD = b'="\\W'
_OPENING = re.compile(
    rb"(\xef\xbb\xbf)?\s*(#[^\n]*\n\s*)*"
    rb"(V|VERSION|U|UTTERANCE|N|NODES|lmname|(lm|ac|pr|t)scale|wdpenalty|base)="
)


def looks_like_slf(head: bytes) -> bool:
    """Whether a file that starts with `head` is SLF."""
    return bool(_OPENING.match(head))


def read_slf(path: StrPath, symbols: SymbolTable, key: str | None = None) -> Lattice:
    """Read one lattice, adding its words to `symbols`.

    Its key is `key`, or else its UTTERANCE field, or else the file's name.
    """
    text = b"".join(text_blocks(path))
    header = slf_header.parse(text)
    values = np.full((text.count(b"\n"), len(_INITIALS)), np.nan)
    word_span = np.zeros((len(values), 2), np.int64)
    if (bad_line := _parse_lines(as_bytes(text), values, word_span)) >= 0:
        raise InputError(path, "a field is not name=number", "Write it again.", bad_line + 1)
    labels = np.full(len(values), -1, np.int32)
    for line in np.flatnonzero(word_span[:, 1]):
        word = slf_header.unescape(text[slice(*word_span[line])])
        labels[line] = EPSILON if word in _NOT_WORDS or not word else symbols.add(word)
    key = key or _key(header, path)
    try:
        return _build(key, header, values, labels, b"by PocketSphinx" in text[:200])
    except ValueError as error:
        raise InputError(path, f"the lattice {key} is bad: {error}", "Decode it again.") from None


def slf_key(path: StrPath) -> str:
    """The key of the lattice in `path`, however little of it can be read."""
    try:
        return _key(slf_header.parse(next(text_blocks(path), b"")), path)
    except InputError:
        return _key({}, path)


def _key(header: dict[str, str], path: StrPath) -> str:
    name = Path(path).name[: len(Path(plain_name(path)).stem)]
    return "_".join(header.get("UTTERANCE", header.get("U", "")).split() or name.split())


def _build(
    key: str, header: dict[str, str], values: Float64s, labels: Int32s, word_starts_at_node: bool
) -> Lattice:
    if "SUBLAT" in header:
        raise ValueError("it has sub-lattices, which must be expanded first")
    is_node, is_link = ~np.isnan(values[:, _NODE]), ~np.isnan(values[:, _LINK])
    nodes, links = values[is_node], values[is_link]
    promised = header.get("N", header.get("NODES")), header.get("L", header.get("LINKS"))
    if promised != (str(len(nodes)), str(len(links))):
        raise ValueError(
            f"it has {len(nodes)} nodes and {len(links)} links, not as its header says"
        )
    if not len(nodes):
        return Lattice.empty(key)
    by_number = np.argsort(nodes[:, _NODE])
    if not np.array_equal(nodes[by_number, _NODE], np.arange(len(nodes))):
        raise ValueError("its nodes are not numbered from 0 without gaps")
    seconds = np.nan_to_num(nodes[by_number, _TIME]) * slf_header.number(header, "tscale", 1)
    if not ((seconds >= 0) & (seconds < _MAX_SECONDS)).all():
        raise ValueError("a time is out of range")
    frame = np.round(seconds / FRAME_SECONDS).astype(np.int32)
    node_word = np.maximum(labels[is_node][by_number], EPSILON)
    source, target = _node_numbers(links[:, _START], nodes), _node_numbers(links[:, _END], nodes)
    starts = _terminals(header, "start", source, target, nodes)
    ends = _terminals(header, "end", target, source, nodes)

    # Three states are added: one before the start, and one after the ends, for any word on those
    # nodes that no link accounts for; and the last state.
    before, after, final = len(nodes), len(nodes) + 1, len(nodes) + 2
    arcs = Arcs.empty(len(links) + len(starts) + len(ends) + 1)
    arcs.source[:] = np.concatenate([source, np.full(len(starts), before), ends, [after]])
    arcs.target[:] = np.concatenate([target, starts, np.full(len(ends), after), [final]])
    node_word = np.append(node_word, [EPSILON] * 3)
    arcs.word[:] = node_word[arcs.source if word_starts_at_node else arcs.target]
    listed = slice(len(links))
    np.copyto(arcs.word[listed], labels[is_link], where=labels[is_link] >= 0)
    # SRILM can put a word's scores on its node.
    on_link, on_node = links[:, _ACOUSTIC:], nodes[by_number[target], _ACOUSTIC:]
    scores = np.where(np.isnan(on_link), on_node, on_link)
    acoustic, language, pronunciation = slf_header.natural_logs(scores, header).T
    with np.errstate(over="ignore"):
        arcs.graph_cost[listed] = -language
        arcs.acoustic_cost[listed] = (
            -acoustic - slf_header.pronunciation_scale(header) * pronunciation
        )
    arcs.frames[listed] = np.maximum(frame[target] - frame[source], 0)
    return Lattice.from_arcs(key, before, final, arcs, np.ones(arcs.frames.max(), np.int32))


def _node_numbers(values: Float64s, nodes: Array) -> Int32s:
    if not ((values >= 0) & (values < len(nodes))).all():
        raise ValueError("it refers to a node that does not exist")
    return values.astype(np.int32)


def _terminals(header: dict[str, str], name: str, near: Int32s, far: Int32s, nodes: Array) -> Array:
    """The node that the header names, or else those at the `near` end of links and no `far` end."""
    if name in header:
        return _node_numbers(np.array([float(header[name])]), nodes)
    terminals = np.setdiff1d(near, far) if len(near) else np.arange(len(nodes))
    if not len(terminals):
        raise ValueError("it has a cycle")
    return terminals


def write_slf(
    lattice: Lattice,
    symbols: SymbolTable,
    path: StrPath,
    weights: Weights | None = None,
    frame_shift: float | None = None,
) -> None:
    """Write one lattice, with words on links. Transition ids are lost, and times kept."""
    arcs = lattice.arcs
    used = np.unique(arcs.word[arcs.word != EPSILON])
    spelling = dict(zip(used.tolist(), map(_escape, symbols.words(used)), strict=True))
    columns = (arcs.source, arcs.target, arcs.word, 0 - arcs.acoustic_cost, 0 - arcs.graph_cost)
    lines = [
        "VERSION=1.0",
        f"UTTERANCE={_escape(lattice.key)}",
        *([slf_header.header_line(weights)] if weights else []),
        f"N={lattice.states}\tL={arcs.size}",
    ]
    seconds = lattice.state_frames() * (frame_shift or FRAME_SECONDS)
    lines += (f"I={node}\tt={time:.2f}" for node, time in enumerate(seconds.tolist()))
    lines += (
        f"J={link}\tS={source}\tE={target}\tW={spelling.get(word, '!NULL')}\ta={a:.4f}\tl={lm:.5f}"
        for link, (source, target, word, a, lm) in enumerate(
            zip(*(column.tolist() for column in columns), strict=True)
        )
    )
    write_lines(path, lines)


def _escape(word: str) -> str:
    return re.sub(r"""^["']|\\""", r"\\\g<0>", word).replace(" ", r"\040")


@kernel
def _parse_lines(text: Bytes, values: Float64s, word_span: Int64s) -> int:
    """Read the fields of node and link lines. Returns the first bad line, or -1."""
    at = 0
    for line in range(len(values)):
        at = skip_blanks(text, at)
        if text[at] in (_INITIALS[_NODE], _INITIALS[_LINK]) and text[at + 1] == _EQUALS:
            while text[at] != NEWLINE:
                start, end = at, field_end(text, at)
                while start < end and text[start] != _EQUALS:
                    start += 1
                if start == end:
                    return line
                start += 1
                if text[start] == _QUOTE:
                    end = max(end, _closing_quote(text, start))
                if text[at] == _WORD:
                    word_span[line, 0], word_span[line, 1] = start, end
                for column in range(len(_INITIALS)):
                    if text[at] == _INITIALS[column]:
                        values[line, column] = parse_decimal(text, start, end)
                        if np.isnan(values[line, column]):
                            return line
                at = skip_blanks(text, end)
        while text[at] != NEWLINE:
            at += 1
        at += 1
    return -1


@kernel
def _closing_quote(text: Bytes, start: int) -> int:
    """Where the quoted value at `start` ends; `start` if it is never closed."""
    at = start + 1
    while text[at] != NEWLINE:
        if text[at] == _QUOTE and text[at - 1] != _BACKSLASH:
            return at + 1
        at += 1
    return start
