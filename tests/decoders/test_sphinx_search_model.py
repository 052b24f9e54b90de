"""The model that PocketSphinx is handed, as PocketSphinx itself reads it."""

import math
from itertools import product

import pocketsphinx
import pytest

from lmadapt_asr import Corpus, train
from lmadapt_asr.decoders.pocketsphinx.search_model import SEARCH_ORDER, write_search_model
from lmadapt_asr.lm.ngram.building import build_model
from lmadapt_asr.text.vocabulary import BOS, EOS
from tests.support.models import PlainModel, ngram_lists, random_lines, random_model


def without_trigrams():
    model = random_model(0)
    *lower, trigrams = ngram_lists(model)
    return build_model(model.vocabulary, [*lower, trigrams.select(trigrams.logp > 0)])


MODELS = {
    **{f"order {order}": lambda order=order: random_model(0, order) for order in (1, 2, 3, 4)},
    "without suffixes": lambda: random_model(1, 3, pruned=True),
    "without trigrams": without_trigrams,
    "sixteen words": lambda: train(Corpus.from_lines(random_lines(0, 200, "abcdefghijklm"))),
}


@pytest.mark.parametrize("name", MODELS)
def test_it_scores_every_ngram_as_the_model_does(name, tmp_path):
    model = MODELS[name]()
    write_search_model(model, tmp_path / "search.lm.bin")
    theirs = pocketsphinx.NGramModel.readfile(str(tmp_path / "search.lm.bin"))
    plain, words = PlainModel(model.truncated(SEARCH_ORDER)), model.vocabulary.words
    ordinary = range(EOS + 1, len(words))
    histories = [(BOS,), *product([BOS, *ordinary], ordinary)]
    for history, word in product(histories, [EOS, *ordinary]):
        seen = history[max(len(history) + 1 - model.order, 0) :]
        logp = theirs.prob([words[each] for each in (word, *reversed(seen))]) * math.log(1.0001)
        assert logp == pytest.approx(plain.score(list(history), word), abs=2e-3)
