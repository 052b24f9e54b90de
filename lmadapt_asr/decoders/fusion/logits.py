"""Fusion for `transformers`, as a logits processor."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import log_softmax

from lmadapt_asr._internal.arrays import Array
from lmadapt_asr.data.text_source import TextSource, resolved
from lmadapt_asr.decoders.fusion.bonus import Progress
from lmadapt_asr.decoders.fusion.domain import adapt_for_fusion
from lmadapt_asr.decoders.fusion.setting import FusionSetting
from lmadapt_asr.decoders.fusion.token_table import MARK, byte_level_pieces
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.formats.storage import ModelSource

_REMEMBERED = 4096
_UNTRIED = -100.0
"""For a token that is not worth scoring. It is finite, as a search may run out of others."""
_END_GATE = 0.5
"""Where the recogniser gives the end of the text this probability, the bonus may not go on."""


class FusionLogitsProcessor:
    """Adds a domain's bonus to the token scores of Whisper's ``generate``. Use it with beam search.

    A processor cannot see the recogniser's own best text, which `transcribe` keeps its results
    near. So a word can gain from it only where the recogniser is not already about to stop.

    Args:
        tokenizer: That of the model, such as ``processor.tokenizer``.
        text: The domain's documents, or a list of its terms.
        lm: With `text`, the background to adapt. Alone, a model that is adapted already.
        language: Whisper's code for the speech.
        strength: Scales how much the text counts.

    Raises:
        LmadaptError: There is neither `text` nor `lm`, or the tokenizer is not Whisper's kind.

    Example:
        >>> import string
        >>> class Letters:  # Stands in for a WhisperTokenizer.
        ...     eos_token_id = 27
        ...     def convert_ids_to_tokens(self, ids): return [*"Ġ" + string.ascii_lowercase]
        >>> fusion = FusionLogitsProcessor(Letters(), ["Oban.", "Ayr."], language="cy")
        >>> scores = fusion(np.array([[27, 0, 15]]), np.zeros((1, 28)))  # After " o"
        >>> string.ascii_lowercase[scores[0, 1:27].argmax()]
        'b'
    """

    def __init__(
        self,
        tokenizer: Any,
        text: TextSource | None = None,
        *,
        lm: ModelSource | None = None,
        language: str = "en",
        strength: float = 1.0,
    ) -> None:
        try:
            self._end = int(tokenizer.eos_token_id)
            pieces = byte_level_pieces(tokenizer.convert_ids_to_tokens(list(range(self._end))))
            if b" " not in pieces:
                raise ValueError
        except (AttributeError, TypeError, ValueError):
            raise LmadaptError("Give Whisper's tokenizer, as in processor.tokenizer.") from None
        background = None
        if text is not None:
            text, background = resolved(text), lm
            lm = adapt_for_fusion(text, background, language).model
        if lm is None:
            raise LmadaptError("Give the domain's text, or an adapted model as lm.")
        self._setting = FusionSetting.of(lm, background, text, pieces, language, strength)
        self._progress = lru_cache(_REMEMBERED)(self._progress_anew)

    def __call__(self, input_ids: Any, scores: Any) -> Any:
        """The new `scores`, of the same kind and on the same device."""
        is_array = isinstance(scores, np.ndarray)
        values = scores if is_array else scores.detach().float().cpu().numpy()
        if values.shape[1] <= self._end:
            raise LmadaptError("The model has fewer tokens than the tokenizer. Give its own.")
        changes = np.zeros(values.shape, np.float32)
        for row, ids in enumerate(input_ids.tolist()):
            self._fill(changes[row], values[row], self._text_of(ids))
        return scores + (changes if is_array else scores.new_tensor(changes))

    def respell(self, text: str) -> str:
        """Write the domain's terms as its text does.

        Args:
            text: A decoded transcript.

        Returns:
            The same words, with the case and hyphens of the domain's text.
        """
        return self._setting.respell(text)

    def _text_of(self, ids: list[int]) -> tuple[int, ...]:
        """The tokens since the last special one, which ends a prompt or is a time stamp."""
        start = max((at + 1 for at, token in enumerate(ids) if token >= self._end), default=0)
        return tuple(ids[start:])

    def _progress_anew(self, tokens: tuple[int, ...]) -> Progress:
        fusion = self._setting.fusion
        return fusion.advance(self._progress(tokens[:-1]), tokens[-1]) if tokens else fusion.start

    def _fill(self, changes: Array, scores: Array, said: tuple[int, ...]) -> None:
        fusion, strength, *_ = self._setting
        progress, logps = self._progress(said), log_softmax(scores)
        so_far, tokens = fusion.bonus(progress, strength), fusion.worth_trying(logps, strength)
        changes[: self._end] = _UNTRIED
        changes[self._end :] = fusion.finish(progress).bonus(strength) - so_far
        changes[tokens] = fusion.bonuses_after(progress, tokens, strength) - so_far
        if np.exp(logps[self._end :]).sum() > _END_GATE:
            changes[tokens[fusion.tokens.kind[tokens] < MARK]] = _UNTRIED
