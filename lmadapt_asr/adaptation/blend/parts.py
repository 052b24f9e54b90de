"""What the automatic method mixes: blends of words and of classes, and maxent."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float64s
from lmadapt_asr.adaptation.blend.caution import caution_for
from lmadapt_asr.adaptation.blend.evidence import Sources
from lmadapt_asr.adaptation.blend.fitting import Blend, fit_blend
from lmadapt_asr.adaptation.blend.general import (
    ClassView,
    General,
    SelectedText,
    general_language,
    kneser_ney,
    select_like,
)
from lmadapt_asr.adaptation.blend.neighbours import RAREST
from lmadapt_asr.adaptation.task import Task
from lmadapt_asr.lm.classes.exchange import Bigrams, cluster_bigrams
from lmadapt_asr.lm.classes.model import ClassModel, class_text
from lmadapt_asr.lm.maxent.training import train_with_triggers
from lmadapt_asr.lm.mixture import mixture_of
from lmadapt_asr.lm.ngram.mixing import em_weights, interpolate
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.trie import assemble_trie, unigram_level
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import BOS

MIXTURE_ORDER = 4
GENERAL_CLASSES, DOMAIN_CLASSES = 1000, 200
_MOST_DOMAIN_WEIGHT = 20
LEAST_MAXENT_WORDS = 50_000
"""The maximum-entropy model knows only the domain text, so it is left out for a short one."""
_PRIOR_TOKENS = (10, 40)
"""So many held-out tokens are taken to favour the blend without model-written text, and that with
it. A few sentences of one document undervalue such text."""


class Part(NamedTuple):
    """A model of the task's text, and the same of each fold's."""

    name: str
    model: LanguageModel
    fold_models: list[LanguageModel]
    gain: float = 0.0
    """For the blend of words: that of `Blend`."""

    @classmethod
    def of_words(cls, blend: Blend) -> Part:
        return cls("words", blend.model, [*blend.fold_models], blend.gain)

    def held_out_logps(self, task: Task) -> Float64s:
        folds = zip(task.folds, self.fold_models, strict=True)
        return np.concatenate([fold.logps(model) for fold, model in folds])


def fit_parts(task: Task, floor: float | None = None) -> Iterator[Part]:
    """The blend of words and, unless the result must be a back-off model, the other parts.

    In the first, the background keeps the weight `floor`, or by default that of `caution_for`.
    """
    general, pool = general_language(task), task.background_text

    @cache
    def selection(text: Corpus) -> SelectedText | None:
        return None if pool is None else select_like(pool, text, task.jobs)

    blend_words = partial(_blend_words, task, general, selection, floor)
    words = blend_words(lambda text: text)
    if task.model_written is None:
        yield Part.of_words(words)
    else:
        yield _merged(task, words, blend_words(task.enlarged))
    if task.backoff_only:
        return
    unigram = _blend_unigrams(task, general, selection)
    yield _blend_classes("general classes", task, general.view(GENERAL_CLASSES), selection, unigram)
    yield _blend_classes("domain classes", task, _domain_view(task, general), selection, unigram)
    if task.text.words >= LEAST_MAXENT_WORDS:
        maxent = cache(lambda text: train_with_triggers(text, triggers=0, jobs=task.jobs))
        yield Part("maxent", maxent(task.text), [maxent(fold.train) for fold in task.folds])


def _blend_words(
    task: Task,
    general: General,
    selection: Callable[[Corpus], SelectedText | None],
    floor: float | None,
    counted: Callable[[Corpus], Corpus],
) -> Blend:
    """A back-off model is for a decoder, so it keeps its order and takes only selected text. It
    guesses few bigrams, unless pruning is to choose among them."""
    order = task.background.order
    if not task.backoff_only:
        order = max(order, MIXTURE_ORDER)

    is_sparing = task.backoff_only and task.max_ngrams is None
    sources = partial(Sources, task.background, general.neighbours, is_sparing=is_sparing)

    def sources_of(text: Corpus) -> Sources:
        if (selected := selection(text)) is None:
            return sources(counted(text), order)
        others = {"selected": kneser_ney(selected.text, task.background.order)}
        if not task.backoff_only and general.model is not None:
            others["general"] = general.model
        return sources(counted(text), order, others, selected.word_features)

    caution = caution_for(task)
    return fit_blend(task, sources_of, floor=floor or caution.floor, most_gain=caution.most_gain)


def _merged(task: Task, plain: Blend, enlarged: Blend) -> Part:
    """One back-off model from the blend of the text, and that with model-written text added."""
    caution, weights = caution_for(task), np.array(_PRIOR_TOKENS, np.float64)
    if task.folds:
        probabilities = np.exp([Part.of_words(x).held_out_logps(task) for x in (plain, enlarged)])
        weights += em_weights(probabilities) * probabilities.shape[1] * caution.trust
    weights /= weights.sum()
    pairs = zip(plain.fold_models, enlarged.fold_models, strict=True)
    # Only the plain blend's gain can show a leak: the defaults were fitted to such text.
    gain = max(plain.gain, min(enlarged.gain, caution.most_gain))
    model = interpolate([plain.model, enlarged.model], [*weights])
    return Part("words", model, [mixture_of(pair, weights) for pair in pairs], gain)


def _blend_unigrams(
    task: Task, general: General, selection: Callable[[Corpus], SelectedText | None]
) -> Blend:
    """The domain's marginal. The lowest order of the blend of words is not that."""
    marginal = general.neighbours.marginal * (np.arange(len(task.text.vocabulary)) > BOS)
    trie = assemble_trie([unigram_level(len(marginal))])
    logp = np.log(np.concatenate([[1], marginal]) + RAREST)
    background = BackoffModel.normalized(task.text.vocabulary, trie, logp)

    def sources_of(text: Corpus) -> Sources:
        features = selected.word_features if (selected := selection(text)) else {}
        return Sources(background, general.neighbours, task.enlarged(text), 1, {}, features)

    return fit_blend(task, sources_of)


