"""Between Kaldi's two forms: an arc a word (compact, and ours) and an arc a frame (plain)."""

from __future__ import annotations

import numpy as np

from lmadapt_asr._internal.arrays import Bools, Int32s, Int64s, offsets_of, ranges
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.lattice.lattice import Arcs, Lattice


def join_frames(lattice: Lattice) -> Lattice:
    """Merge each chain of arcs that holds at most one word, at its start, into one arc."""
    arcs, final = lattice.arcs, lattice.states - 1
    if not arcs.size:
        return lattice
    entries = np.bincount(arcs.target, minlength=lattice.states)
    exits = np.bincount(arcs.source, minlength=lattice.states)
    continues = (entries == 1)[arcs.source] & (exits == 1)[arcs.source]
    continues &= (arcs.word == 0) & (arcs.target != final)
    chain = np.empty(arcs.size, np.int64)
    _number_chains(arcs.source, arcs.target, continues, np.empty(lattice.states, np.int64), chain)
    order = np.argsort(chain, kind="stable")
    bounds = offsets_of(np.bincount(chain))
    frames = np.bincount(chain, arcs.frames).astype(np.int32)
    joined = arcs.select(order[bounds[:-1]])._replace(
        target=arcs.target[order[bounds[1:] - 1]],
        graph_cost=np.bincount(chain, arcs.graph_cost).astype(np.float32),
        acoustic_cost=np.bincount(chain, arcs.acoustic_cost).astype(np.float32),
        alignment_start=offsets_of(frames)[:-1].astype(np.int32),
        frames=frames,
    )
    return Lattice.from_arcs(lattice.key, 0, final, joined, lattice.alignment_of(order))


def split_frames(lattice: Lattice) -> Lattice:
    """Make a chain of each arc, so that no arc has more than one frame and no final weight any."""
    arcs = lattice.arcs
    if not arcs.size:
        return lattice
    pieces = np.maximum(arcs.frames + (arcs.target == lattice.states - 1), 1)
    whole = arcs.select(np.repeat(np.arange(arcs.size), pieces))
    step = ranges(np.zeros_like(pieces), pieces).astype(np.int32)
    first, last = step == 0, step == np.repeat(pieces, pieces) - 1
    # The states inside a chain are numbered right after its source, which keeps the order.
    inner_before = offsets_of(pieces - 1)
    number = np.arange(lattice.states) + inner_before[lattice.first_arc()[:-1]]
    inner = np.repeat(arcs.source + 1 + inner_before[:-1], pieces) + step
    split = Arcs(
        np.where(first, number[whole.source], inner - 1).astype(np.int32),
        np.where(last, number[whole.target], inner).astype(np.int32),
        whole.word * first,
        whole.graph_cost * first,
        whole.acoustic_cost * first,
        whole.alignment_start + step,
        (step < whole.frames).astype(np.int32),
    )
    return Lattice.from_arcs(lattice.key, 0, int(number[-1]), split, lattice.alignment)


@kernel
def _number_chains(
    source: Int32s, target: Int32s, continues: Bools, chain_into: Int64s, chain: Int64s
) -> None:
    chains = 0
    for arc in range(len(chain)):
        chain[arc] = chain_into[source[arc]] if continues[arc] else chains
        chains += not continues[arc]
        chain_into[target[arc]] = chain[arc]
