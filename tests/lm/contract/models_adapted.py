from functools import partial

from lmadapt_asr import Corpus, adapt, mix, prune
from tests.support.models import random_lines, random_model

BACKOFF_METHODS = [
    "interpolate",
    "marginals",
    "accelerated-marginals",
    "iterative-scaling",
    "adjusted-marginals",
    "unigram",
    "fill-up",
    "map",
    "bayes",
    "map-interpolation",
    "bayes-interpolation",
]
TEXT = Corpus.from_lines(random_lines(2, 30, words="abcx"))


def adapted(method, **settings):
    return adapt(random_model(1, pruned=True), TEXT, method=method, **settings).model


def with_classes(method):
    general = Corpus.from_lines(random_lines(5))
    return adapted(method, background_text=general, backoff_only=False, classes=3)


def mixed(method):
    return mix([random_model(1, pruned=True), random_model(2, 4)], method=method, dev=TEXT).model


MODELS = {
    **{method: partial(adapted, method) for method in ("auto", *BACKOFF_METHODS)},
    **{
        f"adapted {way}": partial(with_classes, way) for way in ("classes", "classes-and-marginals")
    },
    **{f"mixed by {method}": partial(mixed, method) for method in ("history", "counts")},
    "refitted": lambda: prune(random_model(1), size=30).model,
}
