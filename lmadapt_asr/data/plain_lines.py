"""Transcripts as lines of text, with an id first (Kaldi), an id last (trn), or none."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import PurePath

from lmadapt_asr._internal.files import StrPath, plain_name
from lmadapt_asr.data.formats import Entry
from lmadapt_asr.data.formats.source import mostly
from lmadapt_asr.errors import InputError
from lmadapt_asr.text.languages import FUNCTION_WORDS

_SAMPLE = 1000
_TRN_SAMPLE = 50
_TRN_COMMENTS = (";;", "**")
_TRN_LINE = re.compile(r".*\(([^()]*)\)\s*")
_MARKED = re.compile(r"[\d_]|\w[/\\]\w|\w\.(?:wav|flac|mp3)$")
_NUMERAL = re.compile(r"\W*(?!0\d)\d{1,4}(?:[.,:]\d+)*(?:st|nd|rd|th|s|[ap]m)?\W*")
_TONED = re.compile(r"[^\W\d_]{2,}[1-9]")
"""A syllable of pinyin or the like."""
_OPENERS = (
    "she he my our your how when where why who so but if as yes no well okay yeah oh uh um hello "
    "hi please thank thanks good do can could will let now then these those some something"
)
"""What English speech often starts with, besides its function words."""
_COMMON = frozenset().union(*FUNCTION_WORDS.values(), _OPENERS.split())
_SENTENCE = re.compile(r"[^\W\d_]+[,:]? [^\W\d_].*[.?!…][\"”’]?")
_WORDY_SHARE = 1 / 3
"""About half of all sentences start with a function word, or with one that others hold."""


@dataclass(frozen=True)
class PlainLines:
    """A file in no format, which may or may not be Kaldi's ``text``."""

    path: StrPath
    lines: list[str]

    @cached_property
    def sample(self) -> list[list[str]]:
        """The words of the first lines that have any."""
        return list(islice(filter(None, map(str.split, self.lines)), _SAMPLE))

    @cached_property
    def firsts(self) -> list[str]:
        return [words[0] for words in self.sample]

    @cached_property
    def has_ids(self) -> bool | None:
        """Whether its lines start with ids, or None if the file alone does not settle it."""
        firsts, filled = self.firsts, list(islice(filter(str.strip, self.lines), _SAMPLE))
        others = [word for words in self.sample for word in words[1:]]
        if not firsts or PurePath(self.path).name == "text":
            return True
        if mostly(is_marked, firsts):
            return not _are_syllables(firsts, others)
        if len(set(firsts)) < len(firsts):
            return None if mostly(is_counter, firsts) else False
        if others and all(re.match(r"[^ \t]+\t[^\t]*$", line) for line in filled):
            return True
        if all(map(is_counter, firsts)):
            return None
        if all(words[:1] == words[1:2] for words in self.sample):  # The clip "yes" says "yes".
            return len(firsts) > 1 or None
        inner = set(map(str.lower, others))
        wordy = sum(
            _is_word(words[0], inner) or _is_sentence(line, words)
            for words, line in zip(self.sample, filled, strict=False)
        )
        return False if not others or wordy >= _WORDY_SHARE * len(firsts) else None

    @cached_property
    def is_trn(self) -> bool:
        lines = list(islice((line for _, line in self._trn_lines()), _TRN_SAMPLE))
        ends = [_TRN_LINE.fullmatch(line) for line in lines]
        if not (lines and all(ends)):
            return plain_name(self.path).endswith(".trn")
        # As in "u1 hello (laughs)".
        are_asides = not any(end and is_marked(end[1]) for end in ends)
        return not (are_asides and all(map(is_marked, self.firsts)))

    def trn_entries(self) -> Iterator[tuple[str, Entry]]:
        first_line: dict[str, int] = {}
        for number, line in self._trn_lines():
            text, opening, tail = line.rpartition("(")
            key, closing, _ = tail.rpartition(")")
            if not (opening and closing):
                remedy = "A trn line is like: some words (speaker-1)"
                raise InputError(self.path, "the line does not end with an id", remedy, number)
            if first_line.setdefault(key, number) != number:
                cause = f"the id {key!r} is also on line {first_line[key]}"
                raise InputError(self.path, cause, "Give each line an id of its own.", number)
            yield key, Entry(text, key, number)

    def _trn_lines(self) -> Iterator[tuple[int, str]]:
        numbered = enumerate(self.lines, 1)
        return ((n, x) for n, x in numbered if x.strip() and not x.startswith(_TRN_COMMENTS))


def is_marked(word: str) -> bool:
    """Whether this is like ``u1`` or ``call_a``, and not like anything that is said."""
    return _MARKED.search(word) is not None and not _NUMERAL.fullmatch(word)


def is_counter(word: str) -> bool:
    """Numbers and single letters serve as ids, and as words."""
    return word.isdecimal() or (len(word) == 1 and word.isascii() and word not in "Ii")


def _are_syllables(firsts: list[str], others: list[str]) -> bool:
    """``ni3 hao3``. Ids such as ``utt3`` share their letters, and plain words follow them."""
    are_alike = len(firsts) > 1 and len({word[:-1] for word in firsts}) == 1
    return not are_alike and mostly(_TONED.fullmatch, firsts) and mostly(_TONED.match, others, 0.5)


def _is_word(first: str, inner: set[str]) -> bool:
    word = first.lower().replace("’", "'").partition("'")[0].strip('"“,.?!')
    return word == "i" or "'" in first or (len(word) > 1 and (word in _COMMON or word in inner))


def _is_sentence(line: str, words: list[str]) -> bool:
    """After an id, a sentence would start with a capital."""
    is_whole = _SENTENCE.fullmatch(line.strip()) is not None
    return is_whole and words[0][0].isupper() and words[1][0].islower()
