"""The states of a maximum-entropy model."""

from __future__ import annotations

import numpy as np

from lmadapt_asr._internal.arrays import Int32s, Int64s
from lmadapt_asr.lm.maxent.prediction import MaxentArrays
from lmadapt_asr.lm.states import StateTable
from lmadapt_asr.text.vocabulary import BOS


class ContextStates:
    """A history's *context* is its rows of features, which alone decide the next word. Its state is
    that, and the words that will still be seen after the next one.

    So histories share a state where no feature tells their earliest words apart.
    """

    def __init__(self, network: MaxentArrays) -> None:
        self._network = network
        templates, self._span = network.features.templates.shape
        self._histories, self._contexts = StateTable(self._span), StateTable(templates)
        self._states, self._state_of_history = StateTable(self._span), np.zeros(0, np.int64)

    def start(self) -> int:
        return int(self._states_of(np.full((1, self._span), BOS))[0])

    def advance(self, states: Int64s, words: Int32s) -> tuple[Int64s, Int64s]:
        """The context of each state, and the state after each word."""
        rows = self._states.rows(states)
        contexts = rows[:, 0].copy()
        rows[:, 0] = words
        return contexts, self._states_of(rows)

    def feature_rows(self, contexts: Int64s) -> Int32s:
        return self._contexts.rows(contexts).astype(np.int32)

    def _states_of(self, histories: Int64s) -> Int64s:
        """Each history has its latest word first."""
        known = len(self._histories)
        numbers = self._histories.intern(histories)
        if (count := len(self._histories)) > known:
            if count > len(self._state_of_history):
                self._state_of_history = np.resize(self._state_of_history, 2 * count)
            new = self._histories.rows(np.arange(known, count))
            rows = self._network.features.rows(self._network.tree, new.astype(np.int32))
            new[:, 1:], new[:, 0] = new[:, :-1], self._contexts.intern(rows)
            self._state_of_history[known:count] = self._states.intern(new)
        return self._state_of_history[numbers]
