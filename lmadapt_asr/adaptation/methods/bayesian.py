"""Bayesian adaptation: Federico (1996), for any order.

After a history h, the text has m tokens with relative frequencies f, and the prior has m' and f'.
With r words, g = (m' f' + 1) / (m' + r) is f' after adding one. The estimates are::

    map                  (m f + epsilon m' f') / (m + epsilon m')               eq. 2
    bayes                (m f + epsilon (m' + r) g) / (m + epsilon (m' + r))    eq. 3
    map-interpolation    lambda f + (1 - lambda) f'                             eq. 4
    bayes-interpolation  lambda f + (1 - lambda) g                              eq. 5

Each is interpolated with the estimate of the next lower order (eq. 6), and the unigrams are always
eq. 5. The weights are tied by the count of h in the text (eq. 7), and found by EM on held-out text.

The prior is the counts of the background text, or else the background model, whose own back-off
weights then pass mass to the adapted lower order. The MAP methods are exactly back-off models. The
Bayes methods are exact on the listed n-grams; other words share the rest as the lower order does.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from lmadapt_asr._internal.arrays import Array, Float64s, Int32s
from lmadapt_asr._internal.parameters import check_range, whole_number
from lmadapt_asr.adaptation.task import Adaptation, Task
from lmadapt_asr.adaptation.unigram import TINY
from lmadapt_asr.lm.ngram.counting import count_ngrams
from lmadapt_asr.lm.ngram.frequencies import Frequencies, Term, build_by_order, uniform_probability
from lmadapt_asr.lm.ngram.histories import find_histories, predicted_ngrams
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.tied_weights import NO_BUCKET, fit_tied_weights, tied_weights
from lmadapt_asr.lm.ngram.trie import MAX_ORDER
from lmadapt_asr.text.corpus import Corpus

RARE, FREQUENT = 2, 10
"""k1 and k2 of eq. 7."""
PAPER_EPSILON = 0.005
_EPSILON_RANGE = 1e-6, 1.0


def adapt_by_map(
    task: Task, epsilon: float | None = None, order: float | None = None
) -> Adaptation:
    """Eq. 2. `epsilon` scales the prior. The `order` is the background's unless given."""
    return _with_scaled_prior(Estimator(task, order, add_one=False), "map", epsilon)


def adapt_by_bayes(
    task: Task, epsilon: float | None = None, order: float | None = None
) -> Adaptation:
    """Eq. 3."""
    return _with_scaled_prior(Estimator(task, order, add_one=True), "bayes", epsilon)


def adapt_by_map_interpolation(task: Task, order: float | None = None) -> Adaptation:
    """Eq. 4."""
    return _interpolated(Estimator(task, order, add_one=False), "map-interpolation")


def adapt_by_bayes_interpolation(task: Task, order: float | None = None) -> Adaptation:
    """Eq. 5."""
    return _interpolated(Estimator(task, order, add_one=True), "bayes-interpolation")


def _with_scaled_prior(estimator: Estimator, name: str, epsilon: float | None) -> Adaptation:
    check_range("epsilon", epsilon, *_EPSILON_RANGE)
    epsilon = estimator.best_epsilon() if epsilon is None else epsilon
    model = estimator.model(epsilon, estimator.fit(epsilon).tables)
    return Adaptation(model, name, {"epsilon": epsilon, "order": estimator.order})


def _interpolated(estimator: Estimator, name: str) -> Adaptation:
    model = estimator.model(None, estimator.fit(None).tables)
    return Adaptation(model, name, {"order": estimator.order})


class _Evidence(NamedTuple):
    """What is known of some n-grams of one `length`."""

    length: int
    text: Term
    prior: Term
    history: Int32s
    """Its node among the n-grams of the whole text, so that all folds agree on it."""

    def tyings(self) -> Array:
        """Three rows of ever finer buckets, the last two being eq. 7.

        A history that a source has not seen has no frequencies there, and so a bucket apart.
        """
        count = self.text.size
        seen = 4 * self.length + 2 * (count > 0) + (self.prior.size > 0)
        by_count = seen * (FREQUENT + 2) + np.clip(count, RARE, FREQUENT + 1).astype(int)
        return np.array([seen, by_count, np.where(count > FREQUENT, self.history, NO_BUCKET)])


class _Components(NamedTuple):
    """A row each for the text, the prior or posterior, and the lower order; a column an n-gram."""

    frequency: Float64s
    leftover: Float64s
    start_weights: Float64s

    def given(self, lower: Float64s) -> Float64s:
        return self.frequency + self.leftover * lower


class _Fit(NamedTuple):
    tables: list[Float64s]
    held_out_logp: float


