"""Write ARPA files."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Bytes, Int64s, as_bytes
from lmadapt_asr._internal.byte_groups import load_group, store_group
from lmadapt_asr._internal.decimals import MAX_DECIMAL_BYTES, put_decimal
from lmadapt_asr._internal.files import StrPath, open_output
from lmadapt_asr._internal.jit import inlined, kernel
from lmadapt_asr._internal.parallel import thread_map
from lmadapt_asr._internal.word_table import NEWLINE, SPACE, TAB
from lmadapt_asr.lm.ngram.model import BackoffArrays, BackoffModel
from lmadapt_asr.lm.protocol import LN_10, LOG_ZERO

_BUFFER_BYTES = 16 << 20
_LINES_AT_ONCE = 1 << 15
_LOG_ZERO = float(np.float32(LOG_ZERO))


class _Spellings(NamedTuple):
    """Word `i` is ``text[start[i] : start[i + 1] - 1]``."""

    text: Bytes
    start: Int64s


def write_arpa(model: BackoffModel, path: StrPath, jobs: int | None = None) -> None:
    """Write `model` as ARPA, with six decimals."""
    trie, text = model.arrays.trie, as_bytes(model.vocabulary.spellings)
    spellings = _Spellings(text, np.append(0, np.flatnonzero(text == NEWLINE) + 1))
    longest_word = int(np.diff(spellings.start).max())

    def format_lines(order: int, line_bytes: int, nodes: range) -> Bytes:
        # The n-gram's node at each length, found once and then moved along.
        path = np.full(order + 1, nodes.start, np.int64)
        for length in range(order - 1, 0, -1):
            path[length] = trie.first_child.searchsorted(np.int32(path[length + 1]), "right") - 1
        out = np.empty(len(nodes) * line_bytes, np.uint8)
        return out[: _format_lines(model.arrays, spellings, path, nodes.stop, out)]

    with open_output(path) as stream:
        counts = "".join(f"ngram {order}={n}\n" for order, n in enumerate(model.counts, 1))
        stream.write(f"\\data\\\n{counts}".encode())
        for order in range(1, model.order + 1):
            stream.write(f"\n\\{order}-grams:\n".encode())
            line_bytes = order * longest_word + 2 * (MAX_DECIMAL_BYTES + 1)
            nodes = range(trie.size)[trie.nodes(order)]
            step = min(_BUFFER_BYTES // line_bytes + 1, _LINES_AT_ONCE)
            parts = (nodes[start : start + step] for start in range(0, len(nodes), step))
            for lines in thread_map(partial(format_lines, order, line_bytes), parts, jobs):
                stream.write(lines.data)
        stream.write(b"\n\\end\\\n")


@kernel
def _format_lines(
    model: BackoffArrays, spellings: _Spellings, path: Int64s, last_node: int, out: Bytes
) -> int:
    trie, order, at = model.trie, len(path) - 1, 0
    for node in range(path[order], last_node):
        path[order] = node
        for length in range(order - 1, 0, -1):
            # Whether it moves on by one cannot be predicted, so that step takes no branch.
            history, successor = path[length], path[length + 1]
            history += trie.first_child[np.uint64(history + 1)] <= successor
            while trie.first_child[np.uint64(history + 1)] <= successor:
                history += 1
            path[length] = history
        at = _put_log10(out, at, model.logp[node])
        for length in range(1, order + 1):
            out[np.uint64(at)] = TAB if length == 1 else SPACE
            at = _put_word(out, at + 1, spellings, trie.word[np.uint64(path[length])])
        # pyctcdecode takes a unigram with no back-off weight for an unknown word. Kaldi refuses
        # a weight on the top order.
        if node < len(model.backoff) and (
            order == 1
            or model.backoff[node] != 0
            or trie.first_child[node] < trie.first_child[node + 1]
        ):
            out[at] = TAB
            at = _put_log10(out, at + 1, model.backoff[node])
        out[at] = NEWLINE
        at += 1
    return at


@inlined
def _put_word(out: Bytes, at: int, spellings: _Spellings, word: int) -> int:
    """It writes up to 16 bytes too many, into the room that the line has for a back-off weight."""
    start = spellings.start[np.uint32(word)]
    length, done = spellings.start[np.uint32(word + 1)] - 1 - start, 0
    while done < length:
        store_group(out, at + done, load_group(spellings.text, start + done))
        store_group(out, at + done + 8, load_group(spellings.text, start + done + 8))
        done += 16
    return at + length


@inlined
def _put_log10(out: Bytes, at: int, natural_log: float) -> int:
    return put_decimal(out, at, -99.0 if natural_log <= _LOG_ZERO else natural_log / LN_10)
