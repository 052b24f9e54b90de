"""All that a decoder needs for fusion, from what a user gives: models, and perhaps their text."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from typing import NamedTuple

from lmadapt_asr.data.text_files import read_corpus
from lmadapt_asr.data.text_source import TextSource
from lmadapt_asr.decoders.fusion.background import by_length, general_model
from lmadapt_asr.decoders.fusion.bonus import Fusion, Strength
from lmadapt_asr.decoders.fusion.examples import Examples
from lmadapt_asr.decoders.fusion.strength import FOR_TERMS, OF_TEXT_ALONE, for_prose
from lmadapt_asr.decoders.fusion.token_table import as_letters
from lmadapt_asr.decoders.fusion.written_forms import WrittenForms, is_list
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.formats.storage import ModelSource, load_model
from lmadapt_asr.text.normalise.name_lists import as_list
from lmadapt_asr.text.pieces import vocabulary_marking
from lmadapt_asr.text.vocabulary import UNK

log = logging.getLogger(__name__)

_COMMON_LOGP = -12.0
"""After an unknown word. In English, about the 15,000 commonest words are likelier than this."""
_UNSPACED = ("zh", "yue", "ja", "th", "lo", "km", "my", "bo")


class FusionSetting(NamedTuple):
    fusion: Fusion
    strength: Strength
    respell: Callable[[str], str]
    examples: Examples | None

    @classmethod
    def of(
        cls,
        lm: ModelSource,
        background: ModelSource | None,
        text: TextSource | None,
        pieces: Sequence[bytes],
        language: str,
        scale: float = 1.0,
    ) -> FusionSetting:
        """`lm` was adapted from `background` to `text`. `scale` multiplies the strength."""
        require_spaces(language)
        adapted, general = load_model(lm), general_model(background, language)
        if marking := vocabulary_marking(adapted.vocabulary):
            raise LmadaptError(f"Fusion needs a model of words, and this is of pieces ({marking}).")
        if general is None:
            general, scale = by_length(adapted.vocabulary), scale * OF_TEXT_ALONE
        fusion = Fusion(adapted, general, pieces, language)
        written = None if text is None else as_list(read_corpus(text, formats=True))
        has_terms = written is not None and is_list(written)
        usual = FOR_TERMS if has_terms else for_prose(0 if written is None else written.words)
        strength = Strength(*(scale * each for each in usual))
        _, model = fusion.models
        _, no_history = model.step(general.start_state(), UNK)

        def is_common(word: str) -> bool:
            return model.step(no_history, model.word_of(as_letters(word)))[0] > _COMMON_LOGP

        respell = str if written is None else WrittenForms(written, has_terms, is_common)
        examples = Examples(written) if written is not None and strength.prompt else None
        return cls(fusion, strength, respell, examples)


def require_spaces(language: str) -> None:
    if language in _UNSPACED:
        raise LmadaptError(
            f"Fusion finds words by their spaces, and Whisper writes none in {language}. "
            "Transcribe with no text."
        )
