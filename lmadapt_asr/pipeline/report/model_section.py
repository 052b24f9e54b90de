"""What the language models show: how well they fit the references, and where they differ."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float64s
from lmadapt_asr.data.transcripts import Transcripts
from lmadapt_asr.lm.perplexity import Perplexity, measure_perplexity
from lmadapt_asr.lm.protocol import LOG_ZERO, LanguageModel
from lmadapt_asr.pipeline.report.error_section import WORDS_SHOWN
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.normalise.conventions import Conventions, fold
from lmadapt_asr.text.normalise.normalizer import normalize_phrases
from lmadapt_asr.text.vocabulary import EOS, Vocabulary

_HISTORIES, _HISTORY_WORDS = 24, 5


class ModelFit(NamedTuple):
    perplexity: Perplexity
    vocabulary: int


class Boost(NamedTuple):
    word: str
    factor: float
    times: int
    """In the references."""


class Boosts(NamedTuple):
    by_factor: list[Boost]
    by_mass: list[Boost]
    """By P_new ln(P_new / P_old): the common words that carry the change."""
    lowered: list[Boost]
    added: list[str]


def as_spoken(truth: Transcripts, vocabulary: Vocabulary | None) -> Transcripts:
    """With the numerals that a normaliser wrote spelt out again, if the model has them so."""
    if vocabulary is None:
        return truth
    lines = normalize_phrases([" ".join(words) for words in truth.values()], vocabulary)
    return dict(zip(truth, map(str.split, lines), strict=True))


def fits(
    models: Mapping[str, LanguageModel], truth: Transcripts, jobs: int | None
) -> dict[str, ModelFit]:
    """On the references, spelt as each model spells them."""
    text, found = Corpus.from_lines(map(" ".join, truth.values())), {}
    for name, model in models.items() if text.words else ():
        respell = Conventions(model.vocabulary).respell
        spelt = text.respelt([[respell(word)] for word in text.vocabulary.words])
        found[name] = ModelFit(
            measure_perplexity(model, spelt, jobs), len(model.vocabulary) - EOS - 1
        )
    return found


def boosts(old: LanguageModel, new: LanguageModel, truth: Transcripts) -> Boosts:
    """A word's factor is the geometric mean of P_new / P_old over histories from the references."""
    words = [word for word in new.vocabulary.words[EOS + 1 :] if word in old.vocabulary]
    added = [word for word in new.vocabulary.words[EOS + 1 :] if word not in old.vocabulary]
    sentences, random = list(truth.values()), np.random.default_rng(0)
    drawn = [sentences[index] for index in random.integers(len(sentences), size=_HISTORIES)]
    histories = [each[: random.integers(len(each) + 1)][-_HISTORY_WORDS:] for each in drawn]
    before, after = (_mean_logps(model, histories, words) for model in (old, new))
    gain = np.where(np.minimum(before, after) > LOG_ZERO / 2, after - before, 0)
    counts = Counter(fold(word) for sentence in sentences for word in sentence)

    def top(merit: Float64s) -> list[Boost]:
        best = [i for i in np.argsort(-merit, kind="stable")[:WORDS_SHOWN] if merit[i] > 1e-9]
        return [Boost(words[i], float(np.exp(gain[i])), counts[fold(words[i])]) for i in best]

    return Boosts(top(gain), top(np.exp(after) * gain), top(-np.exp(before) * gain), added)


def _mean_logps(
    model: LanguageModel, histories: Sequence[Sequence[str]], words: list[str]
) -> Float64s:
    ids, total = model.vocabulary.ids(words), np.zeros(len(words))
    respell = Conventions(model.vocabulary).respell
    for history in histories:
        state = np.array([model.start_state()], np.int64)
        for word in model.vocabulary.ids(map(respell, history)):
            state = model.score(state, np.array([word]))[1]
        total += model.score(np.repeat(state, len(ids)), ids)[0]
    return total / len(histories)
