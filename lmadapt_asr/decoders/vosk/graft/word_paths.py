"""Recover the lexicon from ``HCLr.fst``: every word is a path from the start to a last phone."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Int32s, Int64s, offsets_of
from lmadapt_asr.decoders.vosk.graft.hcl import Hcl
from lmadapt_asr.decoders.vosk.graft.phones import NONWORD

_MOST_PATHS_AN_ARC = 8
"""A lexicon is a tree but for its last phones. Many more paths than arcs mean a cycle."""
_MOST_ARCS_A_WORD = 2000
_PATH = np.dtype([("state", "i4"), ("label", "i4"), ("prefix", "i8"), ("phone", "i4")])
"""`prefix` numbers the phones before the current one."""


class GraphLexicon(NamedTuple):
    """Pronunciations, by label."""

    label: Int32s
    first_phone: Int64s
    phones: Int32s
    """In the forms for their places in the word."""

    def phones_at(self, row: int) -> tuple[int, ...]:
        return tuple(self.phones[self.first_phone[row] : self.first_phone[row + 1]].tolist())

    def of(self, label: int) -> list[tuple[int, ...]]:
        start, end = np.searchsorted(self.label, np.array([label, label + 1], np.int32)).tolist()
        return list(dict.fromkeys(map(self.phones_at, range(start, end))))


def recover_lexicon(hcl: Hcl, unknown_labels: Sequence[int]) -> GraphLexicon:
    """Unknown words are left out, since a model of phones may stand in for a pronunciation."""
    routes, model, ends_word = hcl.routes, hcl.model, hcl.phones.ends_word
    starts_phone, is_pause = model.starts_phone, hcl.phones.place[model.phone] == NONWORD
    paths, budget = np.zeros(1, _PATH), _MOST_PATHS_AN_ARC * len(routes.arcs)
    paths["state"] = routes.start
    prefixes, finished, count = [paths.copy()], [], 1
    for _ in range(_MOST_ARCS_A_WORD):
        at, arcs = routes.leaving(paths["state"])
        keep = ~(starts_phone & is_pause)[arcs["input"]] & ~np.isin(arcs["output"], unknown_labels)
        paths, arcs = paths[at[keep]], arcs[keep]
        new = np.flatnonzero(starts_phone[arcs["input"]])
        if ends_word[paths["phone"][new]].any() or paths["label"][arcs["output"] > 0].any():
            raise hcl.refusal("its word labels are not within their words' phones")
        # The branches of one path share the record of what came before.
        _, one, shared = np.unique(at[keep][new], return_index=True, return_inverse=True)
        prefixes.append(paths[new[one]])
        paths["prefix"][new], count = count + shared, count + len(one)
        paths["phone"][new] = model.phone[arcs["input"][new]]
        paths["state"], paths["label"] = arcs["target"], paths["label"] + arcs["output"]
        is_done = ends_word[paths["phone"]] & (paths["label"] > 0)
        finished.append(paths[is_done])
        paths, budget = paths[~is_done], budget - len(paths)
        if not len(paths) or budget < 0:
            break
    if len(paths) or not sum(map(len, finished)):
        raise hcl.refusal("its words are not lists of phones")
    return _spelt_out(np.concatenate(finished), np.concatenate(prefixes))


def _spelt_out(words: Array, prefixes: Array) -> GraphLexicon:
    # A last phone has an HMM for each kind of word that may follow.
    keys = np.column_stack([words[field] for field in ("label", "prefix", "phone")])
    order = np.lexsort(keys.T[::-1])
    words = words[order[np.diff(keys[order], axis=0, prepend=-1).any(axis=1)]]
    columns, rows, last = [], np.arange(len(words)), words
    while len(rows):
        columns.append((rows, last["phone"]))
        last = prefixes[last["prefix"]]
        rows, last = rows[last["phone"] > 0], last[last["phone"] > 0]
    first_phone = offsets_of(np.bincount(np.concatenate([rows for rows, _ in columns])))
    phones = np.empty(first_phone[-1], np.int32)
    for from_end, (rows, phone) in enumerate(columns, 1):
        phones[first_phone[rows + 1] - from_end] = phone
    return GraphLexicon(words["label"].copy(), first_phone, phones)
