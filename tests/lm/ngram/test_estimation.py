from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmadapt_asr import Corpus, perplexity, train
from lmadapt_asr._internal.files import read_lines
from lmadapt_asr.data.text_files import read_corpus
from lmadapt_asr.lm.ngram import counting
from lmadapt_asr.lm.ngram.counting import count_ngrams
from lmadapt_asr.lm.ngram.trie import is_well_formed
from lmadapt_asr.text.vocabulary import BOS, EOS, UNK, Vocabulary
from tests.support import shared
from tests.support.models import distribution, random_histories, random_lines, texts
from tests.support.speech import TEXT


def test_the_perplexity_of_a_long_text_is_summed_in_parts(monkeypatch):
    model, text = train(random_lines(1)), random_lines(2, words="abcdefx")
    expected = perplexity(model, text).as_dict()
    monkeypatch.setattr("lmadapt_asr.lm.perplexity._TOKENS_AT_ONCE", 3)
    assert expected["oovs"] > 0
    assert perplexity(model, text).as_dict() == pytest.approx(expected, rel=1e-12)


def plain_counts(corpus, order):
    counts = Counter()
    for line in corpus.lines():
        ids = (BOS, *corpus.vocabulary.ids(line.split()).tolist(), EOS)
        for end in range(2, len(ids) + 1):
            counts.update(ids[start:end] for start in range(max(0, end - order), end))
    return counts


@given(lines=texts, order=st.integers(1, 6), predict_unknown=st.booleans(), is_cut=st.booleans())
def test_counts_are_those_of_a_counter(lines, order, predict_unknown, is_cut, monkeypatch):
    corpus = Corpus.from_lines(lines).in_vocabulary(Vocabulary("abcde"))
    with monkeypatch.context() as patch:
        if is_cut:
            patch.setattr(counting, "_GROUP_SIZE", 8)
            patch.setattr(counting, "_TOKENS_PER_THREAD", 2)
        counts = count_ngrams(corpus, order, predict_unknown, jobs=3)
    found = {
        tuple(ngram): count
        for n in range(1, order + 1)
        for ngram, count in zip(
            counts.trie.ngrams(n).tolist(), counts.count[counts.trie.nodes(n)], strict=True
        )
        if count
    }
    expected = plain_counts(corpus, order)
    if not predict_unknown:
        expected = {g: c for g, c in expected.items() if UNK not in g[1:] and g != (UNK,)}
    assert found == expected
    assert is_well_formed(counts.trie)


def plain_probability(counts, method, size, history, word):
    lower = plain_probability(counts, method, size, history[1:], word) if history else 1 / size
    after = {gram[-1]: count for gram, count in counts.items() if gram[:-1] == history}
    if not after:
        return lower
    total, count = sum(after.values()), after.get(word, 0)
    if method == "witten-bell":
        return (count + len(after) * lower) / (total + len(after))
    n = Counter(c for gram, c in counts.items() if len(gram) == len(history) + 1)
    y = n[1] / (n[1] + 2 * n[2])
    discount = [
        0,
        *(y if method == "absolute" else k - (k + 1) * y * n[k + 1] / n[k] for k in (1, 2, 3)),
    ]
    reserved = sum(discount[min(c, 3)] for c in after.values())
    return (count - discount[min(count, 3)] + reserved * lower) / total


@pytest.mark.parametrize("method", ["kneser-ney", "witten-bell", "absolute"])
def test_smoothing_follows_its_formula(method, caplog):
    corpus = read_corpus(TEXT)
    model, counts = train(corpus, method=method), plain_counts(corpus, 3)
    assert "Too little" not in caplog.text
    if method == "kneser-ney":
        before = Counter(gram[1:] for gram in counts)
        counts = {gram: before.get(gram, count) for gram, count in counts.items()}
    size = len(corpus.vocabulary) - 1
    for history in [*random_histories(model, count=4), corpus.tokens[:1], corpus.tokens[:2]]:
        context = (BOS, *map(int, history))[-2:]
        for word in range(EOS, 25):
            expected = plain_probability(counts, method, size, context, word)
            assert distribution(model, history)[word] == pytest.approx(expected, rel=1e-5)


def test_tiny_text_falls_back_and_says_so(caplog):
    model = train(Corpus.from_lines(["a b c"]))
    assert "Too little text" in caplog.text
    assert distribution(model, [3]).argmax() == 4


@pytest.mark.parametrize(("order", "kenlm"), [(3, 148.3), (5, 141.2)])
def test_ptb_perplexity_is_kenlms(order, kenlm):
    def text(part):
        lines = read_lines(shared(f"text/ptb/{part}.txt.xz"))
        return Corpus.from_lines(line.replace("<unk>", "unknown-word") for line in lines)

    assert round(perplexity(train(text("train"), order=order), text("test")).perplexity, 1) == kenlm
