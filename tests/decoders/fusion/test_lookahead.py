from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmadapt_asr import Corpus, prune, train
from lmadapt_asr.adaptation.stand_in import unigram_of
from lmadapt_asr.decoders.fusion.lookahead import Lookahead, prefix_logp
from lmadapt_asr.decoders.fusion.spellings import NO_PREFIX, NO_WORD, Spellings
from lmadapt_asr.lm.ngram.trie import ROOT

words = st.text("abÉ", min_size=1, max_size=3)
texts = st.lists(st.lists(words, min_size=1, max_size=6).map(" ".join), min_size=1, max_size=12)


def masses(model, state, letters):
    spelt = model.vocabulary.words
    ids = np.array([n for n in range(3, len(spelt)) if spelt[n].lower().startswith(letters)], "i4")
    return np.exp(model.score(np.full(len(ids), state), ids)[0])


@given(texts, st.integers(1, 4), st.booleans(), st.lists(words, max_size=3), words)
def test_a_prefix_has_the_mass_of_its_words(lines, order, pruned, history, letters):
    model, letters = train(Corpus.from_lines(lines), order=order), letters.lower()
    model = prune(model, threshold=1e-2).model if pruned else model
    spellings, state = Spellings.of(model.vocabulary), model.start_state()
    for word in history:
        (state,) = model.score(np.array([state]), model.vocabulary.ids([word]))[1]
    prefix, expected = spellings.prefix_of(letters.encode()), masses(model, state, letters)
    assert (prefix == NO_PREFIX) == (not len(expected))
    with patch("lmadapt_asr.decoders.fusion.lookahead._BATCH", 5):
        logp = prefix_logp(Lookahead.of(model, spellings), spellings, state, prefix)
    assert np.exp(logp) == pytest.approx(expected.sum(), rel=1e-4, abs=1e-7)


def test_any_model_gives_a_look_ahead_without_history():
    model = train(Corpus.from_lines(["cat car dog", "Cats"]))
    spellings = Spellings.of(model.vocabulary)
    lookahead = Lookahead.of(unigram_of(model), spellings)
    logp = prefix_logp(lookahead, spellings, ROOT, spellings.prefix_of(b"cat"))
    assert np.exp(logp) == pytest.approx(masses(model, ROOT, "cat").sum())
    found = [spellings.word[spellings.prefix_of(letters)] for letters in (b"cats", b"ca")]
    assert found == [*model.vocabulary.ids(["Cats"]), NO_WORD]
