"""Small models, and plain Python statements of what they should compute."""

import math
import random

import numpy as np
from hypothesis import strategies as st

from lmadapt_asr import Corpus, train
from lmadapt_asr.lm.ngram.building import NgramList, build_model
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.text.vocabulary import BOS, EOS

WORDS = list("abcdef")
sentences = st.lists(st.sampled_from(WORDS), min_size=1, max_size=7).map(" ".join)
texts = st.lists(sentences, min_size=1, max_size=25)
seeds = st.integers(0, 10_000)


def random_lines(seed, count=60, words=WORDS):
    """Sentences with skewed word frequencies, in documents of six."""
    rng = random.Random(seed)
    weights = [rng.random() ** 2 + 0.02 for _ in words]
    lines = []
    for index in range(count):
        lines += [""] * (index % 6 == 0 and index > 0)
        lines.append(" ".join(rng.choices(words, weights, k=rng.randint(1, 7))))
    return lines


def random_model(seed, order=3, pruned=False):
    """A normalised model over WORDS. A pruned one lacks suffixes, and has weights above one."""
    text = Corpus.from_lines([" ".join(WORDS), *random_lines(seed, 25)])
    model = train(text, order=order)
    if not pruned:
        return model
    rng = np.random.default_rng(seed)
    lists = ngram_lists(model)
    lists[1:] = [ngrams.select(rng.random(len(ngrams.logp)) < 0.4) for ngrams in lists[1:]]
    trie, logp, _ = build_model(model.vocabulary, lists).arrays
    weights = rng.random(trie.size) * (trie.word != BOS) + 1e-30
    totals = trie.sum_by_history(weights) * rng.uniform(1.1, 4, trie.histories)
    logp = np.log(weights / np.maximum(totals, 1e-30)[trie.parents()])
    return BackoffModel.normalized(model.vocabulary, trie, logp)


def ngram_lists(model):
    trie, logp, backoff = model.arrays
    backoff = np.pad(backoff, (0, trie.size - trie.histories))
    return [
        NgramList(trie.ngrams(order), logp[trie.nodes(order)], backoff[trie.nodes(order)])
        for order in range(1, model.order + 1)
    ]


class PlainModel:
    """The definition of back-off, on dictionaries keyed by tuples of word ids."""

    def __init__(self, model):
        self.order, self.logp, self.backoff = model.order, {}, {}
        for ngrams in ngram_lists(model):
            keys = list(map(tuple, ngrams.words.tolist()))
            self.logp.update(zip(keys, ngrams.logp.tolist(), strict=True))
            self.backoff.update(zip(keys, ngrams.backoff.tolist(), strict=True))

    def score(self, history, word):
        history = tuple(history)[max(0, len(history) - self.order + 1) :]
        if (*history, word) in self.logp:
            return self.logp[(*history, word)]
        return self.backoff.get(history, 0) + self.score(history[1:], word)

    def cheapest(self, words):
        """The best log probability of a sentence, if backing off is always allowed."""
        best = {(BOS,)[: self.order - 1]: 0.0}
        for word in [*words, EOS]:
            following = {}
            for history, logp in best.items():
                for cut in range(len(history) + 1):
                    if (ngram := (*history[cut:], word)) in self.logp:
                        state = ngram[max(0, len(ngram) - self.order + 1) :]
                        reached = logp + self.logp[ngram]
                        following[state] = max(following.get(state, -math.inf), reached)
                    logp += self.backoff.get(history[cut:], 0)
            best = following
        return max(best.values())


def state_after(model, words):
    state = np.array([model.start_state()])
    for word in words:
        _, state = model.score(state, np.array([word], np.int32))
    return int(state[0])


def distribution(model, history):
    """The probability of every word after `history`, a sentence's first word ids; 0 for <s>."""
    words = np.arange(len(model.vocabulary), dtype=np.int32)
    logp, _ = model.score(np.full(len(words), state_after(model, history)), words)
    return np.exp(logp) * (words != BOS)


def random_histories(model, seed=0, count=30):
    rng = np.random.default_rng(seed)
    words = np.delete(np.arange(len(model.vocabulary)), [BOS, EOS])
    return [rng.choice(words, rng.integers(6)).tolist() for _ in range(count)]


def history_totals(model):
    """The total probability of every history of a back-off model, of any size."""
    trie, logp, backoff = model.arrays
    parents = trie.parents()
    lower, _ = model.score(trie.suffix[parents], trie.word)
    listed = trie.sum_by_history(np.exp(logp.astype(float)))
    listed_lower, totals = trie.sum_by_history(np.exp(lower)), listed.copy()
    for order in range(1, trie.order):
        nodes = trie.nodes(order)
        unlisted = totals[trie.suffix[nodes]] - listed_lower[nodes]
        totals[nodes] += np.exp(backoff[nodes]) * unlisted
    return totals
