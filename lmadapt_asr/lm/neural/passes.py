"""Two ways to get a network's logits after many prefixes: as a tree, or one sequence at a time.

In a tree, each token goes through the network once. Tokens of any prefixes lie side by side in a
batch, and each attends to its own ancestors, whose keys and values are kept in a bounded store.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import torch
from transformers import AttentionInterface

from lmadapt_asr.lm.neural.prefixes import Prefix

Logits: TypeAlias = Iterator[tuple[list[Prefix], Any]]
"""Some of the prefixes that were asked for, and a row of logits for each; until all are done."""

TREE_ATTENTION = "lmadapt_tree"
_BATCH_TOKENS = {"cpu": 240, "cuda": 2048}
"""On a CPU, more would not stay in its cache."""
_GROUPS = {"cpu": (48, 48), "cuda": (512, 4096)}
"""Neighbours attend in one call, to the ancestors of them all, under a mask. These are the most
rows in a group, and the most new ancestors that a further row may bring."""
_STORED_TOKENS = 8192
"""For a model of 135M parameters their keys and values take 380 MB."""
_UNSUPPORTED = ("softcap", "s_aux", "position_bias")
"""Arguments by which some models change the formula of attention."""


class SequencePasses:
    """Suits any causal model, and computes a shared prefix again for each sequence that has it."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self.tokens = 0
        """How many have gone through the network."""

    def __call__(self, wanted: Sequence[Prefix]) -> Logits:
        pending = set(wanted)
        for last in sorted(wanted, key=lambda prefix: -prefix.length):
            if last in pending:
                line = last.line()
                tokens = torch.tensor([[each.token for each in line]], device=self._model.device)
                logits = self._model(input_ids=tokens, use_cache=False).logits[0]
                found = [each for each in line if each in pending]
                pending.difference_update(found)
                self.tokens += len(line)
                yield found, logits[[each.length - 1 for each in found]]


class _Group(NamedTuple):
    rows: slice
    slots: Any
    mask: Callable[[int], Any]
    """Rows, repeated so often, by slots: 0 for a row's ancestors, and else minus infinity."""


