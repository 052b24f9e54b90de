"""Methods whose models go on learning from each document. None of them is a back-off model.

The first three count nothing of the text: it only shows how words recur in the domain.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from lmadapt_asr._internal.arrays import Float64s
from lmadapt_asr._internal.parameters import check_range
from lmadapt_asr.adaptation.methods.interpolation import adapt_by_interpolation
from lmadapt_asr.adaptation.stand_in import backoff_part
from lmadapt_asr.adaptation.task import ENOUGH_HELD_OUT_TOKENS, Adaptation, Task
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.cache.adaptive_mixture import CacheShape
from lmadapt_asr.lm.cache.dynamic_marginals import MAX_BETA, with_dynamic_marginals
from lmadapt_asr.lm.cache.training import (
    cache_shape,
    first_tokens,
    train_mixture,
    with_learnt_weights,
)
from lmadapt_asr.lm.cache.unigram_cache import CacheModel, CacheSettings
from lmadapt_asr.lm.maxent.training import train_with_triggers
from lmadapt_asr.lm.perplexity import measure_perplexity
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.text.corpus import Corpus


class _Range(NamedTuple):
    """Where the search for a parameter starts and stays, and the most that a user may give."""

    start: float
    low: float
    high: float
    limit: float


_RANGES = {
    "weight": _Range(0.3, 0.001, 0.95, 0.999),
    "prior": _Range(50, 1, 10_000, 1e9),
    "half_life": _Range(1000, 20, 100_000, 1e9),
    "beta": _Range(0.7, 0.1, 1.5, MAX_BETA),
}
_MAX_STEPS = 8


def adapt_dynamic_marginals(
    task: Task,
    weight: float | None = None,
    beta: float | None = None,
    prior: float | None = None,
    half_life: float | None = None,
) -> Adaptation:
    """Kneser, Peters and Klakow (1997), eq. 15. `weight` is their lambda: see `CacheSettings`."""

    def build(beta: float, **cache: float) -> LanguageModel:
        return with_dynamic_marginals(task.original, CacheSettings(**cache), beta)

    if task.whole is not None and backoff_part(task.whole) is None:
        raise LmadaptError(
            "dynamic-marginals sums over the background's n-grams, and this one does not list "
            "them. Choose cache."
        )
    given = {"weight": weight, "beta": beta, "prior": prior, "half_life": half_life}
    return _tuned("dynamic-marginals", task, build, given)


def adapt_cache(
    task: Task,
    weight: float | None = None,
    prior: float | None = None,
    half_life: float | None = None,
) -> Adaptation:
    """The standard cache model: Kneser, Peters and Klakow (1997), eq. 16."""
    given = {"weight": weight, "prior": prior, "half_life": half_life}
    return _tuned(
        "cache", task, lambda **cache: CacheModel(task.original, CacheSettings(**cache)), given
    )


def adapt_conditional_caches(
    task: Task,
    threshold: float = CacheShape.threshold,
    half_life: float = CacheShape.half_life,
    fading: float = CacheShape.fading,
) -> Adaptation:
    """Rosenfeld's (1994) caches over the background, with learnt weights."""
    _refuse_backoff_only("conditional-caches", task)
    shape = cache_shape(threshold, half_life, fading)
    model = with_learnt_weights([task.background], shape, task.dev or task.text, task.jobs)
    return Adaptation(model, "conditional-caches", asdict(shape))


def adapt_adaptive_maxent(
    task: Task,
    threshold: float = CacheShape.threshold,
    half_life: float = CacheShape.half_life,
    fading: float = CacheShape.fading,
) -> Adaptation:
    """Rosenfeld's (1994, section 6) limited-data use. The static model is the background
    interpolated with the text's n-grams, and the maximum-entropy model is of the text.
    Its triggers are chosen on the background's text, if that is given."""
    _refuse_backoff_only("adaptive-maxent", task)
    shape, order = cache_shape(threshold, half_life, fading), task.background.order

    def models_of(text: Corpus, dev: Corpus | None) -> list[LanguageModel]:
        static = adapt_by_interpolation(replace(task, text=text, dev=dev, tunable=None)).model
        maxent = train_with_triggers(
            text, order=order, dev=dev, jobs=task.jobs, trigger_text=task.background_text
        )
        return [static, maxent]

    model = train_mixture(models_of, shape, task.text, task.dev, task.jobs)
    return Adaptation(model, "adaptive-maxent", asdict(shape))


def _tuned(
    method: str, task: Task, build: Callable[..., LanguageModel], given: Mapping[str, float | None]
) -> Adaptation:
    """Those of `given` that are None are tuned for perplexity, on dev or else on the text."""
    _refuse_backoff_only(method, task)
    for name, value in given.items():
        check_range(name, value, 0, _RANGES[name].limit)
    fixed = {name: value for name, value in given.items() if value is not None}
    free = [name for name in given if name not in fixed]
    text = first_tokens(task.dev or task.text, ENOUGH_HELD_OUT_TOKENS)

    def values_at(logs: Float64s) -> dict[str, float]:
        return fixed | dict(zip(free, np.exp(logs).tolist(), strict=True))

    def entropy(logs: Float64s) -> float:
        return float(np.log(measure_perplexity(build(**values_at(logs)), text).perplexity))

    values = fixed
    if free:
        logs = np.log([_RANGES[name][:3] for name in free])
        options = {"maxiter": _MAX_STEPS, "eps": 1e-4, "gtol": 1e-3}
        values = values_at(minimize(entropy, logs[:, 0], bounds=logs[:, 1:], options=options).x)
    return Adaptation(build(**values), method, values)


def _refuse_backoff_only(method: str, task: Task) -> None:
    if task.backoff_only:
        raise LmadaptError(
            f"The model of {method} changes as it reads, so it is no back-off model. "
            "Give it an output that ends in .lm (in Python, pass backoff_only=False), and do "
            "without --redecode and --boost."
        )
