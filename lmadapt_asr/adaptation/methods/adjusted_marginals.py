"""Adjusted marginal adaptation: Klakow (2006), eq. 3::

    P(w | h) = (P_back(w | h) / P_back(w)) ** beta * P_adap(w) / z(h)

The domain's unigram is the starting point, and the background only says how a history changes it.
A power of a back-off model has the same n-grams, so the result is exactly a back-off model.
"""

from __future__ import annotations

import numpy as np

from lmadapt_asr._internal.arrays import Float64s
from lmadapt_asr.adaptation.methods.domain_unigram import DomainUnigram
from lmadapt_asr.adaptation.methods.marginals import MarginalMethod
from lmadapt_asr.adaptation.task import Adaptation, Task
from lmadapt_asr.adaptation.unigram import TINY
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.rescaling import rescale
from lmadapt_asr.lm.ngram.stationary import stationary

PAPER_BETA = 0.6


def adapt_adjusted_marginals(
    task: Task,
    beta: float | None = None,
    d0: float | None = None,
    s: float | None = None,
    g: float | None = None,
    fraction: float | None = None,
) -> Adaptation:
    """The parameters after `beta` are those of the `DomainUnigram`."""
    method = MarginalMethod("adjusted-marginals", with_adjusted_marginals, PAPER_BETA)
    return method.adapt(task, DomainUnigram(task, (d0, s, g), fraction), beta)


def with_adjusted_marginals(
    background: BackoffModel, unigram: Float64s, beta: float, jobs: int | None = None
) -> BackoffModel:
    """The model of eq. 3, with `unigram` as P_adap(w)."""
    log_scale = np.log(unigram + TINY) - beta * np.log(stationary(background).word + TINY)
    return rescale(background, log_scale, beta, jobs)
