"""From a window of speech to ranked texts, by Whisper alone or with fusion."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float64s
from lmadapt_asr.decoders.fusion.choice import Choice, Proposal
from lmadapt_asr.decoders.fusion.examples import Examples
from lmadapt_asr.decoders.fusion.setting import FusionSetting
from lmadapt_asr.decoders.fusion.token_table import NUMERAL
from lmadapt_asr.decoders.whisper.engine import Engine, Window
from lmadapt_asr.decoders.whisper.fused_search import SearchLimits, fused_search
from lmadapt_asr.decoders.whisper.prompting import prompt_gains
from lmadapt_asr.decoders.whisper.transformer import Listener, Transformer

_NO_SPEECH, _LEAST_MEAN_LOGP = 0.6, -1.0
"""Whisper's own rule: a window is silent if it says so, and is unsure of its text too."""
_DOUBTFUL_SPEECH = 0.5
"""From here on the language model has no say, or it would make words out of noise."""
_TOKENS_A_FRAME, _FEWEST_TOKENS, _MOST_TOKENS = 0.2, 16, 224
"""Twenty tokens a second is more than anyone says, in any script."""


class Text(NamedTuple):
    """A hypothesis. Its score is the sum of the two."""

    tokens: tuple[int, ...]
    acoustic: float
    bonus: float = 0.0


NOTHING = Text((), 0.0)


class PlainRecogniser:
    """CTranslate2's own search."""

    def __init__(self, engine: Engine, language: str, beam: int) -> None:
        self.engine, self.language, self.beam = engine, language, beam

    def texts(self, window: Window) -> list[Text]:
        """Best first."""
        return self._heard(window)[0]

    def _heard(self, window: Window) -> tuple[list[Text], float]:
        """The texts, and the probability that there is no speech."""
        limit = _most_tokens(window)
        found = self.engine.search(window, self.engine.prompt(self.language), self.beam, limit)
        chosen, logp = found.hypotheses[0]
        is_unsure = logp / (len(chosen) + 1) < _LEAST_MEAN_LOGP
        has_words = any(map(str.isalnum, self.written(Text(chosen, logp))))
        if (found.no_speech > _NO_SPEECH and is_unsure) or not has_words:
            return [NOTHING], found.no_speech
        # Whisper ranks by the mean for each token. Totals would put a text that is cut short first.
        texts = [
            Text(
                without_loop(tokens) if len(tokens) >= limit - 1 else tokens,
                total / max(len(tokens), 1) * len(chosen),
            )
            for tokens, total in found.hypotheses
        ]
        return texts, found.no_speech

    def written(self, text: Text) -> str:
        return self.engine.spelt(text.tokens)


class FusedRecogniser(PlainRecogniser):
    """Our search, with a language model in it."""

    def __init__(self, engine: Engine, language: str, beam: int, setting: FusionSetting) -> None:
        super().__init__(engine, language, beam)
        self.setting, self._transformer = setting, Transformer(engine.weights)
        self.choosing = setting.strength
        """The strength that picks among what the search finds. Tuning changes only this one."""

    def choice(self, window: Window) -> Choice:
        engine, (fusion, strength, _, examples) = self.engine, self.setting
        (own, *_), no_speech = self._heard(window)
        plain = Proposal(own.tokens, 0.0, fusion.said(super().written(own)))
        if no_speech > _DOUBTFUL_SPEECH or not plain.said.words:
            return Choice([plain])
        suppressed = engine.suppressed, engine.suppressed_at_start
        limits = SearchLimits(self.beam, _most_tokens(window), engine.end, *suppressed)
        listener, prompt = self._transformer.start(window.array()), engine.prompt(self.language)
        choice = Choice(fused_search(listener, prompt, plain, fusion, strength, limits))
        if examples is not None:
            choice.look_again(strength, partial(self._gains, examples, listener, limits))
        return choice

    def _gains(
        self, examples: Examples, listener: Listener, limits: SearchLimits, rivals: list[Proposal]
    ) -> Float64s:
        if not (shown := examples.like(self.engine.spelt(each.tokens) for each in rivals)):
            return np.zeros(len(rivals))
        # A text with no punctuation would speak against all of it.
        is_counted = np.append(self.setting.fusion.tokens.kind <= NUMERAL, False)
        is_counted |= examples.is_punctuated
        prompt = self.engine.prompt(self.language, shown)
        return prompt_gains(listener, prompt, rivals, limits, is_counted)

    def texts(self, window: Window) -> list[Text]:
        strength, texts = self.choosing, []
        for proposal, merit in self.choice(window).ranked(strength):
            bonus = proposal.said.bonus(strength)
            texts.append(Text(proposal.tokens, merit - bonus, bonus))
        return texts

    def written(self, text: Text) -> str:
        return self.setting.respell(super().written(text))


def _most_tokens(window: Window) -> int:
    return int(np.clip(_TOKENS_A_FRAME * window.frames, _FEWEST_TOKENS, _MOST_TOKENS))


def without_loop(tokens: tuple[int, ...]) -> tuple[int, ...]:
    """A text that never ended, with the phrase that it was repeating said once.

    >>> without_loop((1, 2, 3, 4, 3, 4, 3, 4, 3))
    (1, 2, 3, 4)
    """
    for period in range(1, len(tokens) // 3 + 1):
        end = len(tokens)
        while end > period and tokens[end - 1] == tokens[end - 1 - period]:
            end -= 1
        if len(tokens) - end >= 2 * period:
            return tokens[:end]
    return tokens
