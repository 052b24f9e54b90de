"""The nodes of a trie that a text passes through."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Int32s
from lmadapt_asr.lm.ngram.trie import NO_NODE, ROOT, Trie
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import BOS


class TokenNodes(NamedTuple):
    """A row for each order and a column for each token; `NO_NODE` where the trie has none."""

    history: Int32s
    ngram: Int32s


def token_nodes(trie: Trie, text: Corpus) -> TokenNodes:
    """The n-grams that end in each token, and their histories."""
    shape = trie.order, len(text.tokens)
    history, ngram = np.full(shape, ROOT, np.int32), np.empty(shape, np.int32)
    ngram[0] = 1 + text.tokens
    for row in range(1, trie.order):
        history[row, 1:] = ngram[row - 1, :-1]
        history[row, text.sentence_start[:-1]] = 1 + BOS if row == 1 else NO_NODE
        ngram[row] = trie.children(history[row], text.tokens, jobs=1)
    return TokenNodes(history, ngram)
