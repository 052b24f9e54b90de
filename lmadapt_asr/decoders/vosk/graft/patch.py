"""Compile new words as Kaldi's recipe does, det(H o C o det(L)), with OpenFst through `kaldifst`.

In L, each word stands between two ghosts: phones that give it its context, and have no HMM. H has
one symbol for each ghost with the phone beside it, by which the patch is joined to the old graph.
"""

from __future__ import annotations

import json
import subprocess
import tempfile
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from lmadapt_asr._internal.arrays import Int64s
from lmadapt_asr._internal.openfst import OUTPUT_SORTED
from lmadapt_asr.decoders.vosk.graft.context_tree import NO_UNIT
from lmadapt_asr.decoders.vosk.graft.contexts import Contexts
from lmadapt_asr.decoders.vosk.graft.hcl import Hcl
from lmadapt_asr.decoders.vosk.workers import last_words, worker_command
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.formats.fst.reader import read_fst
from lmadapt_asr.lm.formats.fst.transducer import ARC, Fst, write_fst

Entry: TypeAlias = tuple[int, tuple[int, ...]]
"""A word's label, and its phones in their places."""
_Row: TypeAlias = tuple[int, tuple[int, int, float, int]]
_PHONE, _LEFT_GHOST, _RIGHT_GHOST, _HOMOPHONE = range(4)
"""The input labels of L are in these ranges, each as long as the list of phones."""


class Patch(NamedTuple):
    fst: Fst
    """Each path starts and ends with the symbol of a junction."""
    junctions: dict[int, tuple[int, int]]
    """By such symbol, the phones before and after it."""
    windows: Int64s
    """The contexts of its phones."""


def compile_patch(
    hcl: Hcl,
    contexts: Contexts,
    words: Sequence[Entry],
    before: Collection[int],
    after: Collection[int],
) -> Patch:
    """`words`, between any of the phones `before` and any of those `after`."""
    phones = hcl.model.phones
    lexicon, marks = _lexicon(words, before, after, phones)
    in_context, meanings = _with_openfst(["context", *map(str, marks)], L=lexicon)

    # Windows with the same HMM share a label, which keeps H small.
    is_window = np.array([len(each) == 3 for each in meanings])
    kind, windows = np.divmod(np.array([each for each in meanings if len(each) == 3]), phones)
    is_real, is_entry = kind[:, 1] == _PHONE, kind[:, 1] == _LEFT_GHOST
    hmms, hmm = np.unique(contexts.units(windows[is_real]), axis=0, return_inverse=True)
    symbol_of = len(hcl.model.phone) + np.arange(len(meanings))
    window_symbols = symbol_of[is_window]
    pairs = np.where(is_entry[:, None], windows[:, 1:], windows[:, :2])[~is_real].tolist()
    junctions = dict(zip(window_symbols[~is_real].tolist(), map(tuple, pairs), strict=True))
    symbol_of[np.flatnonzero(is_window)[is_real]] = 1 + hmm
    symbol_of[[index for index, each in enumerate(meanings) if each in ([], [0])]] = 0

    arcs = in_context.arcs.copy()
    arcs["input"] = symbol_of[arcs["input"]]
    passed = symbol_of[symbol_of >= len(hcl.model.phone)].tolist()
    patch, _ = _with_openfst(
        ["hmms"], H=_hmms(hcl, hmms, passed), CL=in_context._replace(arcs=arcs)
    )
    inputs = patch.arcs["input"]
    inputs[(inputs >= len(hcl.model.phone)) & ~np.isin(inputs, [*junctions])] = 0
    return Patch(patch, junctions, windows[is_real])


def _lexicon(
    words: Sequence[Entry], before: Collection[int], after: Collection[int], phones: int
) -> tuple[Fst, list[int]]:
    """L, and the disambiguation symbols in it."""
    start, root, end, final, states = range(5)
    rows: list[_Row] = [(start, (_LEFT_GHOST * phones + x, 0, 0.0, root)) for x in before]
    rows += [(end, (_RIGHT_GHOST * phones + x, 0, 0.0, final)) for x in after]
    homophones, marked = Counter(said for _, said in words), Counter[tuple[int, ...]]()
    marks = [_HOMOPHONE * phones + index for index in range(max(homophones.values()))]
    for label, said in words:
        inputs = [*said, marks[marked[said]]] if homophones[said] > 1 else said
        marked[said] += 1
        path = [root, *range(states, states + len(inputs) - 1), end]
        states += len(inputs) - 1
        rows += [
            (source, (phone, label if source == root else 0, 0.0, target))
            for source, phone, target in zip(path, inputs, path[1:], strict=False)
        ]
    return _fst_of(rows, states, final), marks


def _hmms(hcl: Hcl, hmms: Int64s, passed: Sequence[int]) -> Fst:
    """H, whose output n is row n - 1 of `hmms`. It lets the symbols `passed` through.

    A self-loop comes after the transition out of its state, as in Kaldi's graphs.
    """
    model, cost = hcl.model, hcl.model.costs(hcl.loop_scale)[0].tolist()
    rows: list[_Row] = [(0, (symbol, symbol, 0.0, 0)) for symbol in passed]
    states, is_loop = 1, model.is_loop
    for label, units in enumerate(hmms.tolist(), 1):
        ids = [range(*model.first_id[x : x + 2]) for x in units if x != NO_UNIT]
        moves = [[each for each in own if not is_loop[each]] for own in ids]
        state_after = {each: states + i for i, each in enumerate(x for own in moves for x in own)}
        states += len(state_after)
        rows += [(0, (x, label, cost[x], state_after[x])) for x in moves[0]]
        for move, state in state_after.items():
            loops = (each for each in ids[model.source[move]] if is_loop[each])
            rows += [(state, (x, 0, cost[x], state)) for x in loops]
            if (reached := model.target[move]) == len(moves):
                rows.append((state, (0, 0, 0.0, 0)))
            else:
                rows += [(state, (x, 0, cost[x], state_after[x])) for x in moves[reached]]
    return _fst_of(rows, states, 0)


def _fst_of(rows: Sequence[_Row], states: int, final: int) -> Fst:
    final_cost = np.full(states, np.inf, np.float32)
    final_cost[final] = 0
    source, arcs = zip(*rows, strict=True)
    return Fst.of_arcs(0, final_cost, np.array(source), np.array([*arcs], ARC), "output")


def _with_openfst(arguments: list[str], **inputs: Fst) -> tuple[Fst, list[list[int]]]:
    """A step of the worker's; and the phones that its input labels stand for, if it made them."""
    with tempfile.TemporaryDirectory(prefix="lmadapt-") as folder:
        for name, fst in inputs.items():
            write_fst(fst, Path(folder, name), OUTPUT_SORTED if fst.is_sorted("output") else 0)
        command = [*worker_command("kaldifst"), *arguments]
        if (run := subprocess.run(command, cwd=folder, capture_output=True)).returncode:
            cause = f"OpenFst could not compile the new words ({last_words(run.stderr)})"
            raise LmadaptError(f"{cause}. If memory is short, add fewer at a time.")
        meanings = Path(folder, "meanings")
        windows = json.loads(meanings.read_bytes()) if meanings.exists() else []
        return read_fst(Path(folder, "result")).fst, windows
