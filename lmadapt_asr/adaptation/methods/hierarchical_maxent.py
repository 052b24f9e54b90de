"""Adaptation of maximum-entropy models: Alumäe and Kurimo (2010), section 3, with its baselines.

The hierarchical method maximises their eq. 4 over the weights of both domains and global ones::

    sum over d of (ln P_d(text_d) - |weights_d - global|^2 / 2 variance_d) - |global|^2 / 2 variance

Variances are tuned unless given, one for each group of features (see `lm.maxent.variances`).
The models have word classes unless a back-off model is needed; without them they are one exactly.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lmadapt_asr._internal.parameters import check_range, whole_number
from lmadapt_asr.adaptation.methods.interpolation import UNTUNED_WEIGHT, tune_weight
from lmadapt_asr.adaptation.task import Adaptation, Task
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.formats.storage import require_backoff
from lmadapt_asr.lm.maxent.domains import Fit, NestedFeatures
from lmadapt_asr.lm.maxent.hierarchy import FeatureChoice, fit_tuned, pooled
from lmadapt_asr.lm.maxent.prior import GLOBAL
from lmadapt_asr.lm.maxent.tree import ClassTree
from lmadapt_asr.lm.maxent.word_ngrams import WordNgrams
from lmadapt_asr.lm.mixture import mixture_of
from lmadapt_asr.lm.ngram.mixing import interpolate
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.text.corpus import Corpus

log = logging.getLogger(__name__)

_CLASSES = 200
_LARGE_TEXT = 2_000_000
"""From this many tokens on, the background's features must occur twice, as in the paper."""
_OUT, _IN = "background", "domain"


@dataclass(frozen=True)
class _Setup:
    """What the methods share, so that they differ in the method alone."""

    task: Task
    general: Corpus
    choice: FeatureChoice
    cutoffs: dict[str, int]
    _trees: dict[Corpus, ClassTree | None] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        task: Task,
        order: float | None,
        classes: float | None,
        class_levels: float,
        cutoff: float,
        background_cutoff: float | None,
    ) -> _Setup:
        if (general := task.background_text) is None:
            raise LmadaptError("This method needs the background's text: give --background-text.")
        if classes is None:
            classes = 0 if task.backoff_only else _CLASSES
        if background_cutoff is None:
            background_cutoff = 2 if len(general.tokens) >= _LARGE_TEXT else 1
        order = task.background.order if order is None else order
        cutoffs = {
            _OUT: whole_number("background_cutoff", background_cutoff, 1),
            _IN: whole_number("cutoff", cutoff, 1),
        }
        return cls(task, general, FeatureChoice.checked(order, classes, class_levels), cutoffs)

    def features(self, text: Corpus, sources: Sequence[str] = (_OUT, _IN)) -> NestedFeatures:
        """The features of these `sources`, where `text` is the domain's. Classes come of both."""
        if text not in self._trees:
            self._trees[text] = self.choice.tree([self.general, text])
        texts = [self.general if name == _OUT else text for name in sources]
        cutoffs = [self.cutoffs[name] for name in sources]
        return self.choice.features(texts, cutoffs, self._trees[text])

    def fit_background(self, features: NestedFeatures, variance: float | None) -> Fit:
        """The model of the background's text alone."""
        dev = self.task.dev
        if dev is None and variance is None:
            variance = 2.0  # Any part of the domain's text may be in the features.
        return fit_tuned(
            lambda _: features, {_OUT: self.general}, _dev(_OUT, dev), _given(variance)
        )

    def finished(self, model: LanguageModel) -> LanguageModel:
        return require_backoff(model, "This output") if self.task.backoff_only else model


def adapt_hierarchically(
    task: Task,
    order: float | None = None,
    classes: float | None = None,
    class_levels: float = 1,
    cutoff: float = 1,
    background_cutoff: float | None = None,
    variance: float | None = None,
    background_variance: float | None = None,
    global_variance: float | None = None,
) -> Adaptation:
    """Without the background's text, its weights cannot move: that is `adapt_with_prior`."""
    if task.background_text is None:
        log.warning("With no --background-text, the background's weights are a fixed prior.")
        return adapt_with_prior(task, order=order, classes=classes, variance=variance)
    setup = _Setup.of(task, order, classes, class_levels, cutoff, background_cutoff)
    given = {GLOBAL: global_variance, _OUT: background_variance, _IN: variance}
    fit = fit_tuned(
        lambda texts: setup.features(texts[-1]),
        {_OUT: setup.general, _IN: task.text},
        _dev(_IN, task.dev),
        {node: value for node, value in given.items() if value is not None},
    )
    names = {GLOBAL: "global_variance", _OUT: "background_variance", _IN: "variance"}
    parameters = {name: fit.typical_variance[node] for node, name in names.items()}
    return Adaptation(setup.finished(fit.model(_IN)), "hierarchical-maxent", parameters)


