"""From one token of prose, such as ``(didn’t`` or ``$5.``, to the words of a vocabulary."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from lmadapt_asr.text.languages import unaccented
from lmadapt_asr.text.normalise import english
from lmadapt_asr.text.normalise.conventions import Conventions, is_tag
from lmadapt_asr.text.normalise.joins import Joins
from lmadapt_asr.text.normalise.segmenter import cheapest_split
from lmadapt_asr.text.scripts import HAS_UNSPACED
from lmadapt_asr.text.vocabulary import EOS, MARKERS

NO_STOP, DOUBTFUL_STOP, FULL_STOP = range(3)
HYPHEN_AT_WRAP = "-\n"

_LONGEST_WORD = 200
_PLAIN = str.maketrans(
    dict.fromkeys("’‘´`", "'")
    | dict.fromkeys("‐‑־", "-")
    | dict.fromkeys("\u00ad\u200b\u2060\ufeff", "")
    | {ligature: unicodedata.normalize("NFKC", ligature) for ligature in "ﬀﬁﬂﬃﬄ"}
    | {"½": " 1/2", "¼": " 1/4", "¾": " 3/4", "…": "..."}
)
_FOOTNOTE_OR_COLOUR = re.compile(r"\[\d+\]|\x1b\[[\d;]*m")
_ADDRESS_OR_CODE = re.compile(
    r"(?:\w+://|www\.|[\w.+-]+@\w+\.)\S*[\w/]|\b\w*?\d(?:[a-zA-Z]+\d+){2}\w*"
)
_ENDING = re.compile(r"([.?!؟।॥۔։።]+|(?<=[α-ώΑ-Ω]);)[\"'”»«“)\]*_\u200e\u200f]*$")
"""In Greek, a semicolon is the question mark."""
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "Ä": "Ae", "Ö": "Oe", "Ü": "Ue"})
_SIMPLE_NUMBER_COST = 0.6
"""Against 1 for any other word, which may be a part of the number only by its letters."""
_HAS_DIGIT = re.compile(r"\d")
_STOPS_WITHOUT_SPACE = "。！？"
_LETTERS = re.compile(r"(?:[^\W\d_]\.)+")


@cache
def _piece_pattern() -> re.Pattern[str]:
    """Matches a word, with the marks inside it and any full stop after; or else one character."""
    # To `re`, combining accents and the vowel signs of Indic scripts are not letters.
    marks = "".join(c for c in map(chr, range(0x300, 0x12000)) if unicodedata.category(c)[0] == "M")
    letters = rf"[^\W_](?:[^\W_]|[{marks}\u200c\u200d])*"
    # Catalan has "l·l", and Hebrew a double quote within its abbreviations.
    inner = r"[-'.&]|(?<=[lL])·(?=[lL])|(?<=[א-ת])[\"״׳](?=[א-ת])"
    return re.compile(rf"(?P<word>'?{letters}(?:(?:{inner}){letters})*['.׳]?)|\S")


class Reading(NamedTuple):
    words: list[str]
    stop: int
    """How strongly the token's punctuation says that a sentence ends with it."""