class Estimator:
    """Its methods take an epsilon for eq. 2 and 3, and None for eq. 4 and 5."""

    def __init__(self, task: Task, order: float | None, add_one: bool) -> None:
        order = task.background.order if order is None else order
        self.order = whole_number("order", order, 1, MAX_ORDER)
        self._vocabulary, self._add_one = task.background.vocabulary, add_one
        self._text = self._counted(task.text)
        self._prior_is_smooth = task.background_text is None
        if task.background_text is None:
            self._prior = Frequencies.of_model(task.background)
        else:
            self._prior = self._counted(task.background_text)
        self._held_out: list[list[_Evidence]] = [[] for _ in range(self.order)]
        for train, held_out in task.folds:
            own = self._text if train is task.text else self._counted(train)
            ngrams = predicted_ngrams(held_out, self.order)
            for length, folds in enumerate(self._held_out, 1):
                folds.append(self._evidence(own, ngrams[:, -length:]))

    def best_epsilon(self) -> float:
        if not self._held_out[0]:
            return PAPER_EPSILON
        best = minimize_scalar(
            lambda log: -self.fit(np.exp(log), depth=1).held_out_logp,
            bounds=np.log(_EPSILON_RANGE),
            options={"xatol": 0.2},
        )
        return float(np.exp(best.x))

    def fit(self, epsilon: float | None, depth: int = 3) -> _Fit:
        """Estimate the weights of all orders together, in the first `depth` tyings."""
        evidence = [each for folds in self._held_out for each in folds]
        if not evidence:
            return _Fit([], 0.0)
        parts = zip(*(self._components(each, epsilon) for each in evidence), strict=True)
        components = _Components(*(np.hstack(part) for part in parts))
        tyings = list(np.hstack([each.tyings() for each in evidence])[:depth])

        def expected(weights: Float64s) -> Float64s:
            return self._expectation(components, weights)[0]

        tables = fit_tied_weights(components.start_weights, tyings, expected)
        weights = tied_weights(components.start_weights, tyings, tables)
        return _Fit(tables, self._expectation(components, weights)[1])

    def model(self, epsilon: float | None, tables: list[Float64s]) -> BackoffModel:
        def probability(ngrams: Int32s, lower: Float64s) -> Float64s:
            evidence = self._evidence(self._text, ngrams)
            components = self._components(evidence, epsilon)
            weights = tied_weights(components.start_weights, list(evidence.tyings()), tables)
            return (weights * components.given(lower)).sum(axis=0)

        tries = self._text.trie, self._prior.trie
        return build_by_order(self._vocabulary, tries, self.order, probability)

    def _counted(self, text: Corpus) -> Frequencies:
        return Frequencies.of_counts(count_ngrams(text, self.order, predict_unknown=False))

    def _evidence(self, text: Frequencies, ngrams: Int32s) -> _Evidence:
        history = find_histories(self._text.trie, ngrams)
        return _Evidence(ngrams.shape[1], text.of(ngrams), self._prior.of(ngrams), history)

    def _components(self, evidence: _Evidence, epsilon: float | None) -> _Components:
        length, text, prior, _ = evidence
        ones = np.ones(len(text.size))
        if self._add_one if length > 1 else not self._prior_is_smooth:
            added = np.where(text.size + prior.size > 0, len(self._vocabulary) - 1.0, 0.0)
            prior = prior.pooled(
                Term(uniform_probability(self._vocabulary) * ones, 0 * ones, added)
            )
        start = 0.1, 0.8, 0.1
        if length == 1:
            start = 0.1, 0.9, 0.0
        elif epsilon is not None:
            prior, start = prior._replace(size=epsilon * prior.size).pooled(text), (0.0, 0.9, 0.1)
        frequency = np.array([text.frequency, prior.frequency, 0 * ones])
        leftover = np.array([text.leftover, prior.leftover, ones])
        return _Components(frequency, leftover, np.outer(start, ones))

    def _expectation(self, components: _Components, weights: Float64s) -> tuple[Float64s, float]:
        """How often each component of each order is used for a token, and the log probability."""
        shape = len(weights), self.order, -1
        shares = (weights * components.frequency).reshape(shape)
        passed = (weights * components.leftover).reshape(shape)
        probability = np.full(shares.shape[2], uniform_probability(self._vocabulary))
        for level in range(self.order):
            shares[:, level] += passed[:, level] * probability
            probability = shares[:, level].sum(axis=0)
        reach = 1 / (probability + TINY)
        for level in reversed(range(self.order)):
            shares[:, level] *= reach
            reach *= passed[:, level].sum(axis=0)
        return shares.reshape(weights.shape), float(np.log(probability + TINY).sum())
