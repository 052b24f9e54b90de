"""How a network goes on after some of the domain's sentences."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float32s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.lm.neural.prefixes import Prefix
from lmadapt_asr.lm.neural.spelling import Spelling

if TYPE_CHECKING:
    from lmadapt_asr.lm.neural.causal_network import CausalNetwork

_PROMPT_TOKENS = 192
_STREAMS_OF_A_PROMPT = 32
"""So that reading prompts is a small part of the work."""
_STREAMS = 128
"""Written side by side. The tokens of more would not fit in the network's store."""
_ENOUGH_TOKENS, _MOST_TOKENS = 24, 64
"""A stream ends with the sentence that takes it past the first, or is cut at the second. A long
one would follow its own words, and lose the prompt's topic and style."""
_SENTENCE_END = re.compile(r"[.?!。？！।]\W*$|\n")


class Continuation(NamedTuple):
    prompt: tuple[int, ...]
    """The numbers of the sentences that the network read first."""
    prose: str
    tokens: int
    """How many were drawn: at least one, since the token that ends a document counts."""


@dataclass(eq=False)
class _Stream:
    prompt: tuple[int, ...]
    prefix: Prefix
    tokens: list[int] = field(default_factory=list)


def continuations(network: CausalNetwork, sentences: Sequence[str]) -> Iterator[Continuation]:
    """Without end, and the same each time.

    Each token is drawn by its probability, with no temperature and no cut-off, so that the text's
    counts estimate the network's own distribution.
    """
    tokenizer, rng = network.tokenizer, np.random.default_rng(0)
    special, fresh = set(tokenizer.all_special_ids), _streams(network, sentences, rng)
    streams = list(islice(fresh, _STREAMS))
    while True:
        waiting: dict[Prefix, list[_Stream]] = {}
        for stream in streams:
            waiting.setdefault(stream.prefix, []).append(stream)
        for prefix, probabilities in network.distributions(list(waiting)):
            for stream in waiting[prefix]:
                stream.tokens.append(token := _draw(probabilities, rng.random()))
                stream.prefix = prefix.then([token], network.limit)
                size = len(stream.tokens)
                is_whole = size >= _ENOUGH_TOKENS and _SENTENCE_END.search(
                    tokenizer.decode([token])
                )
                if is_whole or token in special or size == _MOST_TOKENS:
                    streams.remove(stream)
                    prose = tokenizer.decode([x for x in stream.tokens if x not in special])
                    yield Continuation(stream.prompt, prose, size)
        streams += islice(fresh, _STREAMS - len(streams))


def _streams(
    network: CausalNetwork, sentences: Sequence[str], rng: np.random.Generator
) -> Iterator[_Stream]:
    """A prompt is a run of at most half the sentences, so that others are left to test it."""
    spelling, size = Spelling(network.tokenizer), len(sentences)
    while True:
        for first in map(int, rng.permutation(size)):
            prompt, tokens = [], []
            for at in range(first, first + (size + 1) // 2):
                prompt.append(at % size)
                tokens += spelling.sentence(sentences[at % size].split(" "))
                if len(tokens) >= _PROMPT_TOKENS:
                    break
            prefix = Prefix(spelling.start).then(tokens[-_PROMPT_TOKENS:], network.limit)
            for _ in range(_STREAMS_OF_A_PROMPT):
                yield _Stream(tuple(prompt), prefix)


@kernel
def _draw(probabilities: Float32s, uniform: float) -> int:
    """The token at which the running sum passes `uniform`, or the last that is possible."""
    total, last = 0.0, 0
    for token in range(len(probabilities)):
        if probabilities[token] > 0:
            total, last = total + probabilities[token], token
            if total > uniform:
                break
    return last
