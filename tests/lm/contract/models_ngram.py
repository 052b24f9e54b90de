from functools import partial

from lmadapt_asr import Corpus, train
from lmadapt_asr.lm.formats.packed.model import PackedBackoffModel
from tests.support.models import random_lines, random_model


def trained(method, order):
    return train(Corpus.from_lines(random_lines(1)), method=method, order=order)


MODELS = {
    "kneser-ney-1": partial(trained, "kneser-ney", 1),
    "kneser-ney-5": partial(trained, "kneser-ney", 5),
    "witten-bell": partial(trained, "witten-bell", 3),
    "absolute": partial(trained, "absolute", 2),
    "pruned": partial(random_model, 1, 4, pruned=True),
    "packed": lambda: PackedBackoffModel.of(random_model(1, 4, pruned=True)),
    "one-word": lambda: train(Corpus.from_lines(["a"])),
}
