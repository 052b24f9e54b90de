import random

import kenlm
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmadapt_asr import Corpus, InputError, adapt, load_model, save_model, train
from lmadapt_asr._internal import files, parallel
from lmadapt_asr.lm.ngram.trie import is_well_formed
from lmadapt_asr.lm.perplexity import token_logps
from lmadapt_asr.lm.protocol import LN_10
from tests.support import kaldi_references, shared
from tests.support.models import PlainModel, random_lines, random_model, seeds

ARPA = """\\data\\
ngram 1=4
ngram 2=2
ngram 3=2

\\1-grams:
-99\t<s>\t-0.3
-0.5\t</s>
-0.4\ta\t-0.2
-0.6\tb\t0.1

\\2-grams:
-0.25\t<s> a\t-0.05
-0.35\ta b

\\3-grams:
-0.15\t<s> a b
-0.01\tb a </s>

\\end\\
"""


def load(tmp_path, text):
    (tmp_path / "lm.arpa").write_text(text)
    return load_model(tmp_path / "lm.arpa")


def log10s(model, sentence):
    return token_logps(model, Corpus.from_lines([sentence])) / LN_10


def assert_kenlm_agrees(model, text, tmp_path):
    save_model(model, tmp_path / "lm.arpa")
    oracle = kenlm.Model(str(tmp_path / "lm.arpa"))
    expected = [score for line in text.lines() for score, _, _ in oracle.full_scores(line)]
    np.testing.assert_allclose(token_logps(model, text) / LN_10, expected, atol=2e-5)


@pytest.mark.parametrize("order", [2, 3, 5])
def test_kenlm_scores_our_file_as_we_do(order, tmp_path):
    model = train(Corpus.from_lines(random_lines(1, 200)), order=order)
    assert_kenlm_agrees(model, Corpus.from_lines(random_lines(2, words="abcdefx")), tmp_path)


def test_kenlm_scores_a_real_adapted_model_as_we_do(background, tmp_path):
    model = adapt(background, shared("text/books/train.txt.xz"), method="interpolate").model
    assert_kenlm_agrees(model, kaldi_references("dev"), tmp_path)


@given(seed=seeds, order=st.integers(1, 5), pruned=st.booleans())
def test_round_trip(seed, order, pruned, tmp_path):
    model = random_model(seed, order, pruned)
    save_model(model, tmp_path / "lm.arpa.gz")
    before, after = PlainModel(model), PlainModel(load_model(tmp_path / "lm.arpa.gz"))
    assert after.logp == pytest.approx(before.logp, abs=2e-5)
    assert after.backoff == pytest.approx(before.backoff, abs=2e-5)


@given(seed=seeds, order=st.integers(1, 5), pruned=st.booleans())
def test_the_order_of_lines_changes_no_probability(seed, order, pruned, tmp_path, monkeypatch):
    save_model(random_model(seed, order, pruned), tmp_path / "sorted.arpa")
    header, *sections, end = (tmp_path / "sorted.arpa").read_text().split("\n\n")
    for index, section in enumerate(sections[1:], 1):  # The unigrams' order gives the word ids.
        heading, *lines = section.split("\n")
        sections[index] = "\n".join([heading, *random.Random(seed).sample(lines, len(lines))])
    expected = PlainModel(load_model(tmp_path / "sorted.arpa"))
    with monkeypatch.context() as patch:
        patch.setattr(parallel, "_PART_SIZE", 7)
        shuffled = load(tmp_path, "\n\n".join([header, *sections, end]))
    assert is_well_formed(shuffled.arrays.trie)
    assert PlainModel(shuffled).logp == expected.logp
    assert PlainModel(shuffled).backoff == expected.backoff


def test_words_of_any_length_are_written_whole(tmp_path):
    lines = [" ".join("é" * length + str(place) for place in range(3)) for length in range(20)]
    model = train(Corpus.from_lines(lines, is_raw=False))
    save_model(model, tmp_path / "lm.arpa")
    trigrams = (tmp_path / "lm.arpa").read_text().split("\\3-grams:\n")[1].splitlines()[:-2]
    assert {line.split("\t")[1] for line in trigrams} >= set(lines)
    assert load_model(tmp_path / "lm.arpa").vocabulary == model.vocabulary


def test_a_missing_prefix_and_suffix_change_no_probability(tmp_path):
    expected = [-0.3 - 0.6, 0.1 - 0.4, -0.01]
    np.testing.assert_allclose(log10s(load(tmp_path, ARPA), "b a"), expected, atol=1e-6)


@pytest.mark.parametrize(
    "changes",
    [
        {"\\data\\": "made by \\hand\\\n\n\\data\\"},
        {"ngram 1=4": "ngram  1=   4"},
        {"\t": "  "},
        {"\n\\end": "\\end"},
        {"-0.25": "-2.5e-01", "-99": "-inf"},
        {"3=2\n": "3=2\nngram 4=0\n", "\\end": "\\4-grams:\n\n\\end"},
        {"3=2": "3=3", "-0.15": "-1 <s> <s> a\n-0.15", "a </s>": "a </s> -0.7"},
    ],
)
def test_dialects_read_the_same(changes, tmp_path, monkeypatch):
    monkeypatch.setattr(files.reading, "BLOCK_BYTES", 16)
    text = ARPA
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    assert vars(PlainModel(load(tmp_path, text))) == vars(PlainModel(load(tmp_path, ARPA)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-0.35", "0.35", ":14: a log probability is above zero"),
        ("-0.35", "nan", ":14: a weight is not a number"),
        ("-0.35\ta b", "-0.35\t<s> a", ":14: repeats an n-gram"),
        ("-0.35\ta b", "\n\n-0.35\t<s> a", ":16: repeats an n-gram, '<s> a', of line 13"),
        ("-0.35\ta b", "-0.35\ta c", ":14: a word is not among the unigrams"),
        ("-0.35\ta b", "-0.35\ta", ":14: the number of fields"),
        ("2=2", "2=3", ":12: has 2 2-grams, and its header says 3"),
        ("2=2", "2=1", ":12: has 2 2-grams, and its header says 1"),
        ("2=2", f"2={2**31 - 2}", ":12: has 2 2-grams, and its header says 2,147,483,646"),
        ("2=2", f"2={2**40}", ":3: claims"),
        ("\\end\\", "", "is cut off"),
        ("</s>", "c", "has no </s>"),
        ("\\data\\\n", "mmap lm http://", "is a KenLM binary"),
    ],
)
def test_faults_are_named(old, new, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load(tmp_path, ARPA.replace(old, new))
