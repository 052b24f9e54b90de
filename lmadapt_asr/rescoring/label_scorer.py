"""A model, as seen through the labels of a ``words.txt``."""

from __future__ import annotations

from copy import copy

import numpy as np

from lmadapt_asr._internal.arrays import Bools, Float64s, Int32s, Int64s
from lmadapt_asr.lm.protocol import LOG_ZERO, LanguageModel, with_own_states
from lmadapt_asr.text.symbols import BACKOFF_SYMBOL, EPSILON, NO_ID, SymbolTable
from lmadapt_asr.text.vocabulary import BOS, EOS, MARKER_SPELLINGS, UNK

_NO_WORD, _UNKNOWN = -2, -3


class LabelScorer:
    """Scores the labels of lattices.

    A word that the model lacks is scored as ``<unk>``, as Kaldi does. But ``<unk>`` may stand for
    many words together, so it is never allowed to be likelier than the model's rarest word.
    """

    def __init__(self, model: LanguageModel, symbols: SymbolTable) -> None:
        self.model, self.symbols = model, symbols
        self._ids = symbols.ids_by_label(model.vocabulary)
        spelt_unknown = [
            s for s in MARKER_SPELLINGS if s in symbols.labels and MARKER_SPELLINGS[s] == UNK
        ]
        self._ids[self._ids == UNK] = _UNKNOWN
        self._ids[[symbols.labels[spelling] for spelling in spelt_unknown]] = UNK
        silent = [EPSILON, symbols.labels.get(BACKOFF_SYMBOL, EPSILON), *symbols.marker_labels()]
        self._ids[silent] = _NO_WORD
        self._unknown_penalty = _unknown_penalty(model)
        self.unknown_labels: set[int] = set()
        """The labels met so far that the model lacks."""

    def with_own_states(self) -> LabelScorer:
        """With a twin of the model, where it has one. The unknown labels are shared."""
        twin = copy(self)
        twin.model = with_own_states(self.model) or self.model
        return twin

    def ids(self, labels: Int32s, ends_sentence: Bools) -> Int32s:
        """What to pass to `score` for arcs with these labels."""
        ids = self._ids.take(labels, mode="clip")
        if (foreign := (ids == NO_ID) | (labels >= len(self._ids))).any():
            raise self.symbols.foreign_label(int(labels[foreign][0]))
        self.unknown_labels.update(np.unique(labels[ids == _UNKNOWN]).tolist())
        return np.where(ends_sentence, np.int32(EOS), ids)

    def words(self, labels: Int32s) -> tuple[Int32s, Bools]:
        """The model's ids for those of `labels` that are words, and which those are."""
        is_word = self._ids[labels] != _NO_WORD
        return np.maximum(self._ids[labels[is_word]], UNK), is_word

    def score(self, states: Int64s, ids: Int32s) -> tuple[Float64s, Int64s]:
        """As `LanguageModel.score`. An arc without a word is free and leaves the state alone."""
        logp, following = np.zeros(len(ids)), states.copy()
        words = np.flatnonzero(ids != _NO_WORD)
        if len(words):
            logp[words], following[words] = self.model.score(
                states[words], np.maximum(ids[words], UNK)
            )
        logp[ids == _UNKNOWN] -= self._unknown_penalty
        return logp, following


def _unknown_penalty(model: LanguageModel) -> float:
    words = np.delete(np.arange(len(model.vocabulary), dtype=np.int32), [BOS, EOS])
    logp, _ = model.score(np.full(len(words), model.start_state(), np.int64), words)
    return float(logp[0] - logp[logp > LOG_ZERO / 2].min(initial=logp[0]))
