import json

import numpy as np
import pytest
from hypothesis import given

from lmadapt_asr import Corpus, LmadaptError, select, train
from lmadapt_asr._internal.files import read_lines, write_lines
from lmadapt_asr.adaptation import select as select_command
from lmadapt_asr.adaptation.selection import document_gains, sentence_gains
from lmadapt_asr.adaptation.unigram import plain_discount
from lmadapt_asr.lm.perplexity import token_logps
from lmadapt_asr.text.vocabulary import UNK
from tests.support import lmadapt
from tests.support.models import random_lines, seeds

SEA = ["the boat left port", "the boat sails", "a boat and a sail"]
POOL = ["the cow eats", "a cow moos", "", "the boat sails far", "voilà a boat", "", "a goat", "é"]


@given(seeds)
def test_a_documents_gain_is_what_leaving_it_out_loses(seed):
    words = [f"w{index}" for index in range(40)]
    pool = Corpus.from_lines(random_lines(seed, 30, words))
    text = Corpus.from_lines(random_lines(seed + 1, 5, [*words, "new"]))
    tokens = text.in_vocabulary(pool.vocabulary).tokens
    discount = plain_discount(pool.word_counts()).d0

    def logp(sentences):
        counts = pool.subset(sentences).word_counts()
        floor = discount * np.count_nonzero(counts) / (len(counts) - 1)
        unigram = (np.maximum(counts - discount, 0) + floor) / counts.sum()
        return np.log(unigram[tokens[tokens != UNK]]).sum()

    every = np.arange(30)
    expected = [logp(every) - logp(every[every // 6 != document]) for document in range(5)]
    np.testing.assert_allclose(document_gains(pool, text), expected, atol=1e-8)


def test_a_sentences_gain_is_its_cross_entropy_difference():
    """Each of two sentences is one of the two samples, and is scored by the other."""
    lines, text = ["a b x a", "b b c"], Corpus.from_lines(["a b a", "b c a"])
    vocabulary = Corpus.from_lines(["a b"]).vocabulary

    def mean_logp(source, line):
        model = train(source.in_vocabulary(vocabulary), order=2)
        return token_logps(model, Corpus.from_lines([line])).mean()

    expected = [
        mean_logp(text, line) - mean_logp(Corpus.from_lines([other]), line)
        for line, other in (lines, lines[::-1])
    ]
    np.testing.assert_allclose(sentence_gains(Corpus.from_lines(lines), text), expected)


@pytest.mark.parametrize("method", ["documents", "moore-lewis"])
def test_dev_finds_the_share_of_the_pool_that_is_from_the_domain(method):
    domain = [*random_lines(1, 240, "abcdef"), ""]
    pool = Corpus.from_lines([*random_lines(2, 720, "aduvwxyz"), "", *domain[:140]])
    text, dev = Corpus.from_lines(domain[140:210]), Corpus.from_lines(domain[210:])
    selection = select(pool, text, method=method, dev=dev)
    assert 1 / 16 <= selection.fraction <= 1 / 4
    assert np.mean([line in domain for line in selection.text.lines()]) > 0.55


def test_the_command_writes_text_and_vocabulary(tmp_path):
    pool, text, chosen, words = (tmp_path / name for name in ("pool", "text", "out.gz", "words"))
    write_lines(pool, POOL)
    write_lines(text, SEA)
    options = "--fraction", 0.3, "--write-vocab", words, "--vocab-size", 11, "--json"
    result = json.loads(lmadapt("select", pool, text, "-o", chosen, *options).stdout)
    assert list(read_lines(chosen)) == POOL[3:5]
    assert (result["documents"], result["words"], result["vocabulary"]) == (1, 7, 11)
    assert " ".join(read_lines(words)) == "boat the a left port sails and sail far voilà cow"
    assert "input" in lmadapt("select", pool, text, "-o", pool, status=1).stderr


def test_the_whole_pool_is_written_as_it_was_read(tmp_path, monkeypatch):
    monkeypatch.setattr(select_command, "_SENTENCES_AT_ONCE", 2)
    select(Corpus.from_lines(POOL), Corpus.from_lines(SEA), fraction=1).write_text(tmp_path / "all")
    assert list(read_lines(tmp_path / "all")) == POOL


@pytest.mark.parametrize(
    ("pool", "text", "settings", "message"),
    [
        (SEA, SEA, {}, "one document"),
        (POOL, ["zebra"], {}, "no word of the text"),
        (POOL, ["the boat"], {"method": "moore-lewis"}, "needs more text"),
        (POOL, SEA, {"method": "best"}, "Choose from documents"),
        (POOL, SEA, {"fraction": 10}, "from 0 to 1"),
    ],
)
def test_mistakes_are_named(pool, text, settings, message):
    with pytest.raises(LmadaptError, match=message):
        select(Corpus.from_lines(pool), Corpus.from_lines(text), **settings)
