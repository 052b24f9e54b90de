"""Marginal adaptation: Kneser, Peters and Klakow (1997), eq. 8 to 10::

    P(w | h) = alpha(w) * P_back(w | h) / z(h)
    alpha(w) = (P_adap(w) / P_back(w)) ** beta
    z(h)     = sum over w of alpha(w) * P_back(w | h)

P_back(w) is the marginal that the background model implies, not its unigram level.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from lmadapt_asr.adaptation.task import Adaptation, Task
from lmadapt_asr.adaptation.unigram import fill_up_unigram
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.ngram.model import BackoffModel
from lmadapt_asr.ngram.rescaling import rescale
from lmadapt_asr.ngram.stationary import stationary
from lmadapt_asr.text.corpus import Corpus

PAPER_BETA = 0.5
_TINY = 1e-30


def adapt_marginals(task: Task, beta: float | None = None) -> Adaptation:
    """Without `beta`, it is tuned for held-out perplexity."""
    if beta is None:

        def held_out_logp(beta: float) -> float:
            logps = task.held_out_logps(lambda text: with_marginals(task.background, text, beta))
            return float(logps.sum())

        beta = tune_beta(held_out_logp) if task.folds else PAPER_BETA
    return Adaptation(with_marginals(task.background, task.text, beta), "marginals", {"beta": beta})


def with_marginals(background: BackoffModel, text: Corpus, beta: float) -> BackoffModel:
    """`background`, moved towards the unigram distribution of `text`."""
    if not 0 <= beta <= 2:
        raise LmadaptError(f"beta must be from 0 to 2, not {beta}.")
    marginal = stationary(background).word
    ratio = (fill_up_unigram(text, marginal) + _TINY) / (marginal + _TINY)
    return rescale(background, beta * np.log(ratio))


def tune_beta(held_out_logp: Callable[[float], float]) -> float:
    """The beta from 0 to 1 that gives the highest `held_out_logp`."""
    options = {"xatol": 0.02}
    best = minimize_scalar(lambda beta: -held_out_logp(beta), bounds=(0, 1), options=options)
    return float(best.x)
