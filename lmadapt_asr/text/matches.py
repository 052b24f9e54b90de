"""Find the passages of a text that stand earlier in it, word for word or nearly.

This is seed and extend, as in sequence search: a shared n-gram proposes an earlier place, and the
match grows both ways, over small edits. Its score is the surprisal of the words that agree, less a
cost for each edit, so "i don't know" scores little, and a rare phrase of the same length much.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Bools, Float32s, Float64s, Int32s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import EOS

_SEED_WIDTHS = (5, 2)
"""The long seed finds the right place among common words, and the short one survives edits."""
_EDIT_COST = 4.0
"""In nats, for each word that is put in, left out or changed: about what a common word scores."""
_LONGEST_EDIT = 3
_GIVE_UP = 3 * _EDIT_COST
"""A match stops growing once its score is this far below its best."""
_HASH_MULTIPLIER, _HASH_MASK = 1_000_003, 2**40 - 1
_MOST_SLOTS = 2**26


class Thresholds(NamedTuple):
    """Scores, in nats. Both grow with the text, as the longest match by chance does."""

    possible: float
    """Just more than it costs to point at the earlier place. Chance often reaches this."""
    certain: float
    """About six words of a short text, and nine of a million words. Chance seldom does."""

    @classmethod
    def for_length(cls, tokens: int) -> Thresholds:
        pointing = float(np.log(tokens))
        return cls(pointing + 4, 3 * pointing + 8)


class Matches(NamedTuple):
    """For each token."""

    score: Float32s
    """Of the best match that covers it, or 0."""
    source: Int32s
    """The earlier token that the match pairs it with."""
    agrees: Bools
    """Whether the two are the same word, and not an edit."""


def unigram_surprisal(text: Corpus) -> Float64s:
    """Of each token, by its frequency in `text` itself."""
    return -np.log(text.word_counts()[text.tokens] / len(text.tokens))


def find_matches(
    tokens: Int32s, surprisal: Array, thresholds: Thresholds, sources: int | None = None
) -> Matches:
    """Match `tokens` with earlier ones; with `sources`, match the rest with that many first."""
    indexed = len(tokens) if sources is None else sources
    latest = np.full(min(8 * indexed, _MOST_SLOTS) | 1, -1, np.int32)
    found = Matches(*(np.zeros(len(tokens), kind) for kind in (np.float32, np.int32, bool)))
    tokens, surprisal = np.array(tokens, np.int32), np.asarray(surprisal, np.float32)
    _search(
        tokens, surprisal, thresholds, indexed, sources or 0, latest, np.empty_like(tokens), found
    )
    return found


@kernel
def _search(
    tokens: Int32s,
    surprisal: Float32s,
    thresholds: Thresholds,
    indexed: int,
    settled: int,
    latest: Int32s,
    trail: Int32s,
    found: Matches,
) -> None:
    """`latest` is a hash table of where each seed last stood. Nothing before `settled` is matched
    again, which keeps the time linear."""
    for at in range(len(tokens)):
        for width in _SEED_WIDTHS:
            key = width
            for position in range(at, min(at + width, len(tokens))):
                key = (key * _HASH_MULTIPLIER + tokens[position]) & _HASH_MASK
            earlier = latest[key % len(latest)]
            if at < indexed:
                latest[key % len(latest)] = at
            if earlier < 0 or at < settled or tokens[earlier] != tokens[at]:
                continue
            if found.score[at] > 0 and found.source[at] == earlier:
                continue
            # A match never overlaps its source, so a run of one line is not a long passage.
            room = min(len(tokens) - at, min(at, indexed) - earlier)
            forward, after = _extend(tokens, surprisal, at, earlier, 1, room, trail)
            room = min(at - settled, earlier, at - earlier - after)
            backward, before = _extend(tokens, surprisal, at - 1, earlier - 1, -1, room, trail)
            score = forward + backward
            if score >= thresholds.possible:
                for position in range(at - before, at + after):
                    if score > found.score[position]:
                        found.score[position], found.source[position] = score, trail[position]
                        found.agrees[position] = tokens[position] == tokens[trail[position]]
            if score >= thresholds.certain:
                settled = at + after


@kernel
def _extend(
    tokens: Int32s, surprisal: Float32s, at: int, earlier: int, step: int, room: int, trail: Int32s
) -> tuple[float, int]:
    """The best score within `room` tokens of both places, and how many tokens from `at` earn it.

    `trail` is given the earlier place of each token that is passed.
    """
    score = best = 0.0
    here = there = length = 0
    while max(here, there) < room and score > best - _GIVE_UP:
        word, other = tokens[at + step * here], tokens[earlier + step * there]
        trail[at + step * here] = earlier + step * there
        if word == other:
            score += surprisal[at + step * here]
            here, there = here + 1, there + 1
            if score > best:
                best, length = score, here
        elif word == EOS:  # A copy may be cut into lines at other places.
            here += 1
        elif other == EOS:
            there += 1
        else:
            left = room - max(here, there)
            skip, other_skip = _next_agreement(
                tokens, at + step * here, earlier + step * there, step, left
            )
            if skip < 0:
                break
            score -= _EDIT_COST * max(skip, other_skip)
            for skipped in range(here, here + skip):
                trail[at + step * skipped] = earlier + step * there
            here, there = here + skip, there + other_skip
    return best, length


@kernel
def _next_agreement(tokens: Int32s, at: int, earlier: int, step: int, room: int) -> tuple[int, int]:
    """The fewest words to skip at each place for the two to agree again; or -1 for both."""
    for longer in range(1, min(_LONGEST_EDIT + 1, room)):
        for shorter in range(longer, -1, -1):
            if tokens[at + step * longer] == tokens[earlier + step * shorter]:
                return longer, shorter
            if tokens[at + step * shorter] == tokens[earlier + step * longer]:
                return shorter, longer
    return -1, -1
