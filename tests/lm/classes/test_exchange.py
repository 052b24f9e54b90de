import math
import random
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from lmadapt_asr import Corpus, LmadaptError
from lmadapt_asr.lm.classes.exchange import cluster_words
from lmadapt_asr.text.vocabulary import BOS, EOS, Vocabulary
from tests.support.models import random_lines


def log_likelihood(text, word_class):
    """Of the maximum-likelihood class bigram model, stated plainly."""
    tokens = text.tokens.tolist()
    pairs = [(BOS if a == EOS else a, b) for a, b in pairwise([EOS, *tokens])]
    joint = Counter((word_class[a], word_class[b]) for a, b in pairs)
    first, second = (Counter(word_class[pair[side]] for pair in pairs) for side in (0, 1))
    words = Counter(tokens)
    return sum(
        math.log(joint[word_class[a], word_class[b]] / first[word_class[a]])
        + math.log(words[b] / second[word_class[b]])
        for a, b in pairs
    )


@pytest.mark.parametrize("seed", range(4))
def test_no_single_move_improves_the_result(seed, monkeypatch):
    monkeypatch.setattr("lmadapt_asr.lm.classes.exchange._SETTLED", 1e-12)
    monkeypatch.setattr("lmadapt_asr.lm.classes.exchange._TABLE_SIZE", 20)
    text = Corpus.from_lines(random_lines(seed, 80, words="abcdefghijkl"))
    found = cluster_words(text, 4).tolist()
    best = log_likelihood(text, found)
    for word in range(3, len(found)):
        for target in range(3, 7):
            moved = [*found[:word], target, *found[word + 1 :]]
            assert log_likelihood(text, moved) <= best + 2e-3


def test_finds_the_classes_that_made_the_text():
    rng, groups = random.Random(0), ["abc", "defg", "hijkl"]
    text = Corpus.from_lines(" ".join(map(rng.choice, groups)) for _ in range(300))
    word_class = cluster_words(text, 3)
    found = [set(word_class[text.vocabulary.ids(group)].tolist()) for group in groups]
    assert sorted(map(sorted, found)) == [[3], [4], [5]]


def test_markers_stand_alone_and_unseen_words_join_the_rarest():
    text = Corpus.from_lines(["a a a b", "a zebra"]).in_vocabulary(Vocabulary(["x", "b", "a"]))
    assert cluster_words(text, 50).tolist() == [0, 1, 2, 4, 4, 3]


def test_a_text_of_unknown_words_gets_one_class():
    text = Corpus.from_lines(["zebra"]).in_vocabulary(Vocabulary("ab"))
    np.testing.assert_array_equal(cluster_words(text, 5), [0, 1, 2, 3, 3])


@pytest.mark.parametrize("classes", [0, 10**6])
def test_refuses_a_senseless_number_of_classes(classes):
    with pytest.raises(LmadaptError, match="from 1 to 10,000 classes"):
        cluster_words(Corpus.from_lines(["a"]), classes)
