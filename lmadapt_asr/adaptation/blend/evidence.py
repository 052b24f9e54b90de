"""What each source says about each n-gram, as inputs for the network."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float32s, Int32s, Int64s
from lmadapt_asr._internal.parallel import thread_map
from lmadapt_asr.adaptation.blend.neighbours import Neighbours
from lmadapt_asr.adaptation.blend.nodes import (
    Verdicts,
    align,
    focused,
    unaligned,
    with_all_suffixes,
)
from lmadapt_asr.adaptation.blend.pairs import ClassPairs
from lmadapt_asr.adaptation.unigram import PAPER_DISCOUNT
from lmadapt_asr.lm.classes.exchange import Bigrams
from lmadapt_asr.lm.ngram.counting import count_ngrams
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.smoothing import smooth
from lmadapt_asr.lm.ngram.token_nodes import token_nodes
from lmadapt_asr.lm.ngram.trie import NO_NODE, ROOT, Trie
from lmadapt_asr.lm.ngram.union import union_trie
from lmadapt_asr.text.corpus import Corpus

SHIFT, BIAS = range(2)
"""The first rows of a table's inputs."""
LOWER = 0
"""The first row of a table's shares."""

_PASSAGES, _SHORTEST_PASSAGE = 12, 20
_MOST_LIKELY = 750_000
_SPARING_SHARE, _FEW_BIGRAMS = 0.135, 50_000
"""Guessed bigrams may enlarge a decoder's model by this share, or by this number if it is more."""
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
    If it `is_sparing`, few bigrams are added that no source lists.
    """

    def __init__(
        self,
        background: BackoffModel,
        neighbours: Neighbours,
        text: Corpus,
        order: int,
        others: Mapping[str, BackoffModel] = {},
        word_features: Mapping[str, Array] = {},
        is_sparing: bool = False,
    ) -> None:
        counts, bigrams = count_ngrams(text, order, predict_unknown=False), Bigrams.of(text)
        domain = smooth(counts, jobs=1, quiet=True)
        self.text, self.vocabulary = text, text.vocabulary
        self.models = {"background": background, "text": domain, **others}
        self.tries = [with_all_suffixes(model) for model in self.models.values()]
        self.unigram = neighbours.unigram(text)
        self.pairs = ClassPairs(neighbours.bigrams, bigrams, neighbours.word_class)
        if order > 1:
            listed, unigram = self.tries[0], self.unigram + neighbours.marginal
            number = min(background.arrays.trie.size, _MOST_LIKELY)
            most = max(int(_SPARING_SHARE * listed.size), _FEW_BIGRAMS) if is_sparing else number
            self.tries.append(self.pairs.likely_bigrams(unigram, number, listed, most))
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

    def __init__(self, sources: Sources, focus: Corpus | None = None, jobs: int | None = 1) -> None:
        tries = [trie if focus is None else focused(trie, focus) for trie in sources.tries]
        self.sources = sources
        self.trie: Trie = union_trie(tries)
        self.aligned = {name: unaligned(model, self.trie) for name, model in sources.models.items()}
        list(thread_map(align, self.aligned.values(), jobs))

    def histories_of(self, nodes: Array) -> Int32s:
        """Of `nodes`, which are rising."""
        if not len(nodes):
            return np.zeros(0, np.int32)
        starts, ends = self.trie.first_child, nodes[[0, -1]].astype(np.int32)
        first, last = np.searchsorted(starts, ends, side="right") - 1
        if nodes[-1] - nodes[0] >= len(nodes):
            found = np.searchsorted(starts, nodes.astype(np.int32), side="right") - 1
            return found.astype(np.int32)
        lengths = np.diff(starts[first : last + 2].clip(nodes[0], nodes[-1] + 1))
        return np.repeat(np.arange(first, last + 1, dtype=np.int32), lengths)

    def rough_probability(self, nodes: Array) -> Array:
        """A cheap guess at what the blend will give these n-grams."""
        history, nodes = self.histories_of(nodes), nodes.astype(np.int32)
        logps = (source.of(history, nodes).logp for source in self.aligned.values())
        guesses = [np.exp(logp, dtype=np.float64) for logp in logps]
        if len(nodes) and history[0] == ROOT:
            guesses[1] = self.sources.unigram[self.trie.word[nodes]]
        return np.mean([*guesses, guesses[1]], axis=0)

    def table(self, order: int, nodes: Array) -> Table:
        """For these `nodes`, which are rising and all of this `order`."""
        history, nodes = self.histories_of(nodes), nodes.astype(np.int32)
        verdicts = {name: source.of(history, nodes) for name, source in self.aligned.items()}
        return self.table_of(order, history, nodes, verdicts)

    def table_of(
        self, order: int, history: Int32s, nodes: Int32s, verdicts: Mapping[str, Verdicts]
    ) -> Table:
        """`table`, for a caller that has looked the nodes up."""
        sources, word = self.sources, self.trie.word[nodes].astype(np.intp)
        own, ones = verdicts["text"].own_node.astype(np.intp), np.ones(len(nodes), np.float32)
        inputs: dict[str, Array] = {"shift": ones, "bias": ones}
        inputs |= {name: values[word] for name, values in sources.word_features.items()}
        inputs |= {name: tally[own] for name, tally in sources.tallies.items()}
        inputs["repeated"] = inputs["count"] > 1
        shares: dict[str, Array] = {"lower": ones}
        if order == 1:
            for name, source in verdicts.items():
                inputs[f"{name} logp"] = source.logp / 2
                shares[name] = np.exp(source.logp)
            shares["text"] = sources.unigram_odds[word]
        else:
            for name, source in verdicts.items():
                shares[name], own_inputs = _weigh(source)
                inputs |= {f"{name} {key}": values for key, values in own_inputs.items()}
            inputs |= self._history_inputs(history, word)
        general = verdicts["background"]
        return Table(
            np.array(list(inputs.values()), np.float32),
            np.array(list(shares.values()), np.float32),
            general.logp if order == 1 else general.lower_logp,
            list(inputs),
            list(shares),
        )

    def _history_inputs(self, history: Int32s, word: Array) -> dict[str, Array]:
        sources, inputs = self.sources, {}
        own = self.aligned["text"].own_node[history].astype(np.intp)
        last = self.trie.word[history].astype(np.intp)
        for name in ("count", "documents"):
            inputs[f"history {name}"] = sources.tallies[name][own]
        for name in ("frequency", "ratio"):
            inputs[f"history {name}"] = sources.word_features[name][last]
        return inputs | sources.pairs.features(last, word)


def _weigh(source: Verdicts) -> tuple[Float32s, dict[str, Array]]:
    """A source's share of n-grams above the unigrams, and its inputs."""
    listed, backoff = source.own_node != NO_NODE, np.maximum(source.backoff, _LEAST_BACKOFF)
    # What the source adds to its own lower order, in units of its back-off weight.
    odds = source.logp - backoff
    return np.maximum(np.exp(odds) - np.exp(source.lower_logp), 0) * listed, {
        "lists": listed,
        "lift": np.maximum(odds - source.lower_logp, 0) * listed,
        "logp": source.lower_logp / 2,
        "backoff": backoff,
        "successors": np.log1p(source.successors, dtype="f4") / 2,
    }
