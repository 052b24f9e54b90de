from functools import partial

import numpy as np

from lmadapt_asr import Corpus, adapt, train
from lmadapt_asr.lm.cache.adaptive_mixture import AdaptiveMixture, CacheShape
from lmadapt_asr.lm.cache.dynamic_marginals import DynamicMarginals, with_dynamic_marginals
from lmadapt_asr.lm.cache.unigram_cache import CacheModel, CacheSettings
from lmadapt_asr.lm.classes.model import ClassModel
from lmadapt_asr.lm.mixture import mixture_of
from tests.support.models import random_lines, random_model

SETTINGS = CacheSettings(0.4, prior=3, half_life=10)


def adapted(method):
    text = Corpus.from_lines(random_lines(2, 18, words="abcx"))
    return adapt(random_model(1, pruned=True), text, method=method, backoff_only=False).model


def marginals_over_a_mixture():
    words = random_model(1, 4, pruned=True)
    text = Corpus.from_lines(random_lines(2)).in_vocabulary(words.vocabulary)
    classes = ClassModel.estimate(text, np.array([0, 1, 2, 3, 4, 3, 4, 5, 3], np.int32))
    return DynamicMarginals(mixture_of([words, classes], [0.6, 0.4]), SETTINGS, 0.8)


def marginals_beside_maxent():
    words = random_model(1)
    text = Corpus.from_lines(random_lines(2))
    maxent = train(text, method="maxent", classes=3, vocab=words.vocabulary)
    return with_dynamic_marginals(mixture_of([maxent, words], [0.2, 0.8]), SETTINGS, 0.8)


def scheduled():
    learner = CacheModel(random_model(2, 2), SETTINGS)
    return AdaptiveMixture([random_model(1), learner], CacheShape(threshold=0.15))


MODELS = {
    **{
        name: partial(adapted, name)
        for name in ("dynamic-marginals", "cache", "conditional-caches", "adaptive-maxent")
    },
    "marginals-over-a-mixture": marginals_over_a_mixture,
    "marginals-beside-maxent": marginals_beside_maxent,
    "marginals-over-a-learner": lambda: DynamicMarginals(scheduled(), SETTINGS, 1),
    "trained-adaptive-maxent": lambda: train(
        Corpus.from_lines(random_lines(1)), method="adaptive-maxent"
    ),
    "scheduled-caches": scheduled,
}
