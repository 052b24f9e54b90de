"""A lattice with few paths, as a list of them."""

from __future__ import annotations

import numpy as np

from lmadapt_asr._internal.arrays import Int64s, offsets_of
from lmadapt_asr.lattice.lattice import Lattice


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
