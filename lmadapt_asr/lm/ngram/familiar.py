"""Find the sentences that a back-off model was itself estimated from, or adapted to.

A model lists every n-gram of a sentence that it has counted. For a new sentence, by its own
account, the chance of that is the product over the tokens of the mass that it lists after each
history. The ratio of the two is the evidence, and it suits models of any order and size.
"""

from __future__ import annotations

import numpy as np

from lmadapt_asr._internal.arrays import Bools, Float64s, Int32s, offsets_of, ranges
from lmadapt_asr.lm.ngram.counting import count_ngrams
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.token_nodes import token_nodes
from lmadapt_asr.lm.ngram.trie import NO_NODE
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.repeats import NATURAL_SHARE, share_of_tokens
from lmadapt_asr.text.vocabulary import UNK

_MISS_RATE = 0.02
"""Of the n-grams of a counted sentence, the share that may be missing: it may have been cut or
normalised differently then."""
_CERTAIN = 5.0
"""In nats: odds of 150 to 1."""
_FEWEST_RECURRING, _MOST = 10, 0.85
"""A small model of other text of the same domain lists under 80% of them."""
_NEIGHBOURS = 2
"""A sentence that is too short to tell goes with this many on each side of it."""


def familiar_sentences(model: BackoffModel, text: Corpus) -> Bools:
    """Which sentences `model` has counted. None, if they are no more than recur in any speech."""
    evidence = np.add.reduceat(_evidence(model, text), text.sentence_start[:-1])
    if share_of_tokens(text, evidence > _CERTAIN) <= NATURAL_SHARE:
        return np.zeros(text.sentences, bool)
    window = np.ones(2 * _NEIGHBOURS + 1)
    around = np.convolve(np.clip(evidence, -_CERTAIN, _CERTAIN), window)[_NEIGHBOURS:-_NEIGHBOURS]
    return (evidence > _CERTAIN) | ((evidence >= 0) & (around >= 0))


def lists_what_recurs(model: BackoffModel, text: Corpus) -> bool:
    """Whether `model` lists nearly all the longest n-grams that recur in `text`, as it would if it
    had counted the text and was then pruned. A very large model of like text does so too."""
    _, ngram = (nodes[-1] for nodes in token_nodes(model.arrays.trie, text))
    counts = count_ngrams(text, model.order, predict_unknown=False)
    _, own = (nodes[-1] for nodes in token_nodes(counts.trie, text))
    recurs = (own != NO_NODE) & (counts.count[own] > 1)
    return bool(recurs.sum() >= _FEWEST_RECURRING and (ngram[recurs] != NO_NODE).mean() > _MOST)


def _evidence(model: BackoffModel, text: Corpus) -> Float64s:
    """For each token, the log odds that its longest n-gram adds. Nothing near an unknown word."""
    lengths, at = np.diff(text.sentence_start), np.arange(len(text.tokens))
    row = np.minimum(ranges(np.ones_like(lengths), lengths), model.order - 1)
    history, ngram = (nodes[row, at] for nodes in token_nodes(model.arrays.trie, text))
    unknown_before = offsets_of(text.tokens == UNK)
    first = at - np.minimum(ranges(np.zeros_like(lengths), lengths), model.order - 1)
    is_known, is_listed = unknown_before[at + 1] == unknown_before[first], ngram != NO_NODE
    evidence = np.full(len(at), np.log(_MISS_RATE))
    evidence[is_listed] = -np.log(_listed_mass(model, history[is_listed]))
    return evidence * is_known


def _listed_mass(model: BackoffModel, histories: Int32s) -> Float64s:
    """The probability of the words that each of `histories` lists, which is at least one word."""
    trie, logp, _ = model.arrays
    distinct, which = np.unique(histories, return_inverse=True)
    successors = trie.first_child[distinct + 1] - trie.first_child[distinct]
    probability = np.exp(logp[ranges(trie.first_child[distinct], successors)], dtype=np.float64)
    owner = np.repeat(np.arange(len(distinct)), successors)
    return np.bincount(owner, probability, len(distinct)).astype(float).clip(_MISS_RATE, 1)[which]
