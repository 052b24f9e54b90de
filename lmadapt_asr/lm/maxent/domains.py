"""Fit nested features to one text, or jointly to a hierarchy of domains."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float32s, Float64s
from lmadapt_asr.lm.maxent.forest import Counts, Forest
from lmadapt_asr.lm.maxent.newton import Posterior
from lmadapt_asr.lm.maxent.prior import Hierarchy, Prior
from lmadapt_asr.lm.maxent.variances import tune_variances
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.text.corpus import Corpus

COUNT_BINS = 3
"""Features that a text has never, once, or more often get variances of their own."""
_ROUGH, _FINE = 2e-3, 1e-4


class NestedFeatures(Protocol):
    forest: Forest
    base: Float32s
    """The scores at the mean of the prior."""
    kinds: int
    kind: Array
    """Of each feature: its order, or its template and level."""

    def count(self, text: Corpus, counts: Counts, column: int, predict_unknown: bool) -> None:
        """Add `text` to a column of `counts`."""

    def model(self, scores: Float32s) -> LanguageModel:
        """The model in which the features have these scores."""


@dataclass(frozen=True, eq=False)
class Fit:
    """Trained scores, a column for each domain, and ``variance[node, group]``."""

    features: NestedFeatures
    domains: list[str]
    shift: Float32s
    variance: Float64s
    typical_variance: dict[str, float]
    """For each node of the hierarchy, the geometric mean over the features."""

    def scores(self, domain: str) -> Float32s:
        return self.features.base + self.shift[:, self.domains.index(domain)]

    def model(self, domain: str) -> LanguageModel:
        """The model of one of the domains."""
        return self.features.model(self.scores(domain))


def fit_domains(
    features: NestedFeatures,
    texts: Mapping[str, Corpus],
    variance: Array,
    held_out: Mapping[str, Corpus],
    predict_unknown: bool = False,
    fixed: Collection[str] = (),
) -> Fit:
    """Maximise eq. 4 of Alumäe and Kurimo (2010), which for one text is their eq. 3.

    `variance` has a value, or a row of them by group, for each node of ``Hierarchy.of(texts)``.
    If any domain has `held_out` text, it is only where the search starts, but for `fixed` nodes.
    """
    domains, hierarchy = list(texts), Hierarchy.of(list(texts))
    counts = _count(features, domains, texts, predict_unknown)
    group = _groups(features, counts)
    shape = len(hierarchy.nodes), features.kinds * COUNT_BINS**2
    variance = np.broadcast_to(np.reshape(variance, (shape[0], -1)), shape).astype(np.float64)
    prior = Prior(features.forest.parent, group, hierarchy.precision(variance), (0,) * len(texts))
    posterior = Posterior(features.forest, features.base, counts, prior, np.zeros_like(counts.hits))
    posterior.minimise(_ROUGH)
    if held_out:
        unseen = _count(features, domains, held_out, predict_unknown=False)
        free = np.array([node not in fixed for node in hierarchy.nodes])
        variance = tune_variances(posterior, unseen, hierarchy, variance, free)
    posterior.minimise(_FINE, iterations=5)
    typical = np.exp(np.average(np.log(variance), 1, np.bincount(group, minlength=shape[1])))
    typical_variance = dict(zip(hierarchy.nodes, typical.tolist(), strict=True))
    return Fit(features, domains, posterior.shift, variance, typical_variance)


def _count(
    features: NestedFeatures, domains: list[str], texts: Mapping[str, Corpus], predict_unknown: bool
) -> Counts:
    counts = Counts.empty(features.forest, len(domains))
    for name, text in texts.items():
        features.count(text, counts, domains.index(name), predict_unknown)
    return counts


def _groups(features: NestedFeatures, counts: Counts) -> Array:
    """By kind, by the count in the last domain, and by that in all the others."""
    group = features.kind
    for hits in counts.hits[:, -1], counts.hits[:, :-1].sum(axis=1):
        count = features.forest.with_descendants(hits)
        group = group * COUNT_BINS + np.minimum(count, COUNT_BINS - 1).astype(np.uint16)
    return group