class Speller:
    """Abbreviations are read out if `is_english`, and numbers in any language that is known."""

    def __init__(self, conventions: Conventions, is_english: bool) -> None:
        self.conventions, self.is_english = conventions, is_english
        self.joins = Joins(conventions, is_english)
        self.numerals = None if is_english else conventions.numerals
        self.phrases = english.PHRASES if is_english else ()
        """Pairs of tokens that are read as one."""
        if self.numerals and (conventions.is_open or not conventions.has_numerals):
            self.phrases = self.numerals.phrases
        self.read = cache(self._read)

    def read_all(self, tokens: Sequence[str]) -> list[str]:
        """The words of a short run of tokens, whatever its sentences."""
        phrases: list[str] = []
        for token in tokens:
            pairs = self.phrases if phrases else ()
            if any(a.fullmatch(phrases[-1]) and b.fullmatch(token) for a, b in pairs):
                phrases[-1] += f" {token}"
            else:
                phrases.append(token)
        return [word for phrase in phrases for word in self.read(phrase).words]

    def _read(self, token: str) -> Reading:
        if (tag := token.rstrip(".,;:?!")) != token and is_tag(tag):
            return Reading([self.conventions.respell(tag)], self._stop(token))
        if is_tag(token) or len(token) > _LONGEST_WORD * (1 if token.isascii() else 100):
            return Reading([self.conventions.respell(token)], NO_STOP)
        is_one_word = self.conventions.is_open or self._is_known(token.replace(HYPHEN_AT_WRAP, ""))
        token = token.replace(HYPHEN_AT_WRAP, "" if is_one_word else "-")
        text = _FOOTNOTE_OR_COLOUR.sub("", unicodedata.normalize("NFC", token).translate(_PLAIN))
        stop = self._stop(text)
        if address := _ADDRESS_OR_CODE.search(text[:_LONGEST_WORD]):
            return Reading([self.conventions.respell(address[0])], stop)
        if self.is_english and not text.isalpha() and not self._is_known(text):
            text = english.say_numbers(text)
        elif self.numerals and _HAS_DIGIT.search(text) and not self._is_known(text):
            text = self.numerals.say(text, self._number_word)
            stop = self._stop(text)  # The stop of an ordinal has gone.
        words = []
        for piece in _piece_pattern().finditer(text):
            words += self._word(piece[0]) if piece["word"] else self._mark(piece[0])
        return Reading([self.conventions.respell(word) for word in words], stop)

    def _number_word(self, word: str) -> str:
        """Such as German's long ones, in the parts that the vocabulary has."""
        known = self.conventions.known
        if self.conventions.is_open or known(word) or "-" in word or HAS_UNSPACED.match(word):
            return word
        if known(plain := unaccented(word)):
            return plain
        simple = self.numerals.simple_words if self.numerals else ()

        def cost(part: str) -> float | None:
            if part in simple and known(part):
                return _SIMPLE_NUMBER_COST
            return 1 if len(part) > 1 and known(part) else None

        parts = [word[run] for run in cheapest_split(word, cost, len(word))]
        return " ".join(parts) if all(map(cost, parts)) else word

    def _is_known(self, text: str) -> bool:
        return self.conventions.known(text.strip(".,;:?!\"“”()'")) is not None

    def _stop(self, text: str) -> int:
        if not (ending := _ENDING.search(text[-_LONGEST_WORD:])):
            return NO_STOP
        if ending[1] != ".":
            return DOUBTFUL_STOP if ending[1].endswith("..") else FULL_STOP
        word = text[: -len(ending[0])].lstrip("\"'“«([*_").lower()
        if self.is_english and word in english.TITLES:
            return NO_STOP
        is_abbreviation = _LETTERS.fullmatch(f"{word}.") or word in english.ABBREVIATIONS
        return DOUBTFUL_STOP if is_abbreviation else FULL_STOP

    def _mark(self, mark: str) -> list[str]:
        if self.is_english and mark in english.SYMBOLS and mark not in self.conventions.words:
            return [english.SYMBOLS[mark]]
        if mark == "&" and self.numerals and mark not in self.conventions.words:
            return self.numerals.style.conjunction.split()
        kept = [mark] if self.conventions.has_punctuation and mark in self.conventions.words else []
        return [*kept, MARKERS[EOS]] if mark in _STOPS_WITHOUT_SPACE else kept

    def _word(self, word: str) -> list[str]:
        known = self.conventions.known
        if word.endswith("."):
            return self._before_stop(word[:-1])
        if known(word):
            return [word]
        if (bare := word.strip("'")) != word:
            return self._word(bare)
        for mark in "&.":
            if mark in word:
                return self._compound(word, mark)
        if parts := self.joins.at_apostrophe(word) or self.joins.at_hyphens(word):
            return [each for part in parts for each in self._word(part)]
        if "\u200c" in word and self.conventions.knows_all(parts := word.split("\u200c")):
            return parts  # Persian's half space.
        if word.isascii() or not (self.is_english or self.conventions.folded_listing.isascii()):
            return [word]
        # German "schön" is "schoen" before it is "schon".
        forms = (word.translate(_UMLAUTS), unaccented(word))[:: -1 if self.is_english else 1]
        return [next(filter(known, forms), word)]

    def _before_stop(self, word: str) -> list[str]:
        """An abbreviation as the vocabulary has it: ``dr.``, or else ``doctor``, or else ``dr``."""
        conventions, dotted = self.conventions, f"{word}."
        is_listed = self.is_english and word.lower() in english.ABBREVIATIONS
        is_letters = word != "I" and _LETTERS.fullmatch(dotted)
        if (is_listed or is_letters or not conventions.known(word)) and conventions.known(dotted):
            return [dotted]
        spoken = english.ABBREVIATIONS[word.lower()].split() if is_listed else []
        if spoken and (conventions.is_open or conventions.knows_all(spoken)):
            return spoken
        if is_letters and "." in word:
            letters = dotted.replace(".", ". ").split()
            return letters if conventions.knows_all(letters) else word.split(".")
        return self._word(word) + ([] if is_listed else self._mark("."))

    def _compound(self, word: str, mark: str) -> list[str]:
        parts = word.split(mark)
        if mark == "." and all(part.isdigit() for part in parts):
            return [word]
        words = self._word(parts[0])
        for part in parts[1:]:
            words += (self._mark(mark) if mark == "&" else []) + self._word(part)
        return words
