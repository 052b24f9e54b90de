"""A class model with adapted emissions: Klakow (2006), eq. 1::

    P(w | h) = P_adap(w | c(w)) * P_back(c(w) | c(h))

The classes and their n-grams are those of the background text. Only the emissions change: within
each class they follow the `DomainUnigram`.
"""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from lmadapt_asr._internal.parameters import check_range, whole_number
from lmadapt_asr.adaptation.methods.adjusted_marginals import PAPER_BETA, with_adjusted_marginals
from lmadapt_asr.adaptation.methods.domain_unigram import DomainUnigram
from lmadapt_asr.adaptation.methods.marginals import tune_beta
from lmadapt_asr.adaptation.task import Adaptation, Task
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.classes.exchange import MAX_CLASSES, cluster_words
from lmadapt_asr.lm.classes.model import ClassModel
from lmadapt_asr.lm.mixture import mixture_of
from lmadapt_asr.lm.ngram.mixing import em_weights
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.text.corpus import Corpus

PAPER_CLASSES = 1000
_UNTUNED_WEIGHT = 0.5

_class_models: WeakKeyDictionary[Corpus, dict[int, ClassModel]] = WeakKeyDictionary()


def adapt_classes(
    task: Task,
    classes: float = PAPER_CLASSES,
    d0: float | None = None,
    s: float | None = None,
    g: float | None = None,
    fraction: float | None = None,
) -> Adaptation:
    """The adapted class trigram alone."""
    general = _background_classes(task, classes)
    unigram = DomainUnigram(task, (d0, s, g), fraction)
    parameters = {"classes": classes, **unigram.parameters}
    return Adaptation(general.with_emissions(unigram(task.text)), "classes", parameters)


def adapt_classes_and_marginals(
    task: Task,
    weight: float | None = None,
    beta: float | None = None,
    classes: float = PAPER_CLASSES,
    d0: float | None = None,
    s: float | None = None,
    g: float | None = None,
    fraction: float | None = None,
) -> Adaptation:
    """``weight * P_classes + (1 - weight) * P_adjusted``: the paper's best model (section 4.5)."""
    check_range("weight", weight, 0, 1)
    check_range("beta", beta, 0, 2)
    general = _background_classes(task, classes)
    unigram = DomainUnigram(task, (d0, s, g), fraction)

    def class_model(text: Corpus) -> ClassModel:
        return general.with_emissions(unigram(text))

    def word_model(text: Corpus, beta: float) -> BackoffModel:
        return with_adjusted_marginals(task.background, unigram(text), beta, task.jobs)

    if task.folds:
        class_logps = task.held_out_logps(class_model)

        def best_mixture(beta: float) -> tuple[float, float]:
            word_logps = task.held_out_logps(lambda text: word_model(text, beta))
            probabilities = np.exp([class_logps, word_logps])
            share = float(em_weights(probabilities)[0]) if weight is None else weight
            return share, float(np.log([share, 1 - share] @ probabilities).sum())

        beta = tune_beta(lambda beta: best_mixture(beta)[1]) if beta is None else beta
        weight = best_mixture(beta)[0]
    beta = PAPER_BETA if beta is None else beta
    weight = _UNTUNED_WEIGHT if weight is None else weight
    model = mixture_of([class_model(task.text), word_model(task.text, beta)], [weight, 1 - weight])
    parameters = {"weight": weight, "beta": beta, "classes": classes, **unigram.parameters}
    return Adaptation(model, "classes-and-marginals", parameters)


def class_trigram(text: Corpus, classes: int, jobs: int | None = None) -> ClassModel:
    """Remembered for `text`, since clustering is slow and serves every domain."""
    known = _class_models.setdefault(text, {})
    if classes not in known:
        known[classes] = ClassModel.estimate(text, cluster_words(text, classes), jobs=jobs)
    return known[classes]


def _background_classes(task: Task, classes: float) -> ClassModel:
    if task.background_text is None:
        raise LmadaptError("Classes are learnt from general text. Give --background-text.")
    if task.backoff_only:
        raise LmadaptError(
            "A class model is not a back-off model. End the output's name in .lm "
            "(in Python, pass backoff_only=False)."
        )
    count = whole_number("classes", classes, 1, MAX_CLASSES)
    return class_trigram(task.background_text, count, task.jobs)
