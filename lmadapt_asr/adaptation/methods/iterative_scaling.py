"""Marginal adaptation by full iterative scaling: Kneser, Peters and Klakow (1997), eq. 3 and 6::

    P_k(w | h)   = alpha_k(w) * P_back(w | h) / z(h)
    alpha_0(w)   = 1
    alpha_k+1(w) = alpha_k(w) * (P_adap(w) / sum over h of P(h) * P_k(w | h)) ** beta

Here beta is only the length of a step: the limit has the marginal P_adap whatever it is. As in the
paper, the background's distribution of histories stands in for the domain's.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np

from lmadapt_asr._internal.arrays import Float64s
from lmadapt_asr._internal.parameters import check_range, whole_number
from lmadapt_asr._internal.progress import track
from lmadapt_asr.adaptation.methods.domain_unigram import DomainUnigram
from lmadapt_asr.adaptation.methods.marginals import log_ratio
from lmadapt_asr.adaptation.task import Adaptation, Task
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.rescaling import rescale
from lmadapt_asr.lm.ngram.stationary import stationary, word_marginal

_CLOSE_ENOUGH = 1e-4


def adapt_by_iterative_scaling(
    task: Task,
    beta: float = 1.0,
    iterations: float = 100,
    d0: float | None = None,
    s: float | None = None,
    g: float | None = None,
    fraction: float | None = None,
) -> Adaptation:
    """Step until the marginal is the `DomainUnigram`, at most `iterations` times."""
    check_range("beta", beta, 0, 1)
    limit = whole_number("iterations", iterations, 1, 10_000)
    unigram = DomainUnigram(task, (d0, s, g), fraction)
    steps = scaling_steps(task.background, unigram(task.text), beta, task.jobs)
    for done, step in enumerate(track(islice(steps, limit), "Scaling", limit), 1):
        (model, distance), iterations = step, done
        if distance < _CLOSE_ENOUGH:
            break
    parameters = {"beta": beta, "iterations": iterations, **unigram.parameters}
    note = f"Its marginal differs from the domain's unigram by {distance:.2g} in total variation."
    return Adaptation(model, "iterative-scaling", parameters, [note])


def scaling_steps(
    background: BackoffModel, wanted: Float64s, beta: float, jobs: int | None = None
) -> Iterator[tuple[BackoffModel, float]]:
    """The model after each step, and the total variation between its marginal and `wanted`."""
    histories, marginal = stationary(background)
    log_alpha = np.zeros(len(wanted))
    while True:
        log_alpha += beta * log_ratio(wanted, marginal)
        model = rescale(background, log_alpha, jobs=jobs)
        marginal = word_marginal(model, histories)
        yield model, float(np.abs(marginal - wanted).sum() / 2)
