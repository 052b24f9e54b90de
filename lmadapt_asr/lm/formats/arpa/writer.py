"""Write ARPA files."""

from __future__ import annotations

from functools import partial

import numpy as np

from lmadapt_asr._internal.arrays import Bytes, Int64s
from lmadapt_asr._internal.decimals import MAX_DECIMAL_BYTES, put_decimal
from lmadapt_asr._internal.files import StrPath, open_output
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr._internal.parallel import thread_map
from lmadapt_asr._internal.word_table import NEWLINE, SPACE, TAB, WordTable
from lmadapt_asr.lm.ngram.model import BackoffArrays, BackoffModel
from lmadapt_asr.lm.protocol import LN_10, LOG_ZERO

_BUFFER_BYTES = 16 << 20
_LOG_ZERO = float(np.float32(LOG_ZERO))


def write_arpa(model: BackoffModel, path: StrPath, jobs: int | None = None) -> None:
    """Write `model` as ARPA, with six decimals."""
    trie, table = model.arrays.trie, model.vocabulary.table
    longest_word = int(np.diff(table.start).max())

    def format_lines(order: int, line_bytes: int, nodes: range) -> Bytes:
        # The n-gram's node at each length, found once and then moved along.
        path = np.full(order + 1, nodes.start, np.int64)
        for length in range(order - 1, 0, -1):
            path[length] = trie.first_child.searchsorted(np.int32(path[length + 1]), "right") - 1
        out = np.empty(len(nodes) * line_bytes, np.uint8)
        return out[: _format_lines(model.arrays, table, path, nodes.stop, out)]

    with open_output(path) as stream:
        counts = "".join(f"ngram {order}={n}\n" for order, n in enumerate(model.counts, 1))
        stream.write(f"\\data\\\n{counts}".encode())
        for order in range(1, model.order + 1):
            stream.write(f"\n\\{order}-grams:\n".encode())
            line_bytes = order * longest_word + 2 * (MAX_DECIMAL_BYTES + 1)
            nodes, step = range(trie.size)[trie.nodes(order)], _BUFFER_BYTES // line_bytes + 1
            parts = (nodes[start : start + step] for start in range(0, len(nodes), step))
            for lines in thread_map(partial(format_lines, order, line_bytes), parts, jobs):
                stream.write(lines.data)
        stream.write(b"\n\\end\\\n")


@kernel
def _format_lines(
    model: BackoffArrays, table: WordTable, path: Int64s, last_node: int, out: Bytes
) -> int:
    trie, order, at = model.trie, len(path) - 1, 0
    for node in range(path[order], last_node):
        path[order] = node
        for length in range(order - 1, 0, -1):
            while trie.first_child[path[length] + 1] <= path[length + 1]:
                path[length] += 1
        at = _put_log10(out, at, model.logp[node])
        for length in range(1, order + 1):
            out[at] = TAB if length == 1 else SPACE
            at += 1
            word = trie.word[path[length]]
            for index in range(table.start[word], table.start[word + 1] - 1):
                out[np.uint64(at)] = table.spellings[np.uint64(index)]
                at += 1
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


@kernel
def _put_log10(out: Bytes, at: int, natural_log: float) -> int:
    return put_decimal(out, at, -99.0 if natural_log <= _LOG_ZERO else natural_log / LN_10)
