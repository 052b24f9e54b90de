"""The default method: marginal adaptation, then interpolation, tuned together."""

from __future__ import annotations

from functools import cache

from lmadapt_asr.adaptation.interpolation import (
    UNTUNED_WEIGHT,
    held_out_domain_logps,
    mix_in_text,
    tune_weight,
)
from lmadapt_asr.adaptation.marginals import PAPER_BETA, tune_beta, with_marginals
from lmadapt_asr.adaptation.task import Adaptation, Task


def adapt_automatically(task: Task) -> Adaptation:
    beta, weight = _tune(task) if task.folds else (PAPER_BETA, UNTUNED_WEIGHT)
    model = mix_in_text(task, with_marginals(task.background, task.text, beta), weight)
    return Adaptation(model, "marginals + interpolate", {"beta": beta, "weight": weight})


def _tune(task: Task) -> tuple[float, float]:
    domain_logps = held_out_domain_logps(task)

    @cache
    def best_mixture(beta: float) -> tuple[float, float]:
        logps = task.held_out_logps(lambda text: with_marginals(task.background, text, beta))
        return tune_weight(logps, domain_logps)

    beta = tune_beta(lambda beta: best_mixture(beta)[1])
    return beta, best_mixture(beta)[0]