def adapt_with_prior(
    task: Task,
    order: float | None = None,
    classes: float | None = None,
    class_levels: float = 1,
    cutoff: float = 1,
    background_cutoff: float | None = None,
    variance: float | None = None,
    background_variance: float | None = None,
) -> Adaptation:
    """The background's weights are the means of the prior (Chelba and Acero 2006).

    They are trained on the background's text if there is one, or else read off the model.
    """
    if task.background_text is None:
        if classes or cutoff != 1:
            raise LmadaptError("Classes and cut-offs need --background-text.")
        length = FeatureChoice.checked(
            task.background.order if order is None else order, 0, 1
        ).order

        def features_of(texts: list[Corpus]) -> NestedFeatures:
            return WordNgrams.around(task.background, texts[0], length)

    else:
        setup = _Setup.of(task, order, classes, class_levels, cutoff, background_cutoff)

        def features_of(texts: list[Corpus]) -> NestedFeatures:
            features = setup.features(texts[0])
            features.base = setup.fit_background(features, background_variance).scores(_OUT)
            return features

    fit = fit_tuned(features_of, {_IN: task.text}, _dev(_IN, task.dev), _given(variance))
    model = fit.model(_IN)
    model = require_backoff(model, "This output") if task.backoff_only else model
    return Adaptation(model, "maxent-prior", {"variance": fit.typical_variance[GLOBAL]})


def adapt_by_pooling(
    task: Task,
    order: float | None = None,
    classes: float | None = None,
    class_levels: float = 1,
    cutoff: float = 1,
    background_cutoff: float | None = None,
    variance: float | None = None,
) -> Adaptation:
    """One model of both texts together."""
    setup = _Setup.of(task, order, classes, class_levels, cutoff, background_cutoff)
    if task.dev is None and variance is None:
        variance = 2.0
    both = {_IN: pooled([setup.general, task.text])}
    fit = fit_tuned(
        lambda _: setup.features(task.text), both, _dev(_IN, task.dev), _given(variance)
    )
    parameters = {"variance": fit.typical_variance[GLOBAL]}
    return Adaptation(setup.finished(fit.model(_IN)), "pooled-maxent", parameters)


def adapt_by_interpolating_models(
    task: Task,
    order: float | None = None,
    classes: float | None = None,
    class_levels: float = 1,
    cutoff: float = 1,
    background_cutoff: float | None = None,
    variance: float | None = None,
    background_variance: float | None = None,
    weight: float | None = None,
) -> Adaptation:
    """A mixture of a model of each text. `weight` is that of the domain's."""
    setup = _Setup.of(task, order, classes, class_levels, cutoff, background_cutoff)
    check_range("The weight", weight, 0, 1)

    def fit_domain(text: Corpus, dev: Corpus | None) -> Fit:
        return fit_tuned(
            lambda texts: setup.features(texts[0], [_IN]),
            {_IN: text},
            _dev(_IN, dev),
            _given(variance),
        )

    general = setup.fit_background(setup.features(task.text, [_OUT]), background_variance).model(
        _OUT
    )
    fit = fit_domain(task.text, task.dev)
    if weight is None and task.folds:
        fold = task.folds[0]
        trial = fit if task.dev is not None else fit_domain(fold.train, fold.held_out)
        weight, _ = tune_weight(fold.logps(general), fold.logps(trial.model(_IN)))
    weight = UNTUNED_WEIGHT if weight is None else weight
    parts, weights = [general, fit.model(_IN)], [1 - weight, weight]
    model: LanguageModel = mixture_of(parts, np.array(weights))
    if task.backoff_only:
        model = interpolate([require_backoff(part, "This output") for part in parts], weights)
    parameters = {"weight": weight, "variance": fit.typical_variance[GLOBAL]}
    return Adaptation(model, "interpolated-maxent", parameters)


def _dev(name: str, text: Corpus | None) -> dict[str, Corpus]:
    return {} if text is None else {name: text}


def _given(variance: float | None) -> dict[str, float]:
    return {} if variance is None else {GLOBAL: variance}
