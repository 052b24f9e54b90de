"""From texts to the models of their domains: choosing the features, and what to tune on."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, offsets_of
from lmadapt_asr._internal.files import StrPath
from lmadapt_asr._internal.parameters import checked_variance, whole_number
from lmadapt_asr.data.text_files import TextSource, read_corpus
from lmadapt_asr.errors import LmadaptError, some_of
from lmadapt_asr.lm.classes.exchange import MAX_CLASSES
from lmadapt_asr.lm.maxent.class_ngrams import ClassNgrams
from lmadapt_asr.lm.maxent.domains import Fit, NestedFeatures, fit_domains
from lmadapt_asr.lm.maxent.prior import GLOBAL, Hierarchy
from lmadapt_asr.lm.maxent.tree import ClassTree, class_counts, cluster_tree
from lmadapt_asr.lm.maxent.word_ngrams import WordNgrams
from lmadapt_asr.lm.ngram.trie import MAX_ORDER
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.repeats import without_repeats_of
from lmadapt_asr.text.vocabulary import Vocabulary, vocabulary_of

_HELD_OUT_TOKENS = 20_000
_FEWEST_PARTS = 5


class FeatureChoice(NamedTuple):
    """Which nested features a model has."""

    order: int
    classes: int
    class_levels: float
    predict_unknown: bool

    @classmethod
    def checked(
        cls, order: float, classes: float, class_levels: float, predict_unknown: bool = False
    ) -> FeatureChoice:
        order = whole_number("order", order, 1, MAX_ORDER)
        classes = whole_number("classes", classes, 0, MAX_CLASSES)
        return cls(order, classes, class_levels, predict_unknown)

    def tree(self, texts: Sequence[Corpus]) -> ClassTree | None:
        """Classes for all of `texts`. A small one is repeated, so that it has a say in them."""
        if not self.classes:
            return None
        longest = max(len(text.tokens) for text in texts)
        times = [min(round(np.sqrt(longest / len(text.tokens))), 10) for text in texts]
        text = pooled([text for text, n in zip(texts, times, strict=True) for _ in range(n)])
        return cluster_tree(text, class_counts(text, self.classes, self.class_levels))

    def features(
        self, texts: Sequence[Corpus], cutoffs: Sequence[int], tree: ClassTree | None
    ) -> NestedFeatures:
        """Those that some text has as often as its cut-off."""
        if tree is None:
            return WordNgrams.of(texts, cutoffs, self.order, self.predict_unknown)
        return ClassNgrams(tree, texts, cutoffs, self.order, self.predict_unknown)


def train_domains(
    texts: Mapping[str, TextSource],
    *,
    dev: Mapping[str, TextSource] | None = None,
    order: int = 3,
    vocab: StrPath | Vocabulary | None = None,
    cutoffs: Mapping[str, int] | None = None,
    classes: int = 0,
    class_levels: int = 1,
    variances: Mapping[str, float] | None = None,
) -> dict[str, LanguageModel]:
    """A maximum-entropy model for each domain, trained jointly (Alumäe and Kurimo 2010, eq. 4).

    Names are paths, to any depth: ``spoken/calls`` and ``spoken/talks`` lie around the weights of
    ``spoken``, and those around the global ones, whose name is ``""``.

    Args:
        texts: By domain: files, sentences or a `Corpus`. They are not normalised.
        dev: Held-out text by domain. Without it, part of the last text tunes.
        order: The longest n-gram.
        vocab: A word list, a ``words.txt`` or a `Vocabulary`. By default the words of all texts.
        cutoffs: By domain: how often an n-gram must occur there to be a feature. By default once.
        classes: The number of word classes. With none, the models are exactly back-off models.
        class_levels: The depth of the tree of classes.
        variances: By node of the hierarchy. Those not given are tuned.

    Returns:
        The model of each domain of `texts`.

    Raises:
        InputError: A file cannot be read, or holds no words.
        LmadaptError: A name is no domain's, or a number is out of range.

    Example:
        >>> import lmadapt_asr as lm
        >>> texts = {"pets": ["the cat sat", "a cat ran"], "boats": ["the jib tore", "a jib set"]}
        >>> models = lm.train_domains(texts, order=2)
        >>> pets, boats = (lm.perplexity(models[name], texts["boats"]) for name in texts)
        >>> boats.perplexity < pets.perplexity
        True
    """
    choice, cutoffs = FeatureChoice.checked(order, classes, class_levels), cutoffs or {}
    if not all(isinstance(each, Mapping) for each in (texts, dev or {})):
        raise LmadaptError("Give the texts in a dictionary, by the names of their domains.")
    if not texts:
        raise LmadaptError("No text was given.")
    if strangers := [name for name in (*(dev or {}), *cutoffs) if name not in texts]:
        raise LmadaptError(f"No domain is called {some_of(strangers)}.")
    least = [whole_number("A cutoff", cutoffs.get(name, 1), 1) for name in texts]
    read = {name: read_corpus(text) for name, text in texts.items()}
    if vocab is None:
        vocab = Vocabulary(word for text in read.values() for word in text.vocabulary.words)
    vocabulary = vocabulary_of(vocab)
    fit = fit_tuned(
        lambda parts: choice.features(parts, least, choice.tree(parts)),
        {name: text.in_vocabulary(vocabulary) for name, text in read.items()},
        {name: read_corpus(text).in_vocabulary(vocabulary) for name, text in (dev or {}).items()},
        variances or {},
    )
    return {name: fit.model(name) for name in texts}


def fit_tuned(
    features_of: Callable[[list[Corpus]], NestedFeatures],
    texts: Mapping[str, Corpus],
    dev: Mapping[str, Corpus],
    variances: Mapping[str, float],
    predict_unknown: bool = False,
) -> Fit:
    """Fit `texts`. Variances not given are tuned on `dev`, or else on part of the last text."""
    nodes = Hierarchy.of(list(texts)).nodes
    if strangers := [name for name in variances if name not in nodes]:
        raise LmadaptError(f"No node of the hierarchy is called {some_of(strangers)}.")
    start = np.array([_first_variance(node, len(nodes), variances) for node in nodes])

    def fit(parts: Mapping[str, Corpus], variance: Array, held: Mapping[str, Corpus]) -> Fit:
        features = features_of(list(parts.values()))
        return fit_domains(features, parts, variance, held, predict_unknown, fixed=variances)

    name, last = list(texts.items())[-1]
    if len(variances) == len(nodes):
        return fit(texts, start, {})
    if dev or last.sentences < 2:
        return fit(texts, start, dev)
    held = _held_out(last)
    held_out = last.subset(np.flatnonzero(held))
    kept = {**texts, name: without_repeats_of(held_out, last.subset(np.flatnonzero(~held)))}
    return fit(texts, fit(kept, start, {name: held_out}).variance, {})


def pooled(texts: Sequence[Corpus]) -> Corpus:
    """The texts end to end. They share a vocabulary."""
    sizes = np.concatenate([np.diff(text.document_start) for text in texts])
    tokens = np.concatenate([text.tokens for text in texts])
    return Corpus(texts[0].vocabulary, tokens, offsets_of(sizes))


def _first_variance(node: str, nodes: int, given: Mapping[str, float]) -> float:
    if node in given:
        return checked_variance("A variance", given[node])
    return 2.0 if nodes == 1 else 1.0 if node == GLOBAL else 0.5


def _held_out(text: Corpus) -> Array:
    """Which sentences to tune on: whole documents if there are enough, as words repeat in one."""
    parts = min(max(_FEWEST_PARTS, len(text.tokens) // _HELD_OUT_TOKENS), text.sentences)
    if text.documents < _FEWEST_PARTS:
        return np.arange(text.sentences) < text.sentences // parts
    return np.repeat(np.arange(text.documents) % parts == 0, np.diff(text.document_start))
