from functools import partial

from lmadapt_asr import Corpus, adapt, train
from tests.support.models import random_lines, random_model

GENERAL = Corpus.from_lines(random_lines(1, 90))


def adapted(method, **options):
    text = Corpus.from_lines(random_lines(2, 30, words="abcx"))
    return adapt(random_model(1, pruned=True), text, method=method, **options).model


with_text = partial(adapted, background_text=GENERAL, backoff_only=False, classes=3)
with_triggers = partial(train, GENERAL, method="maxent-triggers", classes=4)

MODELS = {
    "maxent": partial(train, GENERAL, method="maxent", cutoff=2),
    "maxent with classes": partial(train, GENERAL, method="maxent", classes=4, class_levels=3),
    "maxent-triggers": with_triggers,
    "maxent with distant n-grams": partial(with_triggers, triggers=0, order=4),
    "maxent-triggers as back-off": lambda: with_triggers().to_backoff(),
    "maxent-prior from ARPA": partial(adapted, "maxent-prior"),
    "maxent-prior": partial(with_text, "maxent-prior"),
    "hierarchical-maxent": partial(with_text, "hierarchical-maxent"),
    "hierarchical-maxent as back-off": partial(with_text, "hierarchical-maxent", classes=0),
    "interpolated-maxent": partial(with_text, "interpolated-maxent"),
}
