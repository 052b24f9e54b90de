"""Give a background model words that it never had."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.trie import Trie
from lmadapt_asr.lm.protocol import LOG_ZERO
from lmadapt_asr.text.vocabulary import EOS, Vocabulary

_MOST_NEW_MASS = 0.1


def with_words(model: BackoffModel, words: Iterable[str]) -> BackoffModel:
    """`model` with `words` after its own, each as a unigram as likely as its median word.

    Adaptation then raises those that the domain text uses.
    """
    vocabulary = Vocabulary([*model.vocabulary.words, *words])
    added = len(vocabulary) - len(model.vocabulary)
    if not added:
        return model
    trie, logp, _ = model.arrays
    end = int(trie.order_start[2])
    typical = np.exp(np.median(logp[1 + EOS : end]).clip(min=LOG_ZERO / 4))
    share = min(float(typical), _MOST_NEW_MASS / added)
    logp = np.insert(logp, end, np.full(added, np.log(share)))
    logp[1:end] += np.log1p(-added * share)

    # Every node above the unigrams moves up.
    first_child = trie.first_child + np.int32(added) * (trie.first_child >= end)
    if model.order > 1:
        first_child = np.insert(first_child, end, np.full(added, first_child[end]))
    wider = Trie(
        np.insert(trie.word, end, np.arange(end - 1, len(vocabulary))),
        first_child,
        np.insert(trie.suffix + np.int32(added) * (trie.suffix >= end), end, np.zeros(added)),
        trie.order_start + added * (np.arange(len(trie.order_start)) >= 2),
    )
    return BackoffModel.normalized(vocabulary, wider, logp)
