"""The costs and errors of development hypotheses, and the weights that give the fewest errors."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int64s

_LM_WEIGHTS = np.geomspace(1e-3, 100, 21)
_SOURCE_WEIGHTS = np.linspace(0, 2, 21)
"""The search stays within these. At 0 the source model is not used, which is no edge."""
_FIRST_STEPS = np.array([0.5, -2, 0.3])
"""Of the search: in the log of the LM weight, the penalty, and the source weight."""
_SHARPNESS = (10, 30, 100)
"""Of the distribution over a list, with scores in units of their spread."""

Point = tuple[float, float, float]
"""The LM weight, the penalty and the source weight."""


class ScoreTable(NamedTuple):
    """A row for each hypothesis. Those of list `i` start at ``start[i]``."""

    words: int
    """In the references."""
    start: Int64s
    owner: Int64s
    acoustic: Float64s
    graph: Float64s
    source: Float64s
    length: Float64s
    errors: Float64s

    def costs(self, point: Point) -> Float64s:
        """Above the best of each list."""
        lm_weight, penalty, share = point
        language = self.graph - share * self.source + penalty * self.length
        costs = self.acoustic + lm_weight * language
        return costs - np.minimum.reduceat(costs, self.start)[self.owner]

    def chosen_errors(self, costs: Float64s) -> float:
        best = np.flatnonzero(costs == 0)
        return float(self.errors[best[np.searchsorted(best, self.start)]].sum())

    def expected_errors(self, point: Point, sharpness: float = _SHARPNESS[-1]) -> float:
        """Errors, smoothed so that no weight is fitted to a single near tie."""
        costs = self.costs(point)
        odds = np.exp(-sharpness * costs / (costs.mean() or 1))
        totals = np.add.reduceat(odds, self.start)
        return float((np.add.reduceat(odds * self.errors, self.start) / totals).sum())


def at_edges(
    table: ScoreTable, best: Point, fixed: tuple[float | None, ...]
) -> Iterator[tuple[str, float]]:
    """The tuned weights that are at or past an end of their range, and better than the next in."""
    lm_weight, penalty, share = best

    def beats(other: Point) -> bool:
        return table.chosen_errors(table.costs(best)) < table.chosen_errors(table.costs(other))

    if fixed[0] is None and not _LM_WEIGHTS[0] < lm_weight < _LM_WEIGHTS[-1]:
        next_in = np.clip(lm_weight, _LM_WEIGHTS[1], _LM_WEIGHTS[-2])
        if beats((next_in, penalty, share)):
            yield "--lm-weight", lm_weight
    is_highest = fixed[2] is None and share == _SOURCE_WEIGHTS[-1]
    if is_highest and beats((lm_weight, penalty, _SOURCE_WEIGHTS[-2])):
        yield "--source-weight", share


def best_point(table: ScoreTable, fixed: tuple[float | None, ...]) -> Point:
    """From the best of a coarse grid, Nelder and Mead's search on ever less smooth errors."""
    from scipy.optimize import minimize

    free = [index for index, value in enumerate(fixed) if value is None]

    def point(values: Float64s) -> Point:
        full = np.zeros(3)
        full[free] = values
        found = (np.exp(np.clip(full[0], -10, 10)), full[1], full[2].clip(0, _SOURCE_WEIGHTS[-1]))
        lm_weight, penalty, share = (
            float(f"{new:.4g}") if old is None else old
            for old, new in zip(fixed, found, strict=True)
        )
        return lm_weight, penalty, share

    def objective(values: Float64s, sharpness: float) -> float:
        return table.expected_errors(point(values), sharpness)

    grid = [np.array([np.log(weight), 0, 0])[free] for weight in _LM_WEIGHTS]
    tried = [min(grid, key=lambda values: table.chosen_errors(table.costs(point(values))))]
    steps = np.vstack([np.zeros(len(free)), np.diag(_FIRST_STEPS[free])])
    for sharpness in _SHARPNESS if free else ():
        options = {"initial_simplex": tried[-1] + steps, "xatol": 0.005, "fatol": 0.01}
        tried.append(minimize(objective, tried[-1], sharpness, "Nelder-Mead", options=options).x)
    return min(map(point, tried[::-1]), key=lambda each: table.chosen_errors(table.costs(each)))
