"""Tune a blend on folds, and build it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from lmadapt_asr.adaptation.blend.caution import caution_for
from lmadapt_asr.adaptation.blend.defaults import default_network
from lmadapt_asr.adaptation.blend.evidence import Evidence, Sources
from lmadapt_asr.adaptation.blend.general import thinned
from lmadapt_asr.adaptation.blend.held_out import join_folds, sample_ngrams
from lmadapt_asr.adaptation.blend.recursion import build_blend
from lmadapt_asr.adaptation.blend.tuning import tune_networks
from lmadapt_asr.adaptation.task import Task
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.text.corpus import Corpus

_DRAWS_PER_TOKEN, _LEAST_DRAWS = 10, 10_000
_MOST_TOKENS = 60_000


class Blend(NamedTuple):
    model: BackoffModel
    fold_models: list[BackoffModel]
    """The blend of each fold's sources. It lists only what bears on the fold's held-out text."""
    gain: float
    """Of tuning over the defaults, in nats a held-out token, had there been no limit."""


def fit_blend(
    task: Task,
    sources_of: Callable[[Corpus], Sources],
    spelt: Callable[[Corpus], Corpus] = lambda text: text,
    floor: float = 0,
    most_gain: float = np.inf,
) -> Blend:
    """The blend of the sources of the task's text, tuned on its folds.

    `spelt` puts held-out text into the sources' vocabulary, if that is not the task's. The
    background keeps the weight `floor`, and tuning may gain `most_gain`.
    """
    sources_of, jobs = cache(sources_of), task.jobs
    held_out = [spelt(fold.held_out) for fold in task.folds]
    evidence = [
        Evidence(sources_of(fold.train), text)
        for fold, text in zip(task.folds, held_out, strict=True)
    ]
    whole = Evidence(sources_of(task.text))
    if task.folds:
        texts = [thinned(text, _MOST_TOKENS // len(held_out)) for text in held_out]
        draws = max(_DRAWS_PER_TOKEN, _LEAST_DRAWS / sum(len(text.tokens) for text in texts))
        samples = [sample_ngrams(*fold, draws) for fold in zip(evidence, texts, strict=True)]
        caution = caution_for(task)._replace(most_gain=most_gain)
        networks, gain = tune_networks(join_folds(samples), caution)
    else:
        orders, no_nodes = range(1, whole.trie.order + 1), np.zeros(0, np.int64)
        networks = [default_network(order, whole.table(order, no_nodes)) for order in orders]
        gain = 0.0
    fold_models = [build_blend(networks, own, jobs, floor) for own in evidence]
    return Blend(build_blend(networks, whole, jobs, floor), fold_models, gain)