def _domain_view(task: Task, general: General) -> ClassView:
    """Classes from the domain's bigrams too: those of text that no fold holds out, if there is
    enough of it to move any word."""
    text, neighbours = task.folds[0].train if task.folds else task.text, general.neighbours
    weight = int(np.clip(neighbours.tokens / len(text.tokens) / 2, 1, _MOST_DOMAIN_WEIGHT))
    if len(task.folds) > 1 or weight * len(text.tokens) < neighbours.tokens / 100:
        return general.view(DOMAIN_CLASSES)
    own = Bigrams.of(text)
    own = own._replace(count=weight * own.count.astype(np.int64))
    both = Bigrams(*map(np.concatenate, zip(neighbours.bigrams, own, strict=True)))
    return general.view_by(cluster_bigrams(both, len(text.vocabulary), DOMAIN_CLASSES))


def _blend_classes(
    name: str,
    task: Task,
    view: ClassView,
    selection: Callable[[Corpus], SelectedText | None],
    emissions: Blend,
) -> Part:
    """Klakow's eq. 1, with adapted transitions too."""

    def spelt(text: Corpus) -> Corpus:
        return class_text(text, view.word_class)

    def sources_of(text: Corpus) -> Sources:
        others = {}
        if (selected := selection(text)) is not None:
            others["selected"] = kneser_ney(spelt(selected.text), MIXTURE_ORDER)
        counted = spelt(task.enlarged(text))
        return Sources(view.model, view.neighbours, counted, MIXTURE_ORDER, others)

    def class_model(transitions: BackoffModel, word_model: BackoffModel) -> LanguageModel:
        trie, logp, _ = word_model.arrays
        unigram = np.exp(logp[trie.nodes(1)], dtype=np.float64)
        return ClassModel(word_model.vocabulary, view.word_class, transitions, unigram)

    classes = fit_blend(task, sources_of, spelt)
    fold_models = list(map(class_model, classes.fold_models, emissions.fold_models))
    return Part(name, class_model(classes.model, emissions.model), fold_models)
