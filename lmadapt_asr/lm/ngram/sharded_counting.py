"""Count text shard by shard: within a limit on memory, or on many machines.

Each shard's counts are a sorted run, which goes to disk. The runs are then merged one order at a
time. The result equals that of counting all the text at once.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Int32s, Int64s, offsets_of
from lmadapt_asr._internal.files import StrPath, text_blocks
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr._internal.parallel import process_map
from lmadapt_asr._internal.progress import track
from lmadapt_asr._internal.scratch import Scratch
from lmadapt_asr.errors import InputError, LmadaptError
from lmadapt_asr.lm.ngram.counting import NgramCounts, count_ngrams
from lmadapt_asr.lm.ngram.trie import MAX_NODES, ROOT, Trie
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.tokenizer import Tokenizer
from lmadapt_asr.text.vocabulary import EOS, Vocabulary

MIN_MEMORY = 300 * 2**20
_INTERPRETER_BYTES = 250 * 2**20
_BYTES_PER_TOKEN_AND_ORDER = 40
_PARENT, _WORD, _SUFFIX, _COUNT, _MERGED = range(5)
_EXHAUSTED = np.iinfo(np.int64).max


class _Runs(NamedTuple):
    """The nodes of all runs, end to end: five numbers each, with links local to the run."""

    nodes: Int32s
    order_start: Int64s
    """For each run, the row of `nodes` at which each order starts."""


def count_in_shards(
    paths: Sequence[StrPath],
    order: int,
    vocabulary: Vocabulary | None,
    memory: int,
    executor: Executor | None = None,
) -> NgramCounts:
    """The counts of the files at `paths`, in arrays on disk. `memory` is in bytes."""
    if memory < MIN_MEMORY:
        raise LmadaptError(f"Counting needs a --memory of at least {MIN_MEMORY >> 20}M.")
    scratch = Scratch(memory)
    tokens = (memory - _INTERPRETER_BYTES) // (_BYTES_PER_TOKEN_AND_ORDER * max(order, 2))
    shards = track(_shards(paths, vocabulary, tokens), "Counting")
    counted = process_map(partial(count_ngrams, order=order), shards, jobs=1, executor=executor)
    return merge_counts(counted, scratch)


def _shards(paths: Sequence[StrPath], fixed: Vocabulary | None, size: int) -> Iterator[Corpus]:
    """Corpora of about `size` tokens. The vocabulary of each extends that of the one before."""
    tokenizer = Tokenizer()
    blocks: list[Int32s] = []

    def shard() -> Corpus:
        tokens = np.concatenate(blocks)
        blocks.clear()
        corpus = Corpus(tokenizer.vocabulary(), tokens, np.array([0, (tokens == EOS).sum()]))
        return corpus if fixed is None else corpus.in_vocabulary(fixed)

    for path in paths:
        is_empty = True
        for block in text_blocks(path):
            tokens = tokenizer.tokenize(block)
            tokens = tokens[tokens >= 0]
            is_empty &= not len(tokens)
            if blocks and sum(map(len, blocks)) + len(tokens) > size:
                yield shard()
            blocks.append(tokens)
        if is_empty:
            raise InputError(path, "holds no words", "Give text with one sentence a line.")
    yield shard()


def merge_counts(shards: Iterable[NgramCounts], scratch: Scratch) -> NgramCounts:
    """The sum of `shards`, the last of which has the words of all."""
    vocabulary, runs = _spill(shards, scratch)
    words, order = len(vocabulary), runs.order_start.shape[1] - 2
    # At most this many nodes of each order; equal n-grams of different runs make it fewer.
    most = [1, words, *np.diff(runs.order_start[:, 2:]).sum(axis=0).tolist()]
    word, suffix, count = (scratch.zeros(min(sum(most), MAX_NODES), np.int32) for _ in range(3))
    first_child = scratch.zeros(sum(most[:-1]) + 1, np.int32)
    order_start = offsets_of(np.array(most))
    merged = Trie(word, first_child, suffix, order_start)

    word[1 : 1 + words], first_child[ROOT] = np.arange(words), 1
    for first, end in runs.order_start[:, 1:3]:
        runs.nodes[first:end, _MERGED] = np.arange(1, 1 + end - first)
        count[1 : 1 + end - first] += runs.nodes[first:end, _COUNT]
    first_child[1] = 1 + words
    leaves = 1 << (len(runs.order_start) - 1).bit_length()
    for length in range(2, order + 1):
        cursor, tournament = runs.order_start[:, length].copy(), np.empty((2 * leaves, 2), np.int64)
        order_start[length + 1] = _merge_order(runs, length, cursor, tournament, merged, count)
        if order_start[length + 1] < 0:
            raise LmadaptError(f"A model holds at most {MAX_NODES:,} n-grams. Use a lower order.")
    histories, size = order_start[-2:]
    trie = Trie(word[:size], first_child[: histories + 1], suffix[:size], order_start)
    return NgramCounts(vocabulary, trie, count[:size], scratch.zeros)


def _spill(shards: Iterable[NgramCounts], scratch: Scratch) -> tuple[Vocabulary, _Runs]:
    order_starts, rows = [], 0
    with scratch.file() as file:
        for counts in shards:
            vocabulary, trie = counts.vocabulary, counts.trie
            columns = (trie.parents(), trie.word, trie.suffix, counts.count, trie.word)
            for start in range(0, trie.size, 100_000):
                file.write(
                    np.column_stack([each[start : start + 100_000] for each in columns]).data
                )
            order_starts.append(rows + trie.order_start)
            rows += trie.size
            del counts, trie, columns  # Or they would be held while the next shard is counted.
        nodes = scratch.mapped(file, np.int32).reshape(rows, -1)
    return vocabulary, _Runs(nodes, np.array(order_starts))


@kernel
def _enter(runs: _Runs, order: int, run: int, cursor: Int64s, tournament: Int64s) -> None:
    """Put the next n-gram of `run` at its leaf, and replay its matches up to the root.

    A row of `tournament` is the least key below it, and the run that has it.
    """
    at, key = len(tournament) // 2 + run, _EXHAUSTED
    if run < len(cursor) and cursor[run] < runs.order_start[run, order + 1]:
        node = runs.nodes[cursor[run]]
        parent = runs.nodes[runs.order_start[run, 0] + node[_PARENT], _MERGED]
        key = np.int64(parent) << 32 | node[_WORD]
    while at:
        tournament[at, 0], tournament[at, 1] = key, run
        if at > 1 and tournament[at ^ 1, 0] < key:
            key, run = tournament[at ^ 1, 0], tournament[at ^ 1, 1]
        at >>= 1


@kernel
def _merge_order(
    runs: _Runs, order: int, cursor: Int64s, tournament: Int64s, merged: Trie, count: Int32s
) -> int:
    """Append the n-grams of `order` to `merged`. Returns where they end; -1 if there is no room."""
    for at in range(len(tournament)):
        tournament[at, 0] = _EXHAUSTED
    for run in range(len(cursor)):
        _enter(runs, order, run, cursor, tournament)
    history, end, previous = merged.order_start[order - 1], merged.order_start[order], -1
    while tournament[1, 0] != _EXHAUSTED:
        key, run = tournament[1, 0], tournament[1, 1]
        node = runs.nodes[cursor[run]]
        if key != previous:
            if end == len(count):
                return -1
            while history <= key >> 32:
                merged.first_child[history], history = end, history + 1
            merged.word[end] = node[_WORD]
            merged.suffix[end] = runs.nodes[runs.order_start[run, 0] + node[_SUFFIX], _MERGED]
            end, previous = end + 1, key
        count[end - 1] += node[_COUNT]
        if order + 2 < len(merged.order_start):
            node[_MERGED] = end - 1
        cursor[run] += 1
        _enter(runs, order, run, cursor, tournament)
    for childless in range(history, merged.order_start[order] + 1):
        merged.first_child[childless] = end
    return end
