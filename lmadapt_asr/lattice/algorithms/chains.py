"""A lattice with few paths as a list of them, and one that is several such lists in a row."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from lmadapt_asr._internal.arrays import Int64s, offsets_of
from lmadapt_asr.lattice.lattice import Lattice, concatenate


def all_paths(lattice: Lattice, limit: int) -> list[Int64s] | None:
    """The arcs of each path, in the order of the arcs; or None if there are more than `limit`."""
    first_arc, target = lattice.first_arc().tolist(), lattice.arcs.target.tolist()
    paths: list[Int64s] = []
    path: list[int] = []
    waiting = [(0, arc) for arc in reversed(range(first_arc[1]))] if lattice.states else []
    while waiting and len(paths) <= limit:
        depth, arc = waiting.pop()
        path[depth:] = [arc]
        if (state := target[arc]) == lattice.states - 1:
            paths.append(np.array(path, np.int64))
        waiting += [(depth + 1, x) for x in reversed(range(*first_arc[state : state + 2]))]
    return paths if len(paths) <= limit else None


def as_chains(lattice: Lattice, paths: list[Int64s]) -> Lattice:
    """The lattice in which `paths` share no arc. Arc `i` starts path `i`; times are kept."""
    if not paths:
        return Lattice.empty(lattice.key)
    arcs = lattice.arcs.select(np.concatenate(paths))
    start = offsets_of(np.array([len(path) for path in paths]))
    is_first, is_last = np.zeros((2, arcs.size), bool)
    is_first[start[:-1]] = is_last[start[1:] - 1] = True
    reached = np.cumsum(~is_last, dtype=np.int32)
    final = reached[-1] + 1
    source = np.where(is_first, np.int32(0), np.roll(reached, 1))
    arcs = arcs._replace(source=source, target=np.where(is_last, final, reached))
    order = np.argsort(source, kind="stable")
    return Lattice(lattice.key, int(final) + 1, arcs.select(order), lattice.alignment)


def lists_in(lattice: Lattice) -> list[Lattice]:
    """Cut `lattice` wherever all its paths end and start anew, as between a recording's windows.

    If there are several parts, a tab and a number follow their key, and they lack the alignment.
    """
    arcs, states = lattice.arcs, lattice.states
    first_arc = lattice.first_arc()
    furthest = np.maximum.accumulate(arcs.target)[first_arc[1:-2] - 1]
    is_join = np.bincount(arcs.target, minlength=states) > 1
    is_join[arcs.target[arcs.word != 0]] = False
    cuts = [x for x in np.flatnonzero(is_join[:-1]).tolist() if furthest[x - 1] == x]
    if not cuts:
        return [lattice]
    parts = []
    for number, (start, end) in enumerate(pairwise([0, *cuts, states - 1])):
        own = arcs.select(slice(first_arc[start], first_arc[end]))
        own = own._replace(source=own.source - start, target=own.target - start)
        key = f"{lattice.key}\t{number}"
        parts.append(Lattice(key, end - start + 1, own, lattice.alignment[:0]))
    return parts


def rejoined(whole: Lattice, parts: list[Lattice]) -> Lattice:
    """The inverse of `lists_in`, for parts of `whole` that have changed since."""
    if len(parts) == 1:
        return parts[0]
    return replace(concatenate(whole.key, parts), alignment=whole.alignment)
