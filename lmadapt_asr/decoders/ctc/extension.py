"""One frame of the search: each hypothesis, followed by each likely token.

Hypotheses with the same text and the same last token are one, and their probabilities add. That
sums over alignments, and over the ways to cut a word into pieces.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from lmadapt_asr._internal.arrays import Float32s, Int32s
from lmadapt_asr._internal.jit import inlined
from lmadapt_asr.decoders.ctc.alphabet import Alphabet
from lmadapt_asr.decoders.ctc.beam import NO_TOKEN, SearchMemory, SearchSettings
from lmadapt_asr.decoders.ctc.guide import Guide
from lmadapt_asr.decoders.fusion.lookahead import prefix_logp
from lmadapt_asr.decoders.fusion.spellings import NO_PREFIX, START, extend
from lmadapt_asr.lm.ngram.model import advance
from lmadapt_asr.lm.states import mix_hash
from lmadapt_asr.text.vocabulary import UNK

EMPTY = -1
_FIRST_WORD_CODE = 257
"""In the hash of a text, bytes are 1 to 256, and words follow."""
_NEGLIGIBLE = -16.0
"""A term this far below another, in nats, does not change their sum in float32."""


@inlined
def extend_all(
    logp: Float32s,
    tokens: Int32s,
    alphabet: Alphabet,
    guide: Guide,
    settings: SearchSettings,
    memory: SearchMemory,
) -> None:
    """Fill `memory.rivals`. `tokens` are in falling order of their `logp` in this frame."""
    tally = memory.tally[0]
    tally["rivals"], tally["cutoff"] = 0, -np.inf
    clear_slots(memory, tally["room"])
    for parent in range(tally["live"]):
        old = memory.live[parent]
        # Look-ahead only falls as a word grows, so a token can gain no more than a word's bonus.
        ceiling = old["acoustic"] + old["prior"] + max(settings.word_bonus, 0.0)
        for token in tokens:
            if ceiling + logp[token] < tally["cutoff"]:
                break
            is_new = token != old["last"]
            has_letters = alphabet.first_letter[token] < alphabet.first_letter[token + 1]
            ends_word = is_new and alphabet.starts_word[token] and old["letters"] > 0
            first, end = _ranks_spelt(guide, old["spelling"]) if ends_word else (0, 0)
            for rank in range(first, max(end, first + 1)):
                memory.rivals[tally["rivals"]] = old
                new = memory.rivals[tally["rivals"]]
                new["acoustic"] += logp[token]
                new["last"] = token if has_letters else NO_TOKEN
                if ends_word:
                    new["word"] = guide.word_of_rank[rank] if rank < end else UNK
                    new["parent"] = parent
                    _end_word(new, guide, settings, memory)
                if has_letters:
                    new["end"] = tally["frame"] + 1
                    if is_new:
                        _spell(new, token, alphabet, guide, settings, memory)
                _offer(memory)


@inlined
def clear_slots(memory: SearchMemory, entries: int) -> None:
    """Empty as much of the hash table as `entries` need."""
    size = 2
    while size < 2 * entries:
        size *= 2
    for slot in range(size):
        memory.slots[slot] = EMPTY
    memory.tally[0]["slot_mask"] = size - 1


@inlined
def slot_of(memory: SearchMemory, key: int) -> int:
    """The slot of the rival with `key`, or else the empty one where it belongs."""
    mask = memory.tally[0]["slot_mask"]
    slot = key & mask
    while memory.slots[slot] != EMPTY and memory.rivals[memory.slots[slot]]["key"] != key:
        slot = (slot + 1) & mask
    return slot


@inlined
def _ranks_spelt(guide: Guide, spelling: int) -> tuple[int, int]:
    """The range of the words that are spelt just so. They rank before all longer ones."""
    tree = guide.spellings
    if spelling < 0:
        return 0, 0
    child = tree.first_child[spelling]
    is_leaf = child == tree.first_child[spelling + 1]
    return tree.first_rank[spelling], tree.end_rank[spelling] if is_leaf else tree.first_rank[child]


@inlined
def _end_word(new: Any, guide: Guide, settings: SearchSettings, memory: SearchMemory) -> None:
    """Put the probability of ``new["word"]`` in place of the guess."""
    key = mix_hash(mix_hash(1, new["guide_state"]), -1 - new["word"])
    memo = memory.memo[key & (len(memory.memo) - 1)]
    if memo["key"] != key:
        memo["key"] = key
        memo["logp"], memo["state"] = advance(guide.model, new["guide_state"], new["word"])
    new["logp"], new["guide_state"], new["state"] = memo["logp"], memo["state"], memo["state"]
    if new["word"] == UNK:
        new["logp"] += guide.unknown_shift
        new["prior"] += settings.lm_weight * settings.letter_logp * new["letters"]
    new["prior"] += settings.lm_weight * new["logp"] + settings.word_bonus - new["ahead"]
    new["text"] = mix_hash(new["text"], _FIRST_WORD_CODE + new["word"])
    new["ahead"], new["spelling"], new["letters"] = 0.0, START, 0


@inlined
def _spell(
    new: Any,
    token: int,
    alphabet: Alphabet,
    guide: Guide,
    settings: SearchSettings,
    memory: SearchMemory,
) -> None:
    """Add the letters of `token` to the unfinished word, and guess its probability again."""
    tally = memory.tally[0]
    first, end = alphabet.first_letter[token], alphabet.first_letter[token + 1]
    if new["letters"] == 0:
        new["start"] = tally["frame"]
    for at in range(first, end):
        new["text"] = mix_hash(new["text"], 1 + int(alphabet.letters[at]))
        if new["letters"] == 0 or alphabet.letters[at] >> 6 != 2:  # Not within a UTF-8 character.
            new["letters"] += 1
    guess = guide.unknown_logp + settings.letter_logp * new["letters"]
    prefix = extend(guide.spellings, max(new["spelling"], NO_PREFIX), alphabet.letters, first, end)
    if prefix == NO_PREFIX:
        piece = memory.pieces[tally["pieces"]]  # It is kept only if `new` is.
        piece["spelling"], piece["token"] = new["spelling"], token
        new["spelling"] = ~tally["pieces"]
    else:
        key = mix_hash(mix_hash(1, new["guide_state"]), prefix)
        memo = memory.memo[key & (len(memory.memo) - 1)]
        if memo["key"] != key:
            memo["key"] = key
            memo["logp"] = prefix_logp(guide.lookahead, guide.spellings, new["guide_state"], prefix)
        guess, new["spelling"] = max(guess, memo["logp"]), prefix
    ahead = settings.lm_weight * guess + settings.word_bonus
    new["prior"] += ahead - new["ahead"]
    new["ahead"] = ahead


@inlined
def _offer(memory: SearchMemory) -> None:
    """Keep the hypothesis after the last rival, add it to its like, or drop it."""
    tally = memory.tally[0]
    new = memory.rivals[tally["rivals"]]
    score = new["acoustic"] + new["prior"]
    if score < tally["cutoff"]:
        return
    tally["cutoff"] = max(tally["cutoff"], score - tally["width"])
    if new["spelling"] == ~tally["pieces"]:
        tally["pieces"] += 1
    new["key"] = mix_hash(new["text"], -2 - new["last"])
    slot = slot_of(memory, new["key"])
    if memory.slots[slot] == EMPTY:
        memory.slots[slot] = tally["rivals"]
        tally["rivals"] += 1
        return
    like = memory.rivals[memory.slots[slot]]
    gap = -abs(new["acoustic"] - like["acoustic"])
    if new["acoustic"] > like["acoustic"]:  # The likelier alignment gives the times.
        memory.rivals[memory.slots[slot]] = new
    if gap > _NEGLIGIBLE:
        like["acoustic"] += np.log(1 + np.exp(gap))
