"""CTC prefix beam search, frame by frame, leaving a trail of word ends that is a lattice.

When several texts end a word in one frame and leave the language model in one state, they have
the same future. The best goes on, and the others become arcs into its lattice state. Their
alignments could still add up differently, so this is a kind of pruning, and a full beam does none.
"""

from __future__ import annotations

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float32s, Float64s, Int32s
from lmadapt_asr._internal.jit import inlined, kernel
from lmadapt_asr.decoders.ctc.alphabet import Alphabet
from lmadapt_asr.decoders.ctc.beam import SearchMemory, SearchSettings
from lmadapt_asr.decoders.ctc.extension import EMPTY, clear_slots, extend_all, slot_of
from lmadapt_asr.decoders.ctc.guide import Guide
from lmadapt_asr.decoders.fusion.spellings import NO_WORD
from lmadapt_asr.lm.states import mix_hash

DONE, NEEDS_ROOM, NEEDS_SCORES = range(3)
_WIDENING = 1.0
"""How much wider than `max_active` allowed in one frame the beam may be in the next, in nats."""


@kernel
def search_frames(
    logp: Float32s,
    first_frame: int,
    shortlist: Int32s,
    alphabet: Alphabet,
    guide: Guide,
    settings: SearchSettings,
    memory: SearchMemory,
) -> int:
    """Go through the rows of `logp`, or stop for something. Called again, it goes on."""
    tally = memory.tally[0]
    while tally["frame"] < first_frame + len(logp):
        if not tally["is_extended"]:
            row = logp[tally["frame"] - first_frame]
            tokens = shortlist[: _likeliest(row, settings.beam, shortlist)]
            room = tally["room"] = tally["live"] * len(tokens) * guide.most_variants
            if (
                room > len(memory.rivals)
                or room > len(memory.word_ends) - tally["word_ends"]
                or room > len(memory.pieces) - tally["pieces"]
            ):
                return NEEDS_ROOM
            extend_all(row, tokens, alphabet, guide, settings, memory)
            if _prune(settings, memory) and not guide.is_exact:
                tally["is_extended"] = True
                return NEEDS_SCORES
        _record_word_ends(memory)
        _merge(settings.margin, memory)
        tally["is_extended"] = False
        tally["frame"] += 1
    return DONE


@kernel
def trace_back(word_ends: Array, last: int, path: Int32s) -> int:
    """Fill the end of `path` with the word ends that lead to `last`. Returns where they start."""
    at = len(path)
    while last:
        at -= 1
        path[at], last = last, word_ends[last]["source"]
    return at


@inlined
def _likeliest(logp: Float32s, beam: float, tokens: Int32s) -> int:
    """Fill `tokens` with those within `beam` of the best, in falling order. Returns how many."""
    best = logp[0]
    for value in logp:
        best = max(best, value)
    floor, count = best - beam, 0
    for token in range(len(logp)):
        if logp[token] <= floor:
            continue
        at = min(count, len(tokens) - 1)
        while at and logp[tokens[at - 1]] < logp[token]:
            tokens[at] = tokens[at - 1]
            at -= 1
        tokens[at], count = token, min(count + 1, len(tokens))
        if count == len(tokens):
            floor = logp[tokens[count - 1]]
    return count


@inlined
def _prune(settings: SearchSettings, memory: SearchMemory) -> bool:
    """Keep the best rivals. Returns whether any of them has just ended a word."""
    tally, rivals = memory.tally[0], memory.rivals
    best, cutoff, count = -np.inf, tally["cutoff"], 0
    for index in range(tally["rivals"]):
        score = rivals[index]["acoustic"] + rivals[index]["prior"]
        if score >= cutoff:
            memory.scores[count], best = score, max(best, score)
            count += 1
    tally["width"], ties = settings.beam, count
    if count > settings.max_active:
        cutoff = _nth_highest(memory.scores[:count], settings.max_active - 1)
        tally["width"], ties = min(settings.beam, best - cutoff + _WIDENING), 0
        for score in memory.scores[: settings.max_active]:
            ties += score == cutoff
    count, ends_word = 0, False
    for index in range(tally["rivals"]):
        score = rivals[index]["acoustic"] + rivals[index]["prior"]
        if score > cutoff or (score == cutoff and ties):
            ties -= score == cutoff
            ends_word |= rivals[index]["word"] != NO_WORD
            if count != index:
                rivals[count] = rivals[index]
            count += 1
    tally["rivals"] = count
    return ends_word


@kernel
def _nth_highest(values: Float64s, nth: int) -> float:
    """Hoare's selection, which leaves the higher values before `nth`."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, left, right = values[nth], low, high
        while left <= right:
            while values[left] > pivot:
                left += 1
            while values[right] < pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if right < nth:
            low = left
        if nth < left:
            high = right
    return values[nth]


@inlined
def _record_word_ends(memory: SearchMemory) -> None:
    """Add to the trail, and leave in the slots the best rival with each future."""
    tally = memory.tally[0]
    clear_slots(memory, tally["rivals"])
    for index in range(tally["rivals"]):
        new = memory.rivals[index]
        if new["word"] == NO_WORD:
            continue
        old, end = memory.live[new["parent"]], memory.word_ends[tally["word_ends"]]
        end["score"], end["logp"] = new["acoustic"] + new["prior"] - new["ahead"], new["logp"]
        end["word"], end["spelling"] = new["word"], old["spelling"]
        end["start"], end["end"], end["frame"] = old["start"], old["end"], tally["frame"]
        end["source"], end["target"] = old["word_end"], tally["word_ends"]
        new["word_end"] = tally["word_ends"]
        tally["word_ends"] += 1
        new["key"] = mix_hash(mix_hash(1, new["state"]), new["last"])
        slot = slot_of(memory, new["key"])
        if memory.slots[slot] == EMPTY or _lead(memory, memory.slots[slot], index) < 0:
            memory.slots[slot] = index


@inlined
def _lead(memory: SearchMemory, one: int, other: int) -> float:
    """How far one rival that has just ended a word is ahead of another."""
    ends, rivals = memory.word_ends, memory.rivals
    return ends[rivals[one]["word_end"]]["score"] - ends[rivals[other]["word_end"]]["score"]


@inlined
def _merge(margin: float, memory: SearchMemory) -> None:
    """Make the rivals the live hypotheses, but for those that a better one stands for."""
    tally, live = memory.tally[0], memory.live
    count = best = 0
    for index in range(tally["rivals"]):
        new = memory.rivals[index]
        if new["word"] != NO_WORD:
            winner = memory.slots[slot_of(memory, new["key"])]
            if _lead(memory, winner, index) > margin:
                memory.word_ends[new["word_end"]]["target"] = memory.rivals[winner]["word_end"]
                continue
        live[count] = new
        live[count]["word"] = NO_WORD
        if new["acoustic"] + new["prior"] > live[best]["acoustic"] + live[best]["prior"]:
            best = count
        count += 1
    tally["live"] = count
    if best:  # Taken first, the best sets a tight cutoff for the rest.
        memory.rivals[0] = live[0]
        live[0] = live[best]
        live[best] = memory.rivals[0]
