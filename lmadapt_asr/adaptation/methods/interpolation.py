"""Linear interpolation with a Kneser-Ney model of the domain text::

    P(w | h) = weight * P_text(w | h) + (1 - weight) * P_back(w | h)

The weight is tuned by EM on held-out text, and the mixture merged into one back-off model if
the background is one.
"""

from __future__ import annotations

import numpy as np

from lmadapt_asr._internal.arrays import Float64s
from lmadapt_asr._internal.parameters import check_range
from lmadapt_asr.adaptation.task import FLOOR, Adaptation, Task
from lmadapt_asr.lm.mixture import mixture_of
from lmadapt_asr.lm.ngram.counting import count_ngrams
from lmadapt_asr.lm.ngram.mixing import em_weights, interpolate
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.smoothing import smooth
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.text.corpus import Corpus

UNTUNED_WEIGHT = 0.1
"""For a text of one sentence, of which nothing can be held out."""
_LEAST_ORDER = 3
"""Of the text's model, where the order of the background's stand-in says nothing."""


def adapt_by_interpolation(task: Task, weight: float | None = None) -> Adaptation:
    """`weight` is that of the domain text. Without it, it is tuned."""
    check_range("weight", weight, 0, 1)
    weight = best_weight(task) if weight is None else weight
    own, weights = domain_model(task.text, _order(task)), [1 - weight, weight]
    model: LanguageModel
    if task.whole is None:
        model = interpolate([task.background, own], weights)
    else:
        model = mixture_of([task.whole, own], weights)
    return Adaptation(model, "interpolate", {"weight": weight})


def best_weight(task: Task) -> float:
    """Of the text's own model, beside the background."""
    if not task.folds:
        return UNTUNED_WEIGHT
    background = task.held_out_logps(lambda _: task.original)
    domain = task.held_out_logps(lambda text: domain_model(text, _order(task), quiet=True))
    return tune_weight(background, domain)[0]


def _order(task: Task) -> int:
    order = task.background.order
    return order if task.whole is None else max(order, _LEAST_ORDER)


def domain_model(text: Corpus, order: int, quiet: bool = False) -> BackoffModel:
    """The Kneser-Ney model of `text`, with no probability spent on unknown words."""
    return smooth(count_ngrams(text, order, predict_unknown=False), quiet=quiet)


def tune_weight(background_logps: Float64s, domain_logps: Float64s) -> tuple[float, float]:
    """The domain model's best weight, and the log probability of the tokens with it."""
    probabilities = np.exp([background_logps, domain_logps])
    weight = min(float(em_weights(probabilities)[1]), 1 - FLOOR)
    return weight, float(np.log(np.array([1 - weight, weight]) @ probabilities).sum())
