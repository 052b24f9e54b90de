"""How far a model's distributions are from summing to one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float64s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.lm.ngram.model import BackoffArrays, as_backoff, lower_order_logp
from lmadapt_asr.lm.ngram.trie import ROOT
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.text.vocabulary import BOS, EOS

_SAMPLED_HISTORIES = 100


class WorstTotal(NamedTuple):
    total: float
    history: list[str]
    looked_at: int


def worst_total(model: LanguageModel) -> WorstTotal:
    """Of every history of a back-off model; of a sample drawn from any other model."""
    if (backoff := as_backoff(model)) is None:
        return _worst_of_sample(model)
    trie = backoff.arrays.trie
    totals = np.zeros(trie.histories)
    _sum_histories(backoff.arrays, totals)
    totals[trie.word[: trie.histories] == EOS] = 1  # Nothing follows it.
    node = worst = int(np.abs(totals - 1).argmax())
    history: list[str] = []
    while node != ROOT:
        history.insert(0, model.vocabulary.words[trie.word[node]])
        node = int(np.searchsorted(trie.first_child, node, side="right")) - 1
    return WorstTotal(float(totals[worst]), history, len(totals))


@kernel
def _sum_histories(model: BackoffArrays, totals: Float64s) -> None:
    """total(h) = sum of p(h, w) + backoff(h) * (total(h') - sum of P(w | h')), over listed w."""
    trie = model.trie
    for history in range(len(totals)):
        unlisted = 0.0 if history == ROOT else totals[trie.suffix[history]]
        for node in range(trie.first_child[history], trie.first_child[history + 1]):
            totals[history] += np.exp(np.float64(model.logp[node]))
            if history != ROOT:
                unlisted -= np.exp(lower_order_logp(model, history, node))
        totals[history] += np.exp(np.float64(model.backoff[history])) * unlisted


def _worst_of_sample(model: LanguageModel) -> WorstTotal:
    random = np.random.default_rng(0)
    words = np.delete(np.arange(len(model.vocabulary), dtype=np.int32), BOS)
    state, history = model.start_state(), ["<s>"]
    seen: list[WorstTotal] = []
    for _ in range(_SAMPLED_HISTORIES):
        logp, next_states = model.score(np.full(len(words), state), words)
        total = float(np.exp(logp).sum())
        if not 0 < total < np.inf:
            return WorstTotal(total, history, len(seen) + 1)
        seen.append(WorstTotal(total, history, _SAMPLED_HISTORIES))
        drawn = random.choice(len(words), p=np.exp(logp) / total)
        state, history = int(next_states[drawn]), [*history, model.vocabulary.words[words[drawn]]]
        if words[drawn] == EOS:
            state, history = model.start_state(), ["<s>"]
    return max(seen, key=lambda each: abs(each.total - 1))
