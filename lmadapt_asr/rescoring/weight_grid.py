"""Which weights a sweep tries, and whether better ones may lie beyond them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

from lmadapt_asr.lattice.algorithms.search import Weights
from lmadapt_asr.lattice.formats.collection import Lattices
from lmadapt_asr.lattice.formats.nbest.lists import NBestLists
from lmadapt_asr.scoring.counts import ErrorCounts

_KALDI_RANGE = (7, 17)
_AROUND_STORED = (0.5, 0.7, 1.4, 2)
"""Multiples of a stored LM weight that has no neighbours in the usual range."""
_STEEP_RISE = 0.03
"""The share of errors that the first penalty above 0 must add for one below 0 to be worth trying.
On Kaldi's LibriSpeech lattices it adds 1.4%, and the best penalty below 0 saves only 0.5%."""


def sweep_grid(
    lattices: Lattices,
    lowest: float | None,
    highest: float | None,
    penalties: Sequence[float] | None,
) -> list[Weights]:
    """The usual grid, widened to hold the stored weights wherever the arguments leave it open."""
    usual, stored = lattices.grid(lowest, highest, penalties), lattices.notes.weights
    lm_weights = {each.lm_weight for each in usual}
    if lowest is None or highest is None:
        more, ends = [stored.lm_weight], (min(lm_weights), max(lm_weights))
        if not ends[0] < stored.lm_weight < ends[1]:
            around = (float(f"{factor * stored.lm_weight:.2g}") for factor in _AROUND_STORED)
            more += [each for each in around if not ends[0] <= each <= ends[1]]
        if not isinstance(lattices, NBestLists):  # An SLF header may say 1 for want of a weight.
            more += [each.lm_weight for each in lattices.grid(*_KALDI_RANGE, penalties)]
        lm_weights |= {each for each in more if (lowest or 0) <= each <= (highest or math.inf)}
    steps = [each.penalty for each in usual]
    if not penalties:
        is_inside = min(steps) <= stored.penalty <= max(steps)
        steps += [stored.penalty] if is_inside else [stored.penalty, 2 * stored.penalty]
    return [Weights(each, step) for step in dict.fromkeys(steps) for each in sorted(lm_weights)]


def edge_warnings(errors: Mapping[Weights, ErrorCounts], best: Weights) -> Iterator[str]:
    """A sentence for each weight of `best` at an end of its range, where errors still fall."""
    counts = errors[best]
    if edge := _edge(errors, best, lambda weights: weights.lm_weight):
        end = edge[0]
        flag = "a lower --min-lmwt" if end == "lowest" else "a higher --max-lmwt"
        yield _warning("LM weight", best.lm_weight, end, flag)
    if edge := _edge(errors, best, lambda weights: weights.penalty):
        end, rise = edge
        # No penalty is a natural bound, and Kaldi's, unless words are clearly being lost at it.
        is_steep = rise > max(_STEEP_RISE * counts.errors, math.sqrt(counts.errors))
        lacks_words = is_steep and counts.deletions > counts.insertions
        if best.penalty != 0 or end == "highest" or lacks_words:
            yield _warning("penalty", best.penalty, end, "more values in --word-ins-penalty")


def _edge(
    errors: Mapping[Weights, ErrorCounts], best: Weights, value_of: Callable[[Weights], float]
) -> tuple[str, int] | None:
    """The end at which `best` lies, if the next value has more errors; and how many more."""
    values = sorted(set(map(value_of, errors)))
    if len(values) < 2 or values[0] < value_of(best) < values[-1]:
        return None
    end, next_in = ("lowest", values[1]) if value_of(best) == values[0] else ("highest", values[-2])
    fewest = min(counts.errors for each, counts in errors.items() if value_of(each) == next_in)
    return (end, rise) if (rise := fewest - errors[best].errors) > 0 else None


def _warning(name: str, value: float, end: str, remedy: str) -> str:
    return (
        f"the best {name}, {value:g}, is at the edge of the grid: it is the {end} that was tried, "
        f"and one beyond it may do better. Run `lmadapt sweep` with {remedy}."
    )