class TreePasses:
    """For a model whose attention is set to `TREE_ATTENTION`, and prefixes up to `limit` long.

    The prefixes that were used longest ago leave the store, and are computed again if need be.
    """

    def __init__(self, model: Any, limit: int, capacity: int = _STORED_TOKENS) -> None:
        self._model, self._device = model, model.device
        self._most_held, self._capacity = capacity - 2 * limit, capacity
        self._slots: OrderedDict[Prefix, int] = OrderedDict()
        self._stores: list[tuple[Any, Any]] = []
        self._layer, self._written, self._groups = 0, torch.empty(0), list[_Group]()
        self.tokens = 0
        """How many have gone through the network."""

    def __call__(self, wanted: Sequence[Prefix]) -> Logits:
        """It is quickest if neighbours in `wanted` share most of their tokens."""
        pending, held, rows = set(wanted), set[Prefix](), list[Prefix]()
        for last in wanted:
            for prefix in last.line(after=held) if last in pending else ():
                held.add(prefix)
                if prefix in pending or prefix not in self._slots:
                    rows.append(prefix)
                    if len(rows) == _BATCH_TOKENS[self._device.type] or len(held) > self._most_held:
                        yield self._run(rows, pending)
                        held, rows = set(), []
        if rows:
            yield self._run(rows, pending)

    def _run(self, rows: list[Prefix], pending: set[Prefix]) -> tuple[list[Prefix], Any]:
        """Every ancestor of a row is in the store, or is an earlier row."""
        parts, seen = zip(*_in_groups(rows, *_GROUPS[self._device.type]), strict=True)
        self._make_room(rows, seen)
        self._groups = [
            _Group(part, self._slots_of(list(columns)), self._mask(rows[part], columns))
            for part, columns in zip(parts, seen, strict=True)
        ]
        self._layer, self._written = 0, self._slots_of(rows)
        kept = [index for index, row in enumerate(rows) if row in pending]
        running = _RUNNING.set(self)
        try:
            logits = self._model(
                input_ids=self._tensor([row.token for row in rows])[None],
                position_ids=self._tensor([row.length - 1 for row in rows])[None],
                logits_to_keep=self._tensor(kept or [0]),
                use_cache=False,
            ).logits[0]
        finally:
            _RUNNING.reset(running)
        pending.difference_update(rows)
        self.tokens += len(rows)
        return [rows[index] for index in kept], logits[: len(kept)]

    def _make_room(self, rows: list[Prefix], seen: Sequence[dict[Prefix, int]]) -> None:
        slots = self._slots
        for prefix in (each for columns in seen for each in columns if each in slots):
            slots.move_to_end(prefix)
        for row in rows:
            if row not in slots:
                is_full = len(slots) == self._capacity
                slots[row] = slots.popitem(last=False)[1] if is_full else len(slots)

    def _slots_of(self, prefixes: list[Prefix]) -> Any:
        return self._tensor([self._slots[prefix] for prefix in prefixes])

    def _tensor(self, numbers: list[int]) -> Any:
        return torch.tensor(numbers, device=self._device)

    def _mask(self, rows: list[Prefix], columns: dict[Prefix, int]) -> Any:
        seen_by = [0] * len(columns)
        for index, row in enumerate(rows):
            seen_by[columns[row]] = 1 << index
        for prefix, column in reversed(columns.items()):
            if prefix.parent is not None:
                seen_by[columns[prefix.parent]] |= seen_by[column]
        packed = b"".join(bits.to_bytes(len(rows) // 8 + 1, "little") for bits in seen_by)
        table = np.frombuffer(packed, np.uint8).reshape(len(columns), -1)
        sees = np.unpackbits(table, axis=1, count=len(rows), bitorder="little").T
        mask = torch.from_numpy(np.where(sees, np.float32(0), np.float32(-np.inf)))
        return cache(lambda times: mask.to(self._device, self._model.dtype).repeat(times, 1))

    def attend(self, query: Any, key: Any, value: Any, scaling: float | None) -> Any:
        """One layer's attention. Each argument is 1 by heads by tokens by width."""
        if self._layer == len(self._stores):
            keys, values = (
                each.new_empty(self._capacity, each.shape[1], each.shape[3])
                for each in (key, value)
            )
            self._stores.append((keys, values))
        keys, values = self._stores[self._layer]
        self._layer += 1
        keys[self._written] = key[0].transpose(0, 1)
        values[self._written] = value[0].transpose(0, 1)
        heads, shared = query.shape[1], key.shape[1]
        output = query.new_empty(1, query.shape[2], heads, value.shape[3])
        for rows, slots, mask in self._groups:
            size = rows.stop - rows.start
            # Heads that share their keys go in as further rows, which makes larger products.
            attended = torch.nn.functional.scaled_dot_product_attention(
                query[:, :, rows].reshape(1, shared, -1, query.shape[3]),
                keys.index_select(0, slots).transpose(0, 1)[None],
                values.index_select(0, slots).transpose(0, 1)[None],
                attn_mask=mask(heads // shared),
                scale=scaling,
            )
            output[0, rows] = attended.reshape(heads, size, -1).transpose(0, 1)
        return output


def _in_groups(
    rows: list[Prefix], most_rows: int, most_new: int
) -> Iterator[tuple[slice, dict[Prefix, int]]]:
    """Runs of `rows`, each with all their prefixes, numbered with a parent before its children."""
    start, columns = 0, dict[Prefix, int]()
    for index, row in enumerate(rows):
        line = row.line(after=columns)
        if columns and (index - start == most_rows or len(line) > most_new):
            yield slice(start, index), columns
            start, columns, line = index, {}, row.line()
        for prefix in line:
            columns[prefix] = len(columns)
    yield slice(start, len(rows)), columns


def _tree_attention(
    module: Any, query: Any, key: Any, value: Any, mask: Any = None, **options: Any
) -> tuple[Any, None]:
    if any(options.get(name) is not None for name in _UNSUPPORTED):
        raise NotImplementedError("its attention has further terms")
    return _RUNNING.get().attend(query, key, value, options.get("scaling")), None


_RUNNING: ContextVar[TreePasses] = ContextVar("running")
AttentionInterface.register(TREE_ATTENTION, _tree_attention)
