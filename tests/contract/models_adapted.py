from functools import partial

from lmadapt_asr import Corpus, adapt
from tests.support.models import random_lines, random_model


def adapted(method):
    text = Corpus.from_lines(random_lines(2, 30, words="abcx"))
    return adapt(random_model(1, pruned=True), text, method=method).model


MODELS = {method: partial(adapted, method) for method in ("marginals", "interpolate", "auto")}
