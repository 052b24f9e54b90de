"""What each rival gains when Whisper's prompt holds the domain's sentences that are like them.

In the prompt of a search, such sentences confirm whatever was misheard at first. Chosen for all the
rivals at once, they show each doubtful word in use, and Whisper judges which of them fits.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float64s
from lmadapt_asr.decoders.fusion.choice import Proposal
from lmadapt_asr.decoders.whisper.fused_search import SearchLimits, log_softmax
from lmadapt_asr.decoders.whisper.transformer import Listener

_AFTERMATH = 3
"""This many tokens after a rival has rejoined the best one, the prompt does as much for both."""
_LEAST_LOGP = -20.0


def prompt_gains(
    listener: Listener,
    prompt: list[int],
    rivals: Sequence[Proposal],
    limits: SearchLimits,
    is_counted: Array,
) -> Float64s:
    """In nats, beside the first rival, over the tokens that `is_counted` marks.

    The first token never counts: the prompt sets how sentences open, whatever was said.
    """
    texts = [(*rival.tokens, limits.end) for rival in rivals]
    spared = [max(_shared(text[::-1], texts[0][::-1]) - _AFTERMATH, 0) for text in texts]
    needed = [text[: len(text) - end] for text, end in zip(texts, [0, *spared[1:]], strict=True)]
    first = max(_shared(*needed), 1)
    prompted = _token_logps(listener, prompt, needed, first, limits)
    gains = [
        (logps - np.maximum(rival.steps[: len(text)], _LEAST_LOGP)) * is_counted[[*text]]
        for rival, text, logps in zip(rivals, needed, prompted, strict=True)
    ]
    return np.array(
        [
            own[first : len(text) - end].sum() - gains[0][first : len(texts[0]) - end].sum()
            for own, text, end in zip(gains, texts, spared, strict=True)
        ]
    )


def _shared(*texts: Sequence[int]) -> int:
    """The length of the start that they all have."""
    return len([*takewhile(lambda column: len({*column}) == 1, zip(*texts, strict=False))])


def _token_logps(
    listener: Listener,
    prompt: list[int],
    texts: list[tuple[int, ...]],
    first: int,
    limits: SearchLimits,
) -> list[Float64s]:
    """Of each token of each text. Those before the `first` are left at zero."""
    following: dict[tuple[int, ...], dict[int, float]] = {}
    for text in texts:
        for at in range(first, len(text)):
            following.setdefault(text[:at], {})[text[at]] = 0.0
    logits = listener.after_each(prompt, [*following])
    for logps, row in zip(following.values(), logits, strict=True):
        whole = log_softmax(row[None], limits)[0]
        logps.update({token: max(float(whole[token]), _LEAST_LOGP) for token in logps})
    return [
        np.array([following.get(text[:at], {}).get(token, 0.0) for at, token in enumerate(text)])
        for text in texts
    ]
