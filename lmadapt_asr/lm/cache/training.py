"""``train --method adaptive-maxent``, and learning the weights of any adaptive mixture."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.cache.adaptive_mixture import AdaptiveMixture, CacheShape
from lmadapt_asr.lm.cache.caches import Predictions
from lmadapt_asr.lm.cache.weights import in_use, learn_gate
from lmadapt_asr.lm.maxent.training import train_with_triggers
from lmadapt_asr.lm.ngram.counting import count_ngrams
from lmadapt_asr.lm.ngram.smoothing import smooth
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.repeats import without_repeats_of
from lmadapt_asr.text.vocabulary import EOS, UNK

_HELD_OUT_SHARE, _HELD_OUT_TOKENS = 0.1, 80_000
_GATE_TOKENS = 300_000


def train_adaptive_maxent(
    corpus: Corpus,
    *,
    order: int,
    dev: Corpus | None,
    jobs: int | None,
    schedule: float = 0,
    threshold: float = CacheShape.threshold,
    half_life: float = CacheShape.half_life,
    fading: float = CacheShape.fading,
    cutoff: float | None = None,
    distant_cutoff: float | None = None,
    triggers: float | None = None,
) -> AdaptiveMixture:
    """Rosenfeld (1994, section 5): a Kneser-Ney model, a maximum-entropy model and the caches.

    The weights are learnt on `dev`, or else on the last documents of `corpus`. With `schedule` 1
    they follow the paper's schedule. The rest go to `CacheShape` and `train_with_triggers`.
    """
    shape = cache_shape(threshold, half_life, fading)
    if schedule not in (0, 1):
        raise LmadaptError("schedule is 1 for the paper's weights, or 0 for learnt ones.")
    given = {"cutoff": cutoff, "distant_cutoff": distant_cutoff, "triggers": triggers}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}

    def models_of(text: Corpus, tuning: Corpus | None) -> list[LanguageModel]:
        static = smooth(count_ngrams(text, order), jobs=jobs, quiet=text is not corpus)
        return [static, train_with_triggers(text, order=order, dev=tuning, jobs=jobs, **options)]

    if schedule:
        return AdaptiveMixture(models_of(corpus, dev), shape)
    return train_mixture(models_of, shape, corpus, dev, jobs)


def train_mixture(
    models_of: Callable[[Corpus, Corpus | None], Sequence[LanguageModel]],
    shape: CacheShape,
    text: Corpus,
    dev: Corpus | None,
    jobs: int | None,
) -> AdaptiveMixture:
    """Mix ``models_of(text, dev)``. Without `dev`, the weights are learnt with models that have not
    seen the end of `text`. One sentence has no end to spare, and gets the paper's schedule."""
    if dev is not None:
        return with_learnt_weights(models_of(text, dev), shape, dev, jobs)
    gate = None
    if text.sentences > 1:
        rest, held_out = hold_out(text)
        gate = with_learnt_weights(models_of(rest, held_out), shape, held_out, jobs).gate
    return AdaptiveMixture(models_of(text, None), shape, gate)


def cache_shape(threshold: float, half_life: float, fading: float) -> CacheShape:
    """The shape that a user asks for."""
    try:
        return CacheShape(threshold, half_life, fading)
    except ValueError as error:
        raise LmadaptError(f"Of the caches' parameters, {error}.") from None


def with_learnt_weights(
    models: Sequence[LanguageModel], shape: CacheShape, text: Corpus, jobs: int | None = None
) -> AdaptiveMixture:
    """The mixture whose weights best predict `text`, which none of `models` has counted."""
    mixture = AdaptiveMixture(models, shape)
    probability, features = known_predictions(mixture, first_tokens(text, _GATE_TOKENS), jobs)
    mixture.gate = learn_gate(features, in_use(features, len(models)), probability)
    return mixture


def known_predictions(mixture: AdaptiveMixture, text: Corpus, jobs: int | None) -> Predictions:
    """For the tokens that count towards perplexity."""
    columns = zip(*mixture.predictions(text, jobs), strict=True)
    return Predictions._make(np.concatenate(column)[text.tokens != UNK] for column in columns)


def first_tokens(text: Corpus, tokens: int) -> Corpus:
    """The sentences that start within the first `tokens`."""
    return text.subset(np.flatnonzero(text.sentence_start[:-1] < tokens))


def hold_out(text: Corpus) -> tuple[Corpus, Corpus]:
    """`text`, of two sentences or more, cut near its end: between documents, if they are short."""
    wanted = min(_HELD_OUT_SHARE * len(text.tokens), _HELD_OUT_TOKENS)
    left = len(text.tokens) - text.sentence_start
    cut = int(np.clip(np.searchsorted(-left, -wanted), 1, text.sentences - 1))
    start = text.document_start[np.searchsorted(text.document_start, cut, side="right") - 1]
    cut = int(start) if start and left[start] <= 2 * wanted else cut
    rest, held_out = text.subset(np.arange(cut)), text.subset(np.arange(cut, text.sentences))
    rest = without_repeats_of(held_out, rest)
    if text.word_counts()[EOS:].all():
        # The vocabulary is the text's own, so a word that is new in later text will be unknown.
        is_new = rest.word_counts()[held_out.tokens] == 0
        held_out = replace(held_out, tokens=np.where(is_new, np.int32(UNK), held_out.tokens))
    return rest, held_out
