"""Words that open or close most lines of a text, and are no part of the sentence.

They may be a speaker's name or a signature, which nobody says, or a wake word, which everybody
does. The text cannot tell which, so they are left on a quarter of the lines. Either way, each
sentence then pays a small fixed price.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lmadapt_asr._internal.arrays import Array, Bools, Int64s, ranges
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.perplexity import token_logps
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.repeats import without_tokens

_FEWEST_LINES = 10
_LEAST_SHARE = 0.2
"""Of the lines, the share that one label is on: there may be a few, as for doctor and patient."""
_MOST_LINES = 0.7
"""Of the lines, the share that the labels are on together. "So" and "and" open far fewer."""
_ABOVE_CHANCE = 5
"""A label is this much commoner at the edge than elsewhere, unlike a digit among digits."""
_ALWAYS = 0.9
_LIKELY_START = -1.0
"""In nats: what the next word may lose by opening the line. After "the" or "i": 1.3 to 6."""
_LIKELY_END = -3.0
"""The log probability of a sentence end by chance: one word in twenty is followed by one."""


def without_labels(text: Corpus, background: BackoffModel) -> tuple[Corpus, list[str]]:
    """`text` with its labels on a quarter of the lines, and those labels."""
    is_dropped, labels = np.zeros(len(text.tokens), bool), []
    for step in (1, -1):
        edges = _common_edges(text, step)
        found = [each for each in edges if _stands_apart(text, each, step, background)]
        if sum(len(positions) for positions in found) >= _MOST_LINES * text.sentences:
            for positions in found:
                is_dropped[positions[np.arange(len(positions)) % 4 > 0]] = True
                labels.append(" ".join(text.vocabulary.words[w] for w in text.tokens[positions[0]]))
    return (without_tokens(text, is_dropped) if labels else text), labels


def _common_edges(text: Corpus, step: int) -> Iterator[Int64s]:
    """For each run of words that many lines start with (`step` 1) or end with (-1): a row of its
    positions in each such line."""
    starts, words = text.sentence_start, np.diff(text.sentence_start) - 1
    edge = starts[:-1] if step == 1 else starts[1:] - 2
    counts = np.bincount(text.tokens[edge[words > 1]])
    by_chance = (text.word_counts()[: len(counts)] - counts) * text.sentences / text.words
    least = np.maximum(_ABOVE_CHANCE * by_chance, max(_LEAST_SHARE * text.sentences, _FEWEST_LINES))
    for word in np.flatnonzero(counts >= least):
        lines, width = np.flatnonzero((text.tokens[edge] == word) & (words > 1)), 1
        while (same := _mostly_equal(text.tokens[edge[lines] + step * width])) is not None:
            if not (longer := same & (words[lines] > width + 1)).any():
                break
            lines, width = lines[longer], width + 1
        yield np.sort(edge[lines, None] + step * np.arange(width))


def _mostly_equal(words: Array) -> Bools | None:
    same = words == np.bincount(words).argmax()
    return same if same.mean() >= _ALWAYS else None


def _stands_apart(text: Corpus, positions: Int64s, step: int, background: BackoffModel) -> bool:
    """Whether the background takes the lines for whole sentences without the label."""
    lines = np.searchsorted(text.sentence_start, positions[:, 0], side="right") - 1
    whole, is_label = text.subset(lines), np.zeros(len(text.tokens), bool)
    is_label[positions] = True
    is_label = is_label[ranges(text.sentence_start[lines], np.diff(text.sentence_start)[lines])]
    rest = without_tokens(whole, is_label)
    alone = token_logps(background, rest, 1)
    if step == -1:
        return bool(alone[rest.sentence_start[1:] - 1].mean() > _LIKELY_END)
    labelled = token_logps(background, whole, 1)[~is_label]
    return bool((alone - labelled)[rest.sentence_start[:-1]].mean() > _LIKELY_START)
