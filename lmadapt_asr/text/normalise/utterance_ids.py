"""Find the utterance ids in a Kaldi ``text`` file or a trn file that is given as plain text."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from lmadapt_asr._internal.arrays import Int64s
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.normalise.conventions import Conventions

_LEADING_ID = re.compile(r".*[\d_-].*")
_TRAILING_ID = re.compile(r"\(.*[\d_-].*\)")
_PLAINLY_AN_ID = re.compile(r"_|[a-zA-Z]-?\d|\d-\d+-\d")
_ENOUGH_IDS = 5
"""Fewer lines than this may all start with a number or a hyphenated word by chance."""
_NO_WORD = re.compile(r"_|\d\D+\d|\d{4}|^[\da-f]{6,}$")
_STEM = re.compile(r"[^\W\d]*")
_SAMPLE = 1000
_MOST = 0.75


def utterance_ids(text: Corpus, conventions: Conventions) -> Int64s | None:
    """Where they are in the tokens, if lines start with one, as in Kaldi, or end with one."""
    if text.sentences < 2 or not re.search(rb"[\d_-]", text.vocabulary.spellings):
        return None
    starts, counts = text.sentence_start, text.word_counts()
    for at, form in ((starts[:-1], _LEADING_ID), (starts[1:] - 2, _TRAILING_ID)):
        distinct = np.flatnonzero(np.bincount(text.tokens[at]))
        # Ids differ from line to line, and are seldom found within one.
        if len(distinct) > max(0.9 * text.sentences, counts[distinct].sum() / 1.5):
            ids = [text.vocabulary.words[word] for word in distinct]
            is_sure = len(ids) >= _ENOUGH_IDS or all(map(_PLAINLY_AN_ID.search, ids))
            fits = is_sure and all(map(form.fullmatch, ids))
            fits = fits and conventions.words.isdisjoint(ids)
            if fits and not (form is _LEADING_ID and _are_words(ids[:_SAMPLE], text)):
                return at
    return None


def _are_words(firsts: list[str], text: Corpus) -> bool:
    """Whether these are such as ``ni3``, ``x-ray`` or ``B12``. Ids are made to one pattern."""
    if 2 * sum(_NO_WORD.search(word) is not None for word in firsts) > len(firsts):
        return False
    shape, count = Counter(map(_shape, firsts)).most_common(1)[0]
    if count < _MOST * len(firsts) and len(set(map(len, firsts))) > 1:
        return True
    if len({_STEM.findall(word)[0] for word in firsts}) <= _MOST * len(firsts):
        return False
    others = set(text.vocabulary.words[3:_SAMPLE]).difference(firsts)
    return "0" not in shape or 2 * sum(_shape(word) == shape for word in others) > len(others)


def _shape(word: str) -> str:
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d_]+", "a", word))
