"""Newton's method, with preconditioned conjugate gradients, for nested features."""

from __future__ import annotations

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float32s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.lm.maxent.forest import Counts, Forest, Likelihood
from lmadapt_asr.lm.maxent.prior import Preconditioner, Prior

_MAX_STEPS = 100
_MAX_ITERATIONS = 10
_MAX_HALVINGS = 12


class Posterior:
    """The objective of Alumäe and Kurimo (2010), eq. 3 and 4, with its sign turned.

    It is a function of `shift`, by which each domain's scores differ from `base`.
    """

    def __init__(
        self, forest: Forest, base: Float32s, counts: Counts, prior: Prior, shift: Array
    ) -> None:
        self.counts, self.prior, self.shift = counts, prior, shift
        self.likelihood = Likelihood(forest, base, shift)
        self._loss = self.likelihood.loss(counts)

    def value_and_gradient(self) -> tuple[float, Array]:
        """Also prepares `solve` for this point and this prior."""
        self._diagonal = self.likelihood.expected(self.counts)
        gradient = self._diagonal - self.counts.hits
        value = self._loss + self.prior.add_pull(self.shift, gradient)
        _damp(self._diagonal.reshape(-1), gradient.reshape(-1))
        self._preconditioner = Preconditioner(self.prior, self._diagonal)
        return value, gradient

    def solve(self, b: Array, iterations: int) -> Array:
        """Nearly the inverse Hessian times `b`, which is used up."""
        x, direction, work = np.zeros_like(b), np.empty_like(b), np.empty_like(b)
        self._preconditioner.solve(b, direction)
        left = _dot(b.reshape(-1), direction.reshape(-1))
        for iteration in range(iterations):
            np.multiply(self._diagonal, direction, out=work)
            self.likelihood.add_coupling(self.counts, direction, work)
            self.prior.add_pull(direction, work)
            curvature = _dot(direction.reshape(-1), work.reshape(-1))
            if not (left > 0 and curvature > 0):
                break
            _combine(x.reshape(-1), 1.0, direction.reshape(-1), left / curvature)
            if iteration + 1 < iterations:
                _combine(b.reshape(-1), 1.0, work.reshape(-1), -left / curvature)
                self._preconditioner.solve(b, work)
                before, left = left, _dot(b.reshape(-1), work.reshape(-1))
                _combine(direction.reshape(-1), left / before, work.reshape(-1), 1.0)
        return x

    def step(self, iterations: int) -> float:
        """One Newton step, halved until it helps. Returns how much it does."""
        value, gradient = self.value_and_gradient()
        step = self.solve(gradient, iterations)
        self.shift -= step
        for _ in range(_MAX_HALVINGS):
            self.likelihood.move_to(self.shift)
            self._loss = self.likelihood.loss(self.counts)
            gain = value - self._loss - self.prior.add_pull(self.shift, gradient)
            if gain >= 0:
                return gain
            step /= 2
            self.shift += step
        self.likelihood.move_to(self.shift)
        self._loss = self.likelihood.loss(self.counts)
        return 0.0

    def minimise(self, tolerance: float, iterations: int = 1) -> None:
        """Step until that gains less than `tolerance` for each decision in the text.

        Steps far from the optimum need not be exact, so they start with few `iterations`.
        """
        least = tolerance * self.counts.visits.sum(dtype=np.float64)
        for number in range(_MAX_STEPS):
            now = min(iterations + number // 2, _MAX_ITERATIONS)
            gain = self.step(now)
            if gain <= least and now > 1:
                return


@kernel
def _damp(curvature: Array, gradient: Array) -> None:
    """Raise the curvature to its mean along the step, since it grows as the exponential does.

    Far from the optimum a step is then a log ratio, as in iterative scaling. Near it, nothing
    changes.
    """
    for index in range(len(curvature)):
        own = max(curvature[index], 0)
        ratio = abs(gradient[index]) / (own + 1)
        curvature[index] = own + (own + 1) * (
            ratio / 2 if ratio < 1 else ratio / np.log1p(ratio) - 1
        )


@kernel
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for index in range(len(left)):
        total += np.float64(left[index]) * right[index]
    return total


@kernel
def _combine(values: Array, scale: float, other: Array, other_scale: float) -> None:
    for index in range(len(values)):
        values[index] = scale * values[index] + other_scale * other[index]
