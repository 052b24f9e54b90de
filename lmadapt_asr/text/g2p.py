"""Guess US English pronunciations with eSpeak NG, through `phonemizer` (the extra ``g2p``)."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from importlib.util import find_spec

_CMU_PHONE_OF_IPA = {
    **{letter: letter.upper() for letter in "bdfklmnprstvwz"},
    **{"tʃ": "CH", "dʒ": "JH", "ʃ": "SH", "ʒ": "ZH", "θ": "TH", "ð": "DH", "ŋ": "NG", "n̩": "AH N"},
    **{"ɡ": "G", "h": "HH", "j": "Y", "ɹ": "R", "ɾ": "T", "ʔ": "T", "x": "K", "ɬ": "L"},
    **{"eɪ": "EY", "aɪ": "AY", "ɔɪ": "OY", "oʊ": "OW", "aʊ": "AW", "ɚ": "ER", "ɜ": "ER"},
    **{"i": "IY", "ɪ": "IH", "ᵻ": "IH", "ɛ": "EH", "e": "EY", "æ": "AE", "a": "AA", "ɑ": "AA"},
    **{"ɔ": "AO", "o": "AO", "ʊ": "UH", "u": "UW", "ʌ": "AH", "ə": "AH", "ɐ": "AH"},
}
CMU_PHONES = frozenset(" ".join(_CMU_PHONE_OF_IPA.values()).split())
_SOUND = re.compile("|".join(sorted(_CMU_PHONE_OF_IPA, key=len, reverse=True)))


def can_guess() -> bool:
    return bool(find_spec("phonemizer") and find_spec("espeakng_loader"))


def guess_pronunciations(words: Sequence[str]) -> dict[str, str]:
    """CMUdict's phones for each word that eSpeak can read as English."""
    import espeakng_loader
    from phonemizer.backend import EspeakBackend
    from phonemizer.backend.espeak.wrapper import EspeakWrapper
    from phonemizer.separator import Separator

    EspeakWrapper.set_library(os.fspath(espeakng_loader.get_library_path()))
    EspeakWrapper.set_data_path(os.fspath(espeakng_loader.get_data_path()))
    backend, separator = EspeakBackend("en-us"), Separator(phone=" ", word="|")
    guesses = {}
    for word in words:
        # In lower case, as eSpeak would spell out capitals. It brackets a switch of language.
        ipa = " ".join(backend.phonemize([word.lower()], separator=separator, strip=True))
        if "(" not in ipa and (sounds := _SOUND.findall(ipa)):
            phones = " ".join(_CMU_PHONE_OF_IPA[sound] for sound in sounds)
            guesses[word] = re.sub(r"(E?R) R\b", r"\1", phones)
    return guesses
