"""Dynamic marginals from a cache."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import asdict
from itertools import compress

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int32s, Int64s
from lmadapt_asr.lm.cache.expectation import expectation_under
from lmadapt_asr.lm.cache.observing import stored_part
from lmadapt_asr.lm.cache.unigram_cache import CacheSettings, UnigramCacheModel
from lmadapt_asr.lm.mixture import Mixture, mixture_of
from lmadapt_asr.lm.protocol import LanguageModel, linear_parts
from lmadapt_asr.lm.stored import Stored

log = logging.getLogger(__name__)

MAX_BETA = 2
_RAREST = 1e-10
"""A floor on the marginal, or a word that the background all but forbids would take over."""


def with_dynamic_marginals(
    model: LanguageModel, settings: CacheSettings, beta: float
) -> LanguageModel:
    """The parts of a mixture that are slow to normalise stay static, if they are the lesser."""
    if expectation_under(model).is_quick:
        return DynamicMarginals(model, settings, beta)
    if mixed := linear_parts(model):
        models, weights = mixed
        is_quick = np.array([expectation_under(part).is_quick for part in models])
        if (share := weights[is_quick].sum()) >= 0.5:
            quick = Mixture([*compress(models, is_quick)], weights[is_quick] / share)
            parts = [DynamicMarginals(quick, settings, beta), *compress(models, ~is_quick)]
            return mixture_of(parts, [share, *weights[~is_quick]])
    log.warning("Online adaptation of a model with no n-gram structure is very slow.")
    return DynamicMarginals(model, settings, beta)


class DynamicMarginals(UnigramCacheModel):
    """Kneser, Peters and Klakow (1997), eq. 8 to 10 with the marginal of eq. 15::

        P_adap(w) = lambda * P_cache(w) + (1 - lambda) * P_back(w)
        P(w | h)  = alpha(w) * P_back(w | h) / z(h),   alpha(w) = (P_adap(w) / P_back(w)) ** beta

    All words outside the cache have the same alpha. With that divided out, it is 1 for them, and::

        z(h) = 1 + sum over cached w of (alpha(w) - 1) * P_back(w | h)

    So an update costs as much as the cache is large, and z(h) is found when h is first met.
    `marginal` is P_back(w): by default the one that `background` implies.
    """

    def __init__(
        self,
        background: LanguageModel,
        settings: CacheSettings,
        beta: float,
        marginal: Float64s | None = None,
    ) -> None:
        super().__init__(background, settings)
        self.beta, self._excess = beta, expectation_under(background)
        self.marginal = self._excess.marginal() if marginal is None else marginal
        if not 0 <= beta <= MAX_BETA:
            raise ValueError(f"beta is from 0 to {MAX_BETA}")
        if len(self.marginal) != len(self.vocabulary) or not (self.marginal >= 0).all():
            raise ValueError("the marginal does not fit the vocabulary")

    def _adapted(self, logp: Float64s, states: Int64s, words: Int32s) -> Float64s:
        return logp + self._log_alpha(words) - np.log1p(self._excess(states))

    def _log_alpha(self, words: Int32s) -> Float64s:
        background_share = (1 - self._weight) * np.maximum(self.marginal[words], _RAREST)
        return self.beta * np.log1p(self._cache_share(words) / background_share)

    def _keep(self, words: Int32s) -> None:
        super()._keep(words)
        self._excess.assign(self._words, np.expm1(self._log_alpha(self._words)))

    def to_stored(self) -> Stored:
        settings = {**asdict(self.settings), "beta": self.beta}
        parts = {"background": stored_part(self.background)}
        return Stored("dynamic-marginals", settings, {"marginal": self.marginal}, parts)

    @classmethod
    def from_stored(cls, stored: Stored, parts: Mapping[str, LanguageModel]) -> DynamicMarginals:
        settings = dict(stored.settings)
        beta, marginal = settings.pop("beta"), stored.array("marginal", np.float64)
        return cls(parts["background"], CacheSettings(**settings), beta, marginal)

    def __repr__(self) -> str:
        return f"<DynamicMarginals over {self.background!r}>"
