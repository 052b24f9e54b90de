"""Pronunciations: from the user's lexicon, from CMUdict, or guessed from the spelling."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import chain
from pathlib import Path
from typing import TypeAlias

from lmadapt_asr.errors import InputError, some_of
from lmadapt_asr.files import (
    StrPath,
    companion,
    read_lines,
    refuse_overwriting,
    split_fields,
    write_lines,
)
from lmadapt_asr.text.g2p import can_guess, guess_pronunciations

Lexicon: TypeAlias = Mapping[str, Sequence[str]]
"""For each word, its pronunciations: phones with spaces between them."""

log = logging.getLogger(__name__)

_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_PROBABILITY = re.compile(r"\d*\.\d+|1")


def read_lexicon(path: StrPath) -> dict[str, list[str]]:
    """Read ``word phone...`` lines, as in CMUdict, ``lexicon.txt`` or ``lexiconp.txt``."""
    lexicon: dict[str, list[str]] = {}
    for number, fields in enumerate(map(split_fields, read_lines(path)), 1):
        if not fields or fields[0].startswith(";;;"):
            continue
        phones = fields[2:] if len(fields) > 2 and _PROBABILITY.fullmatch(fields[1]) else fields[1:]
        if not phones:
            remedy = "A line is a word and its phones, such as: effusion IH F Y UW ZH AH N"
            raise InputError(path, f"{fields[0]!r} has no phones", remedy, number)
        word = _VARIANT.sub("", fields[0]) if fields[0].endswith(")") else fields[0]
        lexicon.setdefault(word, []).append(" ".join(phones))
    return lexicon


def write_lexicon(lexicon: Lexicon, path: StrPath) -> None:
    """Write Kaldi's ``lexicon.txt``."""
    write_lines(path, (f"{word} {each}" for word, variants in lexicon.items() for each in variants))


def lexicon_beside(model: StrPath) -> Path:
    """Where the pronunciations of a model's added words are kept.

    >>> lexicon_beside("exp/adapted.arpa.gz").as_posix()
    'exp/adapted.lexicon.txt'
    """
    return companion(model, ".lexicon.txt")


def keep_beside(model: StrPath, lexicon: Lexicon, source: StrPath | None = None) -> None:
    """Write `lexicon`, if it has words, where a decoder of `model` looks. `source` is spared."""
    if lexicon and str(model) != "-":
        refuse_overwriting(lexicon_beside(model), source)
        write_lexicon(lexicon, lexicon_beside(model))
        log.info("The new words' pronunciations are in %s", lexicon_beside(model))


@cache
def cmudict() -> Lexicon:
    """The lower-case US English dictionary that comes with PocketSphinx. It marks no stress."""
    import pocketsphinx

    return read_lexicon(pocketsphinx.get_model_path("en-us/cmudict-en-us.dict"))


def phones_of(lexicon: Lexicon) -> set[str]:
    """The phones that `lexicon` uses, without marks of stress."""
    phones = set(" ".join(chain.from_iterable(lexicon.values())).split())
    return {phone.rstrip("012") for phone in phones}


def pronounce(words: Iterable[str], given: Lexicon) -> dict[str, Sequence[str]]:
    """Look `words` up in `given`, then in CMUdict, then guess. Words left over are named.

    If `given` has other phones than CMUdict's, it is the only source.
    """
    words, folded = list(words), {word.lower(): variants for word, variants in given.items()}
    is_english = phones_of(given) <= phones_of(cmudict())
    found = {}
    for word in words:
        variants = given.get(word) or folded.get(word.lower())
        if variants := variants or (cmudict().get(word.lower()) if is_english else None):
            found[word] = variants
    missing = [word for word in words if word not in found]
    if missing and is_english and can_guess():
        guessed = guess_pronunciations(missing)
        log.info("Guessed how to say %d words: %s", len(guessed), some_of(list(guessed)))
        found |= {word: [phones] for word, phones in guessed.items()}
        missing = [word for word in missing if word not in guessed]
    if missing:
        log.warning(
            "%d new words have no pronunciation, so no decoder can recognise them: %s. List them "
            "in --lexicon%s.",
            *(
                len(missing),
                some_of(missing),
                "" if can_guess() else ", or install the extra 'g2p'",
            ),
        )
    return found
