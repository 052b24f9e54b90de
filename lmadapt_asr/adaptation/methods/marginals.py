"""Marginal adaptation: Kneser, Peters and Klakow (1997), eq. 8 to 10::

    P(w | h) = alpha(w) * P_back(w | h) / z(h)
    alpha(w) = (P_adap(w) / P_back(w)) ** beta
    z(h)     = sum over w of alpha(w) * P_back(w | h)

P_back(w) is the marginal that the background model implies, not its unigram level. P_adap(w) is a
`DomainUnigram`, whose parameters are d0, s, g and fraction.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy  # Its parts are slow to import, and load on first use.

from lmadapt_asr._internal.arrays import Float64s
from lmadapt_asr._internal.parameters import check_range
from lmadapt_asr.adaptation.methods.domain_unigram import DomainUnigram
from lmadapt_asr.adaptation.task import Adaptation, Task
from lmadapt_asr.adaptation.unigram import TINY
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.rescaling import rescale, rescale_listed
from lmadapt_asr.lm.ngram.stationary import stationary
from lmadapt_asr.text.corpus import Corpus

PAPER_BETA = 0.5


class MarginalMethod(NamedTuple):
    """A way to move a model towards a unigram, with a strength beta."""

    name: str
    move: Callable[[BackoffModel, Float64s, float, int | None], BackoffModel]
    untuned_beta: float

    def adapt(self, task: Task, unigram: DomainUnigram, beta: float | None) -> Adaptation:
        """Without `beta`, it is tuned for held-out perplexity."""
        check_range("beta", beta, 0, 2)

        def model_of(text: Corpus, beta: float) -> BackoffModel:
            return self.move(task.background, unigram(text), beta, task.jobs)

        def held_out_logp(beta: float) -> float:
            return float(task.held_out_logps(lambda text: model_of(text, beta)).sum())

        if beta is None:
            beta = tune_beta(held_out_logp) if task.folds else self.untuned_beta
        parameters = {"beta": beta, **unigram.parameters}
        return Adaptation(model_of(task.text, beta), self.name, parameters)


def adapt_marginals(
    task: Task,
    beta: float | None = None,
    d0: float | None = None,
    s: float | None = None,
    g: float | None = None,
    fraction: float | None = None,
) -> Adaptation:
    """With the exact normalisation of eq. 9 and 10."""
    method = MarginalMethod("marginals", _normalised_exactly, PAPER_BETA)
    return method.adapt(task, DomainUnigram(task, (d0, s, g), fraction), beta)


def adapt_accelerated_marginals(
    task: Task,
    beta: float | None = None,
    d0: float | None = None,
    s: float | None = None,
    g: float | None = None,
    fraction: float | None = None,
) -> Adaptation:
    """With the normalisation of eq. 11 to 14, which keeps the mass of the listed n-grams::

        P(w | h) = alpha(w) * P_back(w | h) / z0(h)   if the background lists (h, w)
                   P(w | h') / z1(h)                  if not

    z0(h) gives the listed words their old total, and z1(h) gives the others theirs.
    """
    method = MarginalMethod("accelerated-marginals", _normalised_apart, PAPER_BETA)
    return method.adapt(task, DomainUnigram(task, (d0, s, g), fraction), beta)


def _normalised_exactly(
    background: BackoffModel, unigram: Float64s, beta: float, jobs: int | None
) -> BackoffModel:
    return rescale(background, beta * log_ratio(unigram, stationary(background).word), jobs=jobs)


def _normalised_apart(
    background: BackoffModel, unigram: Float64s, beta: float, jobs: int | None
) -> BackoffModel:
    return rescale_listed(background, beta * log_ratio(unigram, stationary(background).word))


def log_ratio(wanted: Float64s, marginal: Float64s) -> Float64s:
    return np.log((wanted + TINY) / (marginal + TINY))


def tune_beta(held_out_logp: Callable[[float], float]) -> float:
    """The beta from 0 to 1 that gives the highest `held_out_logp`."""
    options = {"xatol": 0.02}
    best = scipy.optimize.minimize_scalar(
        lambda beta: -held_out_logp(beta), bounds=(0, 1), options=options
    )
    return float(best.x)
