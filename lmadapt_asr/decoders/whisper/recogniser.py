"""From a window of speech to ranked texts, by Whisper alone or with fusion."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from lmadapt_asr.decoders.fusion.choice import Choice, Proposal
from lmadapt_asr.decoders.fusion.setting import FusionSetting
from lmadapt_asr.decoders.whisper.engine import Engine, Window
from lmadapt_asr.decoders.whisper.fused_search import SearchLimits, fused_search
from lmadapt_asr.decoders.whisper.transformer import Transformer

_NO_SPEECH, _LEAST_MEAN_LOGP = 0.6, -1.0
"""Whisper's own rule: a window is silent if it says so, and is unsure of its text too."""
_DOUBTFUL_SPEECH = 0.5
"""From here on the language model has no say, or it would make words out of noise."""
_TOKENS_A_FRAME, _FEWEST_TOKENS, _MOST_TOKENS = 0.2, 12, 224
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
        found = self.engine.search(window, self.engine.prompt(self.language), self.beam)
        means = [logp / max(len(tokens), 1) for tokens, logp in found.hypotheses]
        chosen, logp = found.hypotheses[0]
        is_unsure = logp / (len(chosen) + 1) < _LEAST_MEAN_LOGP
        has_words = any(map(str.isalnum, self.written(Text(chosen, logp))))
        if (found.no_speech > _NO_SPEECH and is_unsure) or not has_words:
            return [NOTHING]
        # Whisper ranks by the mean for each token. Totals would put a text that is cut short first.
        scored = zip(found.hypotheses, means, strict=True)
        return [Text(tokens, mean * len(chosen)) for (tokens, _), mean in scored]

    def written(self, text: Text) -> str:
        spelt = b"".join(self.engine.pieces[token] for token in text.tokens)
        return spelt.decode(errors="replace")


class FusedRecogniser(PlainRecogniser):
    """Our search, with a language model in it."""

    def __init__(self, engine: Engine, language: str, beam: int, setting: FusionSetting) -> None:
        super().__init__(engine, language, beam)
        self.setting, self._transformer = setting, Transformer(engine.weights)

    def choice(self, window: Window) -> Choice:
        engine, (fusion, strength, _) = self.engine, self.setting
        listener = self._transformer.start(window.array())
        logits = listener.begin(engine.prompt(self.language), (0, -1))
        if softmax(logits[0])[engine.no_speech] > _DOUBTFUL_SPEECH:
            plain = super().texts(window)[0]
            return Choice([Proposal(plain.tokens, 0.0, fusion.said(super().written(plain)))])
        tokens = int(np.clip(_TOKENS_A_FRAME * window.frames, _FEWEST_TOKENS, _MOST_TOKENS))
        suppressed = engine.suppressed, engine.suppressed_at_start
        limits = SearchLimits(self.beam, tokens, engine.end, *suppressed)
        proposals = fused_search(listener, logits[1:], fusion, strength, limits)
        return Choice(proposals if proposals[0].said.words else proposals[:1])

    def texts(self, window: Window) -> list[Text]:
        strength, texts = self.setting.strength, []
        for proposal, merit in self.choice(window).ranked(strength):
            bonus = proposal.said.bonus(strength)
            texts.append(Text(proposal.tokens, merit - bonus, bonus))
        return texts

    def written(self, text: Text) -> str:
        return self.setting.respell(super().written(text))
