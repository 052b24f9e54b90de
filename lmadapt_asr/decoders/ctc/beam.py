"""The memory of one search. Kernels allocate nothing, so they stop and ask when it is full."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float64s, Int32s
from lmadapt_asr.decoders.fusion.spellings import NO_WORD

NO_TOKEN = -1
_MEMO_SIZE = 1 << 12
"""A search asks the same few questions for some frames on end. This many stay in a CPU's cache."""
_FIRST_RIVALS, _FIRST_TRAIL = 1 << 10, 1 << 13
"""Enough for most sentences."""

HYPOTHESIS = np.dtype(
    [
        ("text", np.int64),  # A hash of all its letters and words.
        ("key", np.int64),  # What it is filed under in `SearchMemory.slots`.
        ("acoustic", np.float64),  # The log of the sum over its alignments.
        ("prior", np.float64),  # All that the language model adds, weighted; `ahead` included.
        ("ahead", np.float64),  # The guess for the unfinished word, weighted.
        ("logp", np.float64),  # Of `word`.
        ("state", np.int64),
        ("guide_state", np.int32),
        ("spelling", np.int32),  # Of the unfinished word: a prefix in the tree, or ~ a piece.
        ("letters", np.int32),
        ("last", np.int32),  # The token of the last frame, if it has letters.
        ("start", np.int32),  # The frames of the unfinished word.
        ("end", np.int32),
        ("word_end", np.int32),  # That of the word before.
        ("word", np.int32),  # The word that ended in this frame, if one did.
        ("parent", np.int32),  # The hypothesis of the last frame that spelt `word`.
    ],
    align=True,
)
WORD_END = np.dtype(
    [
        ("score", np.float64),  # Of the hypothesis, without its guess.
        ("logp", np.float32),
        ("source", np.int32),  # The word end before.
        ("target", np.int32),  # Itself, or the better one that it was merged with.
        ("word", np.int32),
        ("spelling", np.int32),
        ("start", np.int32),
        ("end", np.int32),
        ("frame", np.int32),  # Where the search learnt that the word was over.
    ]
)
PIECE = np.dtype([("spelling", np.int32), ("token", np.int32)])
"""Letters that no word starts with: a shorter spelling, and one more token."""
_MEMO = np.dtype([("key", np.int64), ("logp", np.float64), ("state", np.int64)])
_TALLY = np.dtype(
    [
        *((name, np.int64) for name in ("frame", "live", "rivals", "word_ends", "pieces")),
        ("room", np.int64),  # The most rivals that this frame can have.
        ("slot_mask", np.int64),
        ("is_extended", np.int64),  # Whether this frame waits for the model's scores.
        ("width", np.float64),  # The beam, or less while `max_active` is the tighter limit.
        ("cutoff", np.float64),
    ]
)


class SearchSettings(NamedTuple):
    """A hypothesis scores ``acoustic + lm_weight * ln P(words) + word_bonus * len(words)``."""

    lm_weight: float
    word_bonus: float
    letter_logp: float
    """Of each letter of an unknown word."""
    beam: float
    max_active: int
    margin: float
    """How far behind another with the same future a hypothesis must be to be merged with it."""


class SearchMemory(NamedTuple):
    tally: Array
    """One record: how much of each array is in use."""
    memo: Array
    word_ends: Array
    """The first is the start of the speech."""
    pieces: Array
    live: Array
    """The hypotheses after the last frame, the best one first."""
    rivals: Array
    """Those of the frame in hand."""
    slots: Int32s
    scores: Float64s

    @classmethod
    def starting(cls, state: int, guide_state: int, beam: float) -> SearchMemory:
        tally, first = np.zeros(1, _TALLY), np.zeros(1, HYPOTHESIS)
        tally["live"], tally["word_ends"], tally["width"] = 1, 1, beam
        first["state"], first["guide_state"] = state, guide_state
        first["last"], first["word"] = NO_TOKEN, NO_WORD
        trail = np.empty(_FIRST_TRAIL, WORD_END), np.empty(_FIRST_TRAIL, PIECE)
        trail[0][0] = 0
        return cls(tally, np.zeros(_MEMO_SIZE, _MEMO), *trail, *_for_rivals(first, _FIRST_RIVALS))

    def grown(self) -> SearchMemory:
        """The same, with the room that the tally asks for."""
        tally = self.tally[0]
        room = int(tally["room"])
        word_ends = _with_room(self.word_ends, tally["word_ends"], room)
        pieces = _with_room(self.pieces, tally["pieces"], room)
        if room <= len(self.rivals):
            return self._replace(word_ends=word_ends, pieces=pieces)
        rest = _for_rivals(self.live[: tally["live"]], 1 << room.bit_length())
        return SearchMemory(self.tally, self.memo, word_ends, pieces, *rest)


def _for_rivals(live: Array, size: int) -> tuple[Array, Array, Int32s, Float64s]:
    """`size` is a power of two."""
    longer, rivals = np.empty(size, HYPOTHESIS), np.empty(size, HYPOTHESIS)
    longer[: len(live)] = live
    return longer, rivals, np.empty(2 * size, np.int32), np.empty(size)


def _with_room(records: Array, used: int, room: int) -> Array:
    if used + room <= len(records):
        return records
    longer = np.empty(2 * (used + room), records.dtype)
    longer[:used].view(np.uint8)[:] = records[:used].view(np.uint8)  # Faster than field by field.
    return longer
