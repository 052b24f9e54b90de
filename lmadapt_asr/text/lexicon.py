"""Pronunciations: from the user's lexicon, from CMUdict, or guessed from the spelling."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import chain
from pathlib import Path
from typing import TypeAlias

from lmadapt_asr._internal.embedded import has_pocketsphinx, pocketsphinx_file
from lmadapt_asr._internal.files import (
    StrPath,
    companion,
    read_lines,
    refuse_overwriting,
    split_fields,
    write_lines,
)
from lmadapt_asr.errors import InputError, some_of
from lmadapt_asr.text.g2p import CMU_PHONES, can_guess, guess_pronunciations

Lexicon: TypeAlias = Mapping[str, Sequence[str]]
"""For each word, its pronunciations: phones with spaces between them."""

log = logging.getLogger(__name__)

_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_PROBABILITY = re.compile(r"\d*\.\d+|1")
_CMUDICT_COMMENT = re.compile(r"(\S+(?:[ \t]+[A-Z]+\d?)+)[ \t]+#[ \t]+[a-z].*")
NOT_SPEECH = re.compile(r"<.+>|\[.+\]|\+\+.+\+\+|!(?i:sil)")
"""Kaldi's and Sphinx's words for silence and noise, whose phones say nothing of the language."""


class LexiconFile(dict[str, list[str]]):
    """A lexicon that knows where it came from."""

    def __init__(self, path: StrPath) -> None:
        super().__init__()
        self.path = path
        self.line_of_phone: dict[str, int] = {}


def read_lexicon(path: StrPath) -> LexiconFile:
    """Read ``word phone...`` lines, as in CMUdict, ``lexicon.txt`` or ``lexiconp.txt``."""
    lexicon, seen = LexiconFile(path), set[str]()
    for number, line in enumerate(read_lines(path), 1):
        commented = _CMUDICT_COMMENT.fullmatch(line) if "#" in line else None
        fields = split_fields(commented[1] if commented else line)
        if not fields or fields[0].startswith(";;;"):
            continue
        phones = fields[2:] if len(fields) > 2 and _PROBABILITY.fullmatch(fields[1]) else fields[1:]
        if not phones:
            remedy = "A line is a word and its phones, such as: effusion IH F Y UW ZH AH N"
            raise InputError(path, f"{fields[0]!r} has no phones", remedy, number)
        word = _VARIANT.sub("", fields[0]) if fields[0].endswith(")") else fields[0]
        lexicon.setdefault(word, []).append(" ".join(phones))
        if not seen.issuperset(phones):
            seen.update(phones)
            for phone in phones:
                lexicon.line_of_phone.setdefault(phone.rstrip("012"), number)
    return lexicon


def write_lexicon(lexicon: Lexicon, path: StrPath) -> None:
    """Write Kaldi's ``lexicon.txt``."""
    write_lines(path, _lines(lexicon))


def _lines(lexicon: Lexicon) -> list[str]:
    return [f"{word} {each}" for word, variants in lexicon.items() for each in variants]


def lexicon_beside(model: StrPath) -> Path:
    """Where the pronunciations of a model's added words are kept.

    >>> lexicon_beside("exp/adapted.arpa.gz").as_posix()
    'exp/adapted.lexicon.txt'
    """
    return companion(model, ".lexicon.txt")


def keep_beside(model: StrPath, lexicon: Lexicon, source: StrPath | None = None) -> None:
    """Put `lexicon`, if it has words, where a decoder of `model` looks. `source` is spared.

    A file that is there may be the user's, so it keeps every line, and is only added to.
    """
    if not lexicon or str(model) == "-":
        return
    path = lexicon_beside(model)
    refuse_overwriting(path, source)
    if path.exists():
        _add_to(path, lexicon)
    else:
        write_lexicon(lexicon, path)
    log.info("The new words' pronunciations are in %s", path)


def _add_to(path: Path, lexicon: Lexicon) -> None:
    cause = "is where the new words' pronunciations go, and is not a file that lmadapt wrote"
    refusal = InputError(path, cause, "Move it, or name another output.")
    try:
        old = read_lexicon(path)
    except InputError:
        raise refusal from None
    new = {w: [x for x in said if x not in old.get(w, ())] for w, said in lexicon.items()}
    if added := _lines(new):
        # Our lines would spoil another layout or encoding, such as that of a lexiconp.txt.
        lines = list(filter(None, path.read_bytes().decode(errors="replace").split("\n")))
        if path.is_symlink() or sorted(lines) != sorted(_lines(old)):
            raise refusal
        write_lines(path, [*lines, *added])
    if differing := [w for w, said in lexicon.items() if not set(old.get(w, ())) <= set(said)]:
        log.warning(
            "%s already had other pronunciations of %s, and keeps them. Delete any that is wrong.",
            *(path, some_of(differing)),
        )


@cache
def cmudict() -> Lexicon:
    """The lower-case US English dictionary that comes with PocketSphinx. It marks no stress."""
    if not has_pocketsphinx():
        log.info("CMUdict comes with PocketSphinx, which is not installed, so it is not used.")
        return {}
    return read_lexicon(pocketsphinx_file("en-us/cmudict-en-us.dict", ""))


def phones_of(lexicon: Lexicon) -> set[str]:
    """The phones that `lexicon` uses, without marks of stress."""
    phones = set(" ".join(chain.from_iterable(lexicon.values())).split())
    return {phone.rstrip("012") for phone in phones}


def pronounce(words: Iterable[str], given: Lexicon) -> dict[str, Sequence[str]]:
    """Look `words` up in `given`, then in CMUdict, then guess. Words left over are named.

    If `given` has other phones than CMUdict's, silence and noise apart, it is the only source.
    """
    words, folded = list(words), {word.lower(): variants for word, variants in given.items()}
    spoken = {word: variants for word, variants in given.items() if not NOT_SPEECH.fullmatch(word)}
    foreign = phones_of(spoken) - CMU_PHONES
    is_english = not foreign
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
    if missing and foreign:
        log.warning(
            "%s, so neither CMUdict nor a guess was used for the words that it lacks.",
            _foreign_phones(given, foreign),
        )
    if missing:
        log.warning(
            "%d new words have no pronunciation, so no decoder can recognise them: %s. List them "
            "in --lexicon%s.",
            *(
                len(missing),
                some_of(missing),
                "" if can_guess() or foreign else ", or install the extra 'g2p'",
            ),
        )
    return found


def _foreign_phones(given: Lexicon, phones: set[str]) -> str:
    name, listed = "The lexicon", sorted(phones)
    if isinstance(given, LexiconFile):
        name, lines = str(given.path), given.line_of_phone
        listed = [f"{x} on line {line}" for x, line in lines.items() if x in phones] or listed
    return f"{name} has phones that CMUdict does not ({some_of(listed)})"
