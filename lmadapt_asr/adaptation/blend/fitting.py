"""Tune a blend on folds, and build it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.parallel import thread_map
from lmadapt_asr.adaptation.blend.caution import caution_for
from lmadapt_asr.adaptation.blend.defaults import default_network
from lmadapt_asr.adaptation.blend.evidence import Evidence, Sources
from lmadapt_asr.adaptation.blend.general import thinned
from lmadapt_asr.adaptation.blend.held_out import join_folds, sample_ngrams
from lmadapt_asr.adaptation.blend.nodes import scoring_only
from lmadapt_asr.adaptation.blend.tuning import tune_networks
from lmadapt_asr.adaptation.blend.whole_model import build_blend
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
    jobs = task.jobs
    held_out = [spelt(fold.held_out) for fold in task.folds]
    sources = sources_of(task.text)

    def evidence_of(index: int) -> Evidence:
        train = task.folds[index].train
        return Evidence(sources if train is task.text else sources_of(train), held_out[index])

    # Selecting from a background text takes threads and much memory by itself.
    threads = jobs if task.background_text is None else 1
    evidence = list(thread_map(evidence_of, range(len(held_out)), threads))
    if task.folds:
        texts = [thinned(text, _MOST_TOKENS // len(held_out)) for text in held_out]
        draws = max(_DRAWS_PER_TOKEN, _LEAST_DRAWS / sum(len(text.tokens) for text in texts))
        samples = [sample_ngrams(*fold, draws) for fold in zip(evidence, texts, strict=True)]
        caution = caution_for(task)._replace(most_gain=most_gain)
        networks, gain = tune_networks(join_folds(samples), caution)
    else:
        little = Evidence(sources, thinned(sources.text, 1))
        orders, no_nodes = range(1, little.trie.order + 1), np.zeros(0, np.int64)
        networks = [default_network(order, little.table(order, no_nodes)) for order in orders]
        gain = 0.0
    fold_models = [
        scoring_only(build_blend(networks, evidence.pop(0), jobs, floor), text) for text in held_out
    ]
    model = build_blend(networks, Evidence(sources, jobs=jobs), jobs, floor)
    return Blend(model, fold_models, gain)
