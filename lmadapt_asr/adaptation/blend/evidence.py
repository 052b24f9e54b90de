"""What each source says about each n-gram, as inputs for the network."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float32s, Int64s
from lmadapt_asr.adaptation.blend.neighbours import Neighbours
from lmadapt_asr.adaptation.blend.nodes import align, focused, with_all_suffixes
from lmadapt_asr.adaptation.blend.pairs import ClassPairs
from lmadapt_asr.adaptation.unigram import PAPER_DISCOUNT
from lmadapt_asr.lm.classes.exchange import Bigrams
from lmadapt_asr.lm.ngram.counting import count_ngrams
from lmadapt_asr.lm.ngram.mixing import union_trie
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.smoothing import smooth
from lmadapt_asr.lm.ngram.token_nodes import token_nodes
from lmadapt_asr.lm.ngram.trie import NO_NODE, ROOT, Trie
from lmadapt_asr.text.corpus import Corpus

SHIFT, BIAS = range(2)
"""The first rows of a table's inputs."""
LOWER = 0
"""The first row of a table's shares."""

_PASSAGES, _SHORTEST_PASSAGE = 12, 20
_LIKELY_SHARE, _MOST_LIKELY = 1.0, 750_000
_LEAST_BACKOFF = -12.0


class Table(NamedTuple):
    """N-grams of one order, a column each."""

    inputs: Float32s
    """A row for each feature. The first, "shift", is filled in from the lower order."""
    shares: Float32s
    """A row for the lower order, which is filled in, and then one for each source."""
    reference: Float32s
    """``ln P_back(w | h')``, which the shift is measured from."""
    input_names: list[str]
    share_names: list[str]


class Sources:
    """All that a blend of `order` draws on, given one domain text.

    `others` are further models and `word_features` further signs that a word belongs to the domain.
    """

    def __init__(
        self,
        background: BackoffModel,
        neighbours: Neighbours,
        text: Corpus,
        order: int,
        others: Mapping[str, BackoffModel] = {},
        word_features: Mapping[str, Array] = {},
    ) -> None:
        counts, bigrams = count_ngrams(text, order, predict_unknown=False), Bigrams.of(text)
        domain = smooth(counts, jobs=1, quiet=True)
        self.vocabulary = text.vocabulary
        self.models = {"background": background, "text": domain, **others}
        self.tries = [with_all_suffixes(model) for model in self.models.values()]
        self.unigram = neighbours.unigram(text)
        self.pairs = ClassPairs(neighbours.bigrams, bigrams, neighbours.word_class)
        if order > 1:
            number = min(int(_LIKELY_SHARE * background.arrays.trie.size), _MOST_LIKELY)
            self.tries.append(self.pairs.likely_bigrams(self.unigram + neighbours.marginal, number))
        features = {**neighbours.word_features(text), **word_features}
        self.word_features = {name: values.astype(np.float32) for name, values in features.items()}

        trie, contexts = counts.trie, counts.kneser_ney_counts()
        kept = PAPER_DISCOUNT.kept(contexts[trie.nodes(1)])
        self.unigram_odds = kept / (contexts[trie.nodes(1)].sum() - kept.sum())
        document = np.repeat(
            np.arange(text.documents), np.diff(text.sentence_start[text.document_start])
        )
        passage = np.arange(len(document)) // max(_SHORTEST_PASSAGE, len(document) // _PASSAGES)
        ngrams = token_nodes(trie, text).ngram
        tallies: dict[str, Array] = {
            "count": counts.count,
            "contexts": contexts,
            "documents": _spread(ngrams, document, trie.size),
            "passages": _spread(ngrams, passage, trie.size),
        }
        # With a last entry of zero, which `NO_NODE` picks.
        self.tallies = {
            name: np.log1p(np.append(tally, 0), dtype=np.float32) for name, tally in tallies.items()
        }


def _spread(ngrams: Array, part: Int64s, size: int) -> Int64s:
    """In how many parts of the text each node occurs."""
    parts = part[-1] + 1
    keys = np.sort((ngrams * np.int64(parts) + part)[ngrams != NO_NODE])
    return np.bincount(keys[np.diff(keys, prepend=-1) > 0] // parts, minlength=size)


class Evidence:
    """The sources, laid over all their n-grams, or over those that bear on the text `focus`."""

    def __init__(self, sources: Sources, focus: Corpus | None = None) -> None:
        tries = [trie if focus is None else focused(trie, focus) for trie in sources.tries]
        self.sources = sources
        self.trie: Trie = union_trie(tries)
        self.parent = self.trie.parents()
        self.aligned = {name: align(model, self.trie) for name, model in sources.models.items()}

    def rough_probability(self, nodes: Array) -> Array:
        """A cheap guess at what the blend will give these n-grams."""
        guesses = [np.exp(each.logp[nodes], dtype=np.float64) for each in self.aligned.values()]
        if len(nodes) and self.parent[nodes[0]] == ROOT:
            guesses[1] = self.sources.unigram[self.trie.word[nodes]]
        return np.mean([*guesses, guesses[1]], axis=0)

    def table(self, order: int, nodes: Array) -> Table:
        """For these `nodes`, all of this `order`."""
        sources, word = self.sources, self.trie.word[nodes]
        own, ones = self.aligned["text"].own_node[nodes], np.ones(len(nodes), np.float32)
        inputs: dict[str, Array] = {"shift": ones, "bias": ones}
        inputs |= {name: values[word] for name, values in sources.word_features.items()}
        inputs |= {name: tally[own] for name, tally in sources.tallies.items()}
        inputs["repeated"] = inputs["count"] > 1
        shares: dict[str, Array] = {"lower": ones}
        if order == 1:
            lower = nodes
            for name, source in self.aligned.items():
                inputs[f"{name} logp"] = source.logp[nodes] / 2
                shares[name] = np.exp(source.logp[nodes])
            shares["text"] = sources.unigram_odds[word]
        else:
            lower = self.trie.suffix[nodes]
            self._add_history(nodes, inputs, shares)
        return Table(
            np.array(list(inputs.values()), np.float32),
            np.array(list(shares.values()), np.float32),
            self.aligned["background"].logp[lower],
            list(inputs),
            list(shares),
        )

    def _add_history(
        self, nodes: Array, inputs: dict[str, Array], shares: dict[str, Array]
    ) -> None:
        sources, trie = self.sources, self.trie
        history, lower = self.parent[nodes], trie.suffix[nodes]
        for name, source in self.aligned.items():
            listed, lower_logp = source.own_node[nodes] != NO_NODE, source.logp[lower]
            backoff = np.maximum(source.backoff[history], _LEAST_BACKOFF)
            # What the source adds to its own lower order, in units of its back-off weight.
            odds = source.logp[nodes] - backoff
            shares[name] = np.maximum(np.exp(odds) - np.exp(lower_logp), 0) * listed
            inputs[f"{name} lists"] = listed
            inputs[f"{name} lift"] = np.maximum(odds - lower_logp, 0) * listed
            inputs[f"{name} logp"] = lower_logp / 2
            inputs[f"{name} backoff"] = backoff
            inputs[f"{name} successors"] = np.log1p(source.successors[history], dtype="f4") / 2
        own, last = self.aligned["text"].own_node[history], trie.word[history]
        for name in ("count", "documents"):
            inputs[f"history {name}"] = sources.tallies[name][own]
        for name in ("frequency", "ratio"):
            inputs[f"history {name}"] = sources.word_features[name][last]
        inputs |= sources.pairs.features(last, trie.word[nodes])
