"""Which words and names are a domain's own."""

from __future__ import annotations

import numpy as np

from lmadapt_asr._internal.arrays import Float64s
from lmadapt_asr.decoders.fusion.written_forms import is_list
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import EOS, UNK

RAISED_FACTOR = 10
"""Words of style, such as "I" and "we", rise a few times in a new domain; its terms rise more."""


def terms_of_text(text: Corpus, old: LanguageModel | None, new: LanguageModel) -> list[str]:
    """The entries of a list; or the words of prose that `old` lacks or `new` raised most."""
    if is_list(text):
        return [*dict.fromkeys(text.lines())]
    used = np.flatnonzero(text.word_counts()).tolist()
    words = [text.vocabulary.words[word] for word in used if word > EOS]
    return [] if old is None else _new_or_raised(words, old, new)


def terms_of_models(old: LanguageModel, new: LanguageModel) -> list[str]:
    """The words that `new` added, or raised most."""
    return _new_or_raised(list(new.vocabulary.words[EOS + 1 :]), old, new)


def _new_or_raised(words: list[str], old: LanguageModel, new: LanguageModel) -> list[str]:
    gains = _logps_alone(new, words) - _logps_alone(old, words)
    return [
        word
        for word, gain in zip(words, gains.tolist(), strict=True)
        if word not in old.vocabulary or gain >= np.log(RAISED_FACTOR)
    ]


def _logps_alone(model: LanguageModel, words: list[str]) -> Float64s:
    """After an unknown word, which is the nearest that any model has to no history."""
    _, state = model.score(np.array([model.start_state()], np.int64), np.array([UNK], np.int32))
    return model.score(np.repeat(state, len(words)), model.vocabulary.ids(words))[0]
