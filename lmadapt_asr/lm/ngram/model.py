"""The back-off model."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float32s, Float64s, Int32s, Int64s, as_bytes
from lmadapt_asr._internal.jit import inlined, kernel
from lmadapt_asr._internal.large_arrays import large_zeros
from lmadapt_asr._internal.parallel import in_parts
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.ngram.trie import (
    MAX_ORDER,
    NO_NODE,
    ROOT,
    Trie,
    find_child,
    find_children,
    is_child,
    is_well_formed,
    search_scratch,
)
from lmadapt_asr.lm.protocol import LOG_ZERO, LanguageModel, ability
from lmadapt_asr.lm.stored import Stored
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import BOS, EOS, Vocabulary

DAMAGED = "The .lm file is damaged. Copy or build it again."
_WILDEST_LOG = 1e6


class BackoffArrays(NamedTuple):
    """A back-off model as kernels read it: `logp` by node, `backoff` by history."""

    trie: Trie
    logp: Float32s
    backoff: Float32s


class BackoffModel:
    """An n-gram model, as an ARPA file describes one::

        P(w | h) = p(h, w)                  if the model lists (h, w)
                   backoff(h) * P(w | h')   if not, where h' is h without its first word

    A state is the node of the longest history that still bears on the future.
    """

    def __init__(
        self, vocabulary: Vocabulary, trie: Trie, logp: Array, backoff: Array, *, copy: bool = True
    ) -> None:
        """Without `copy`, the model takes over `logp` and `backoff`, which must be float32."""
        self._vocabulary = vocabulary
        self._arrays = BackoffArrays(trie, _finite(logp, copy), _finite(backoff, copy))
        self._arrays.logp[1 + BOS] = LOG_ZERO
        self._trusted = True

    @classmethod
    def normalized(cls, vocabulary: Vocabulary, trie: Trie, logp: Array) -> BackoffModel:
        """The model with these n-grams, and back-off weights that make each history sum to one."""
        model = cls(vocabulary, trie, logp, np.zeros(trie.histories, np.float32))
        set_backoffs(model)
        return model

    @property
    def vocabulary(self) -> Vocabulary:
        return self._vocabulary

    @property
    def order(self) -> int:
        return self._arrays.trie.order

    @property
    def counts(self) -> list[int]:
        """The number of n-grams of each order, unigrams first."""
        return np.diff(self._arrays.trie.order_start[1:]).tolist()

    @cached_property
    def arrays(self) -> BackoffArrays:
        """The arrays, for passes over the whole model. Those of a file are checked first."""
        if not self._trusted and not is_well_formed(self._arrays.trie):
            raise LmadaptError(DAMAGED)
        self._refuse_wild(self._arrays.logp)
        self._refuse_wild(self._arrays.backoff)
        return self._arrays

    def _refuse_wild(self, logs: Array) -> None:
        """A NaN fails the comparisons too. A mapped array is read, and not copied."""
        if self._trusted:
            return
        if not (logs.min(initial=0) > -_WILDEST_LOG and logs.max(initial=0) < _WILDEST_LOG):
            raise LmadaptError(DAMAGED)

    def start_state(self) -> int:
        return int(settle(self._arrays, 1 + BOS))

    def score(self, states: Int64s, words: Int32s) -> tuple[Float64s, Int64s]:
        states, words = np.asarray(states, np.int64), np.asarray(words, np.int32)
        logp, next_states = np.empty(len(words)), np.empty(len(words), np.int64)
        if len(states) != len(words) or not _score(self._arrays, states, words, logp, next_states):
            if not self._trusted and not is_well_formed(self._arrays.trie):
                raise LmadaptError(DAMAGED)
            raise ValueError("score() takes as many states as words, all of them this model's")
        self._refuse_wild(logp)
        return logp, next_states

    def score_corpus(self, text: Corpus, jobs: int | None = None) -> Float64s:
        """The log probability of each token of `text`, which is in this model's vocabulary."""
        logp = np.empty(len(text.tokens))

        def score_part(part: slice) -> None:
            # Start early enough to know the history of the first token.
            first = max(part.start - self.order, 0)
            scores = _score_tokens(self._arrays, text.tokens[first : part.stop])
            self._refuse_wild(scores)
            logp[part] = scores[part.start - first :]

        in_parts(score_part, len(logp), jobs)
        return logp

    def with_own_states(self) -> BackoffModel:
        """Its states are its nodes, so threads can share it."""
        return self

    def as_backoff(self) -> BackoffModel:
        return self

    def truncated(self, order: int) -> BackoffModel:
        """The model without its n-grams above `order`."""
        if order >= self.order:
            return self
        trie, logp, backoff = self.arrays
        histories, size = trie.order_start[order : order + 2]
        lower = Trie(
            trie.word[:size],
            trie.first_child[: histories + 1],
            trie.suffix[:size],
            trie.order_start[: order + 2],
        )
        return BackoffModel(self.vocabulary, lower, logp[:size], backoff[:histories])

    def to_stored(self) -> Stored:
        trie, logp, backoff = self.arrays
        words = as_bytes(self.vocabulary.spellings)
        arrays = {"words": words, **trie._asdict(), "logp": logp, "backoff": backoff}
        return Stored("backoff", arrays=arrays)

    @classmethod
    def from_stored(cls, stored: Stored) -> BackoffModel:
        """Takes no time that grows with the n-grams: look-ups check what they touch."""
        links = (stored.array(name, np.int32) for name in ("word", "first_child", "suffix"))
        trie = Trie(*links, stored.array("order_start", np.int64))  # type: ignore[call-arg]
        logp, backoff = stored.array("logp", np.float32), stored.array("backoff", np.float32)
        vocabulary = Vocabulary.from_spellings(stored.array("words", np.uint8).tobytes())
        starts = trie.order_start.tolist()
        if not (
            1 <= trie.order <= MAX_ORDER
            and starts == sorted(starts)
            and starts[:3] == [0, 1, 1 + len(vocabulary)]
            and vocabulary.spellings.startswith(Vocabulary().spellings)
            and starts[-1] == trie.size == len(trie.suffix) == len(logp)
            and starts[-2] == trie.histories == len(backoff)
        ):
            raise ValueError("the sizes of its arrays disagree")
        model = cls.__new__(cls)
        model._vocabulary, model._arrays = vocabulary, BackoffArrays(trie, logp, backoff)
        model._trusted = False
        return model

    def __repr__(self) -> str:
        return f"<BackoffModel with {' + '.join(f'{count:,}' for count in self.counts)} n-grams>"


def set_backoffs(model: BackoffModel, jobs: int | None = 1) -> None:
    """Give a new `model`, whose back-off weights are zero, those that make it sum to one."""
    trie = model.arrays.trie
    total = large_zeros(trie.histories)
    for level in map(trie.nodes, range(trie.order)):  # Each order needs those below it.

        def set_part(part: slice, first: int = level.start) -> None:
            _set_backoffs(model.arrays, total, first + part.start, first + part.stop)

        in_parts(set_part, level.stop - level.start, jobs)


def as_backoff(model: LanguageModel) -> BackoffModel | None:
    """The back-off model that gives exactly the scores of `model`, if it offers ``as_backoff()``.

    The two share their word ids and states. ``to_backoff()`` only approximates, and is not used.
    """
    offer = ability(model, "as_backoff")
    return offer() if offer else None


def _finite(logs: Array, copy: bool) -> Float32s:
    return np.maximum(logs, LOG_ZERO, out=None if copy else logs, dtype=np.float32)


@inlined
def shorter(trie: Trie, node: int) -> int:
    """The suffix of `node`; `NO_NODE` for the root, or where a damaged file points astray."""
    suffix = trie.suffix[node]
    return suffix if ROOT <= suffix < min(node, len(trie.first_child) - 1) else NO_NODE


@inlined
def settle(model: BackoffArrays, node: int) -> int:
    """The state after the n-gram `node`: its longest suffix that differs from a shorter one."""
    trie = model.trie
    if node >= len(model.backoff):
        node = shorter(trie, node)
    while node > ROOT and trie.first_child[node] == trie.first_child[node + 1]:
        if model.backoff[node] != 0:
            break
        node = shorter(trie, node)
    return node


@inlined
def advance(model: BackoffArrays, state: int, word: int) -> tuple[float, int]:
    """``ln P(word | state)`` and the next state, which is `NO_NODE` if the model is damaged."""
    logp = 0.0
    while state != NO_NODE:
        node = find_child(model.trie, state, word)
        if node != NO_NODE:
            return logp + model.logp[node], settle(model, node)
        logp += model.backoff[state]
        state = shorter(model.trie, state)
    return logp, NO_NODE


@inlined
def lower_order_logp(model: BackoffArrays, history: int, node: int) -> float:
    """``ln P(w | h')`` for the n-gram `node` = (`history`, w): where backing off starts."""
    trie = model.trie
    found, logp = trie.suffix[node], 0.0
    history = trie.suffix[history]
    while history != ROOT and not is_child(trie, history, found):
        logp += model.backoff[history]
        history = trie.suffix[history]
    return logp + model.logp[found]


@kernel
def _score(
    model: BackoffArrays, states: Int64s, words: Int32s, logp: Float64s, next_states: Int64s
) -> bool:
    vocabulary_size = model.trie.order_start[2] - 1
    for index in range(len(words)):
        if not (0 <= states[index] < len(model.backoff) and 0 <= words[index] < vocabulary_size):
            return False
        logp[index], next_states[index] = advance(model, states[index], words[index])
        if next_states[index] == NO_NODE:
            return False
    return True


def _score_tokens(model: BackoffArrays, tokens: Int32s) -> Float64s:
    """Find the n-gram that ends at each token, one order at a time, and score the longest.

    Unlike stepping from state to state, this leaves the searches independent of each other.
    """
    trie, tokens, scratch = model.trie, np.ascontiguousarray(tokens, np.int32), search_scratch()
    node, longest, histories = tokens + 1, tokens + 1, []
    starts = np.flatnonzero(np.append(EOS, tokens)[:-1] == EOS)
    for order in range(2, trie.order + 1):
        histories.append(history := np.concatenate([node[-1:], node[:-1]]))
        history[starts] = 1 + BOS if order == 2 else NO_NODE
        if not find_children(trie, history, tokens, node, scratch):
            raise LmadaptError(DAMAGED)
        np.maximum(longest, node, out=longest)  # Longer n-grams have higher nodes.
    logp = model.logp.take(longest).astype(np.float64)
    for order, history in enumerate(histories, 2):
        is_known = (history != NO_NODE) & (history < trie.histories)
        backs_off = np.flatnonzero(is_known & (longest < int(trie.order_start[order])))
        logp[backs_off] += model.backoff.take(history.take(backs_off))
    return logp


@kernel
def _set_backoffs(model: BackoffArrays, total: Float64s, start: int, stop: int) -> None:
    """backoff(h) = (1 - sum of p(h, w)) / (1 - sum of P(w | h')), over the listed w.

    Where h lists every word that h' can predict, its own n-grams are scaled to sum to one.
    """
    trie = model.trie
    for history in range(start, stop):
        first, last = trie.first_child[history], trie.first_child[history + 1]
        if first == last:
            total[history] = total[trie.suffix[history]]
            continue
        listed, lower = 0.0, 0.0
        for node in range(first, last):
            listed += np.exp(np.float64(model.logp[node]))
            if history != ROOT:
                lower += np.exp(lower_order_logp(model, history, node))
        # The lower order's true total, since rounding makes it differ from one.
        unlisted = total[trie.suffix[history]] - lower
        total[history] = 1.0
        if unlisted > 1e-9 and listed < 1:
            model.backoff[history] = np.log((1 - listed) / unlisted)
            continue
        model.backoff[history] = LOG_ZERO if unlisted > 1e-9 else 0.0
        total[history] = 0.0
        for node in range(first, last):
            if trie.word[node] != BOS:
                model.logp[node] = max(model.logp[node] - np.log(listed), LOG_ZERO)
            total[history] += np.exp(np.float64(model.logp[node]))
