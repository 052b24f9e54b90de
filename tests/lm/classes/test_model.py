import numpy as np
import pytest

from lmadapt_asr import Corpus, InputError, load_model, train
from lmadapt_asr.lm.classes.model import ClassModel
from lmadapt_asr.lm.formats.container import read_stored, write_stored
from lmadapt_asr.lm.mixture import mixture_of
from lmadapt_asr.lm.protocol import DocumentModel
from tests.support import SAMPLES
from tests.support.models import distribution, random_histories, random_lines, random_model

SAMPLE = SAMPLES / "class-mixture-v1.lm"


def test_follows_equation_1():
    lines = ["a b c d", *random_lines(1, words="abcd")]
    word_class, unigram = np.array([0, 1, 2, 3, 3, 4, 4], np.int32), np.array([1, 0, 1, 1, 3, 5, 5])
    model = ClassModel.estimate(Corpus.from_lines(lines), word_class).with_emissions(unigram)
    classes = train(
        Corpus.from_lines(line.translate(str.maketrans("abcd", "xxyy")) for line in lines)
    )
    for history in random_histories(model):
        transition = distribution(classes, word_class[history])[word_class]
        emission = [1, 1, 1, 1 / 4, 3 / 4, 1 / 2, 1 / 2]
        np.testing.assert_allclose(distribution(model, history), transition * emission, rtol=1e-6)


def test_a_mixture_is_the_weighted_sum():
    one, other = random_model(1, 4, pruned=True), random_model(2, 2)
    mixture = mixture_of([one, other], [0.25, 0.75])
    assert not isinstance(mixture, DocumentModel)
    for history in random_histories(mixture):
        expected = 0.25 * distribution(one, history) + 0.75 * distribution(other, history)
        np.testing.assert_allclose(distribution(mixture, history), expected)


def test_a_mixture_hands_the_document_on():
    learner, heard = random_model(1), []
    learner.observe, learner.reset = lambda words, _: heard.append(words), heard.clear
    mixture = mixture_of([random_model(2), learner], [0.5, 0.5])
    mixture.observe([3, 4])
    assert heard == [[3, 4]]
    mixture.reset()
    assert heard == []


def test_the_version_1_sample_opens_to_known_values():
    """A quarter of P(a) = 0.2, P(b) = 0.3, P(</s>) = 0.5; the rest a class of 0.6 split 1 to 2."""
    expected = 0.25 * np.array([0, 0, 0.5, 0.2, 0.3]) + 0.75 * np.array([0, 0, 0.4, 0.2, 0.4])
    np.testing.assert_allclose(distribution(load_model(SAMPLE), [3]), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "value"), [("weights", 0.9), ("weights", np.nan), ("word_class", 7), ("unigram", -1)]
)
def test_a_damaged_file_is_refused(name, value, tmp_path):
    stored = read_stored(SAMPLE)
    {**stored.arrays, **stored.parts["1"].arrays}[name][-1] = value
    write_stored(stored, tmp_path / "bad.lm")
    with pytest.raises(InputError, match="damaged"):
        load_model(tmp_path / "bad.lm")
