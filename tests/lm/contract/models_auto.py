from functools import partial

from lmadapt_asr import Corpus, adapt
from lmadapt_asr.lm.classes.exchange import cluster_words
from lmadapt_asr.lm.classes.model import ClassModel
from lmadapt_asr.lm.mixture import mixture_of
from tests.support.models import random_lines, random_model

TEXT = Corpus.from_lines(random_lines(2, 30, words="abcx"))


def class_model():
    text = TEXT.in_vocabulary(random_model(1).vocabulary)
    return ClassModel.estimate(text, cluster_words(text, 2))


def automatic(**settings):
    general = Corpus.from_lines(random_lines(5))
    return adapt(random_model(1, pruned=True), TEXT, background_text=general, **settings).model


MODELS = {
    "class trigram": class_model,
    "mixture": lambda: mixture_of([class_model(), random_model(1, 4, pruned=True)], [0.3, 0.7]),
    "auto with background text": automatic,
    "auto with classes": partial(automatic, backoff_only=False),
}
