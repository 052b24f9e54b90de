"""How strongly the models count: by the kind of text, or tuned on speech with references."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from lmadapt_asr.decoders.fusion.bonus import Strength
from lmadapt_asr.decoders.fusion.choice import Choice
from lmadapt_asr.scoring.compute_wer import count_errors

FOR_PROSE = Strength(0.5, 0.4, 0.25, 0.5)
"""Mostly the ratio of the models, which is large where the text is narrow and sure of itself, and
near one where it is not."""
_NARROW_WORDS, _BREADTH_POWER = 10_000, -1 / 6
"""A longer text raises every stock phrase, said or not. On dev speech a million words did best at
under half the strength of four thousand."""
FOR_TERMS = Strength(0.95, 0.76, 0.8)
"""A list's ratio is one for every word outside it, so it can count for more. The prompt adds
nothing to that."""
OF_TEXT_ALONE = 0.5
"""The share of either, with no background model: the ratio then holds general language too."""

_SCALES = (0.25, 0.4, 0.6, 0.8, 1.0, 1.25, 1.6, 2.0)
_BACKGROUND_SHARES = (0.6, 0.7, 0.8, 0.9, 1.0)
_WORD_OFFSETS = (-0.4, 0.0, 0.4, 0.8)
_BY_CHANCE = 0.5
"""The best of many settings saves about this many times the root of the errors, by luck alone."""
_NATS_A_WORD = 5.0
"""What a word costs in a general trigram, near enough. The word bonus gives that back."""


class Trial(NamedTuple):
    """An utterance of dev speech."""

    windows: list[Choice]
    reference: tuple[str, ...]


def for_prose(words: int) -> Strength:
    """For a text of this length."""
    scale = max(words / _NARROW_WORDS, 1) ** _BREADTH_POWER
    return Strength(*(scale * each for each in FOR_PROSE))._replace(prompt=FOR_PROSE.prompt)


def tune(trials: Sequence[Trial], start: Strength) -> Strength:
    """The strength with the fewest word errors, or `start` if none does clearly better.

    Errors are averaged with those of the neighbouring settings, as a few hundred words are noisy.
    """
    from scipy.ndimage import uniform_filter

    axes = _SCALES, _BACKGROUND_SHARES, _WORD_OFFSETS
    grid = [_setting(start, *each) for each in product(*axes)]
    errors = np.array([errors_at(trials, each) for each in grid], float)
    smoothed = uniform_filter(errors.reshape([*map(len, axes)]), 3, mode="nearest").ravel()
    best, untuned = int((smoothed + errors / 3).argmin()), errors_at(trials, start)
    return grid[best] if untuned - errors[best] > _BY_CHANCE * untuned**0.5 else start


def errors_at(trials: Sequence[Trial], strength: Strength) -> int:
    truth, heard = {}, {}
    for key, (windows, reference) in enumerate(trials):
        truth[str(key)] = reference
        heard[str(key)] = [word for each in windows for word in each.best(strength).said.spoken]
    return count_errors(truth, heard).errors


def _setting(start: Strength, scale: float, share: float, offset: float) -> Strength:
    adapted = start.adapted * scale
    word = adapted * (1 - share) * _NATS_A_WORD + offset
    return Strength(adapted, adapted * share, word, start.prompt)
