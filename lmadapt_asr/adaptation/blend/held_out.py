"""The few n-grams that the likelihood of held-out text depends on.

These are the text's own n-grams and, for each z(h), a sample of the others that h lists. Each is
drawn with a probability in proportion to its likely part in the sum and weighted by the inverse, so
tuning takes a time that depends on the held-out text and not on the size of the models.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float32s, Int64s, offsets_of, ranges
from lmadapt_asr.adaptation.blend.evidence import Evidence, Table
from lmadapt_asr.lm.ngram.token_nodes import token_nodes
from lmadapt_asr.lm.ngram.trie import NO_NODE
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import UNK


class Sample(NamedTuple):
    """N-grams of one order. An index of -1 stands for none."""

    table: Table
    weight: Float32s
    """How many n-grams each stands for in z(h); none if it is here only as a suffix."""
    history: Int64s
    suffix: Int64s
    """The column in the sample of the order below."""
    token_ngram: Int64s
    token_history: Int64s
    histories: int


def sample_ngrams(evidence: Evidence, text: Corpus, draws: float) -> list[Sample]:
    """A sample of each order, unigrams first, of about `draws` n-grams for each known token."""
    trie, found = evidence.trie, token_nodes(evidence.trie, text)
    samples: list[Sample] = []
    needed = np.zeros(0, np.int32)
    for order in range(trie.order, 0, -1):
        history, ngram = (rows[order - 1, text.tokens != UNK] for rows in found)
        histories, visits = np.unique(history[history != NO_NODE], return_counts=True)
        lengths = trie.first_child[histories + 1] - trie.first_child[histories]
        nodes = ranges(trie.first_child[histories], lengths)
        owner = np.repeat(np.arange(len(histories)), lengths)

        chance = np.minimum(draws * visits[owner] * evidence.rough_probability(nodes), 1)
        chance[np.searchsorted(nodes, ngram[ngram != NO_NODE])] = 1
        # Systematic sampling: as unbiased as independent draws, and far less noisy.
        drawn = (np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0) > 0) | (chance == 1)
        weight = (drawn / chance).astype(np.float32)
        drawn[np.searchsorted(nodes, needed)] = True
        nodes = nodes[drawn]
        if samples:
            samples[0] = samples[0]._replace(suffix=np.searchsorted(nodes, needed))
        needed = trie.suffix[nodes]
        table, suffix = evidence.table(order, nodes), np.full(len(nodes), -1)
        tokens = _index(nodes, ngram), _index(histories, history)
        samples.insert(
            0, Sample(table, weight[drawn], owner[drawn], suffix, *tokens, len(histories))
        )
    return samples


def _index(rising: Array, nodes: Array) -> Int64s:
    return np.where(nodes == NO_NODE, -1, np.searchsorted(rising, nodes))


def join_folds(folds: Sequence[Sequence[Sample]]) -> list[Sample]:
    """One sample of each order, from those of several folds."""

    def joined(field: str, parts: Sequence[Sample], starts: Int64s) -> Int64s:
        indices = zip((getattr(part, field) for part in parts), starts, strict=False)
        return np.concatenate([np.where(own < 0, own, own + start) for own, start in indices])

    samples, below = [], np.zeros(len(folds), np.int64)
    for parts in zip(*folds, strict=True):
        columns = offsets_of(np.array([len(part.weight) for part in parts]))
        histories = offsets_of(np.array([part.histories for part in parts]))
        arrays = {
            field: np.concatenate([getattr(part.table, field) for part in parts], axis=-1)
            for field in ("inputs", "shares", "reference")
        }
        sample = Sample(
            parts[0].table._replace(**arrays),
            np.concatenate([part.weight for part in parts]),
            joined("history", parts, histories),
            joined("suffix", parts, below),
            joined("token_ngram", parts, columns),
            joined("token_history", parts, histories),
            int(histories[-1]),
        )
        samples.append(sample)
        below = columns
    return samples
