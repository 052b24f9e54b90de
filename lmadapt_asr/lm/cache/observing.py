"""What all models of the running document do alike."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int32s
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.protocol import DocumentModel, LanguageModel
from lmadapt_asr.lm.stored import Storable, Stored
from lmadapt_asr.text.vocabulary import BOS, EOS


def observed_tokens(
    words: Int32s, weights: Float64s | None, vocabulary_size: int
) -> tuple[Int32s, Float64s]:
    """The arguments of `observe`, checked, and ended with ``</s>``. Unknown words weigh nothing."""
    words = np.asarray(words, np.int32)
    weights = np.ones(len(words)) if weights is None else np.asarray(weights, np.float64)
    if weights.shape != words.shape or not ((weights >= 0) & (weights <= 1)).all():
        raise ValueError("observe() takes one weight from 0 to 1 for each word")
    if not ((words >= 0) & (words < vocabulary_size)).all():
        raise ValueError("observe() takes the ids of this model's words")
    return np.append(words, np.int32(EOS)), np.append(weights * (words > BOS), 1.0)


def learners(models: Iterable[LanguageModel]) -> list[DocumentModel]:
    """Those of `models` that must be told of the running document too."""
    return [model for model in models if isinstance(model, DocumentModel)]


def stored_part(model: LanguageModel) -> Stored:
    if not isinstance(model, Storable):
        raise LmadaptError(f"A {type(model).__name__} cannot be stored: it has no to_stored().")
    return model.to_stored()
