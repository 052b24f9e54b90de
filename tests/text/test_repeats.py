from collections import Counter
from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmadapt_asr import Corpus
from lmadapt_asr.text.matches import Thresholds, find_matches, unigram_surprisal
from lmadapt_asr.text.repeats import first_equal_sentence, repeats_of, thin_repeats
from recipes.papers import spoiling
from tests.support.languages import language_lines

LINES = language_lines(0, 300)
SENTENCES = spoiling.sentences(LINES)
small_texts = st.lists(st.text("ab ", min_size=1).filter(str.strip), min_size=1, max_size=30)


def thinned(lines):
    return thin_repeats(Corpus.from_lines(lines)).text.lines()


def test_sound_text_is_left_alone():
    assert thin_repeats(Corpus.from_lines(LINES)) is None


@pytest.mark.parametrize("spoil", [spoiling.twice, spoiling.three_files, spoiling.shuffled_copy])
def test_copies_go_and_real_repeats_stay(spoil):
    assert Counter(SENTENCES)["yes"] > 15
    assert Counter(thinned(spoil(LINES, Random(0)))) == Counter(SENTENCES)


def test_a_text_given_twice_comes_back_with_its_own_repeats():
    once = [*SENTENCES, max(SENTENCES, key=len)]
    assert thinned(once * 2) == once


def test_stock_phrases_keep_their_order_of_frequency():
    often, seldom = spoiling.FOOTER
    counts = Counter(thinned([*LINES, *Random(0).sample([often] * 90 + [seldom] * 30, 120)]))
    assert 1 < counts[seldom] < counts[often] < 30


def test_no_word_of_a_template_is_lost():
    made = [spoiling.TEMPLATE.format(f"a{n % 40}", "b", "c") for n in range(400)]
    assert set(spoiling.words(thinned([*LINES, *made]))) == set(spoiling.words([*LINES, *made]))


def test_near_copies_of_another_text_are_found():
    long = [line for line in SENTENCES if len(line.split()) > 12]
    drafts = spoiling.drafts(long[:20], Random(0))[-20:]
    both = Corpus.from_lines([*long[:50], *drafts, *long[50:70]])
    found = repeats_of(both.subset(np.arange(50)), both.subset(np.arange(50, 90)))
    assert found.tolist() == [True] * 20 + [False] * 20


@given(small_texts)
def test_equal_sentences(lines):
    text = Corpus.from_lines(lines)
    assert first_equal_sentence(text).tolist() == list(map(text.lines().index, text.lines()))


@given(small_texts, st.floats(0.5, 10))
def test_a_match_points_back_and_says_where_words_agree(lines, least):
    text = Corpus.from_lines(lines)
    found = find_matches(text.tokens, unigram_surprisal(text), Thresholds(least, 2 * least))
    at = np.flatnonzero(found.score)
    assert ((found.source[at] >= 0) & (found.source[at] < at)).all()
    assert (found.agrees[at] == (text.tokens[at] == text.tokens[found.source[at]])).all()


@given(small_texts, st.integers(1, 4))
def test_thinning_leaves_some_text(lines, copies):
    if (result := thin_repeats(Corpus.from_lines(lines * copies))) is not None:
        assert 0 < result.text.sentences == len(result.is_single)
