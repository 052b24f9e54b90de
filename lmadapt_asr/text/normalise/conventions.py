"""How a vocabulary writes its words: their case, their accents, and any punctuation."""

from __future__ import annotations

import re
import unicodedata
from functools import cached_property
from itertools import compress
from typing import Literal

from lmadapt_asr.text.languages import languages_known
from lmadapt_asr.text.normalise.language import canonical, language_in_use, without_region
from lmadapt_asr.text.normalise.marks import HAS_VARIANT, Marks
from lmadapt_asr.text.normalise.numerals import Numerals, guess_language, numerals_of
from lmadapt_asr.text.scripts import HAS_UNSPACED, UNSPACED
from lmadapt_asr.text.vocabulary import EOS, MARKER_SPELLINGS, Vocabulary

_PREVAILING = 0.9
"""A vocabulary has one case if this share of its words do. The rest are tags and strays."""
_SAMPLE = 5000
_CUSTOMARY = 0.01
"""A vocabulary was built from unnormalised text if this share of its words end in punctuation."""
_OF_CHARACTERS = 0.98
"""Of the words of a small Chinese vocabulary, most may be single characters, but not this share."""
_TURKIC = 0.05
"""A third of Turkish words have ı or İ. Other languages have them in a few names."""
_TURKIC_LANGUAGES = ("tr", "az")
_LONGEST_ACRONYM = 3
"""A longer word in capitals may have lost its accents with its lower case."""

_DOTTED_I = "İ".lower()
_CHARACTER_OR_REST = re.compile(f"[{UNSPACED}]|[^{UNSPACED}]+")
_APOSTROPHES = "’‘ʼ´`"
_ENDS_IN_PUNCTUATION = re.compile(r"\w[,;:?!]$", re.MULTILINE)
_TAG = re.compile(r"<[^<>]+>|\[[^\[\]\d]+\]|\{[^{}]+\}")


def fold(text: str) -> str:
    """`text` without the differences of case, Unicode form and apostrophe."""
    for apostrophe in _APOSTROPHES:
        text = text.replace(apostrophe, "'")
    return unicodedata.normalize("NFKC", text).lower().replace(_DOTTED_I, "i")


def has_dotless_i(words: str) -> bool:
    """Whether this `listing` is of a language, such as Turkish, that pairs I with ı, İ with i."""
    return words.count("ı") + words.count("İ") > _TURKIC * words.count("\n")


def listing(vocabulary: Vocabulary) -> str:
    """The words but the markers, one a line: far quicker to search than a list of them."""
    return vocabulary.spellings.split(b"\n", EOS + 1)[-1].decode(errors="replace")


def is_tag(word: str) -> bool:
    """Whether this is a tag such as ``<noise>`` or ``[laughter]``, which is not a word to mend."""
    return _TAG.fullmatch(word) is not None


class Conventions:
    """Without a vocabulary, they are the usual ones of recognisers: lower case, no punctuation."""

    def __init__(
        self, vocabulary: Vocabulary | None, *, is_turkic: bool = False, language: str | None = None
    ) -> None:
        self.is_open = vocabulary is None
        self._listing = listing(vocabulary or Vocabulary())
        self.named_language = named = language_in_use() if language is None else canonical(language)
        is_turkic |= named is not None and without_region(named) in _TURKIC_LANGUAGES
        self._is_turkic = is_turkic or has_dotless_i(self._listing)

    @cached_property
    def language(self) -> str | None:
        """The one that was named, or else any but English that the words for numbers show."""
        return self.named_language or (None if self.is_open else guess_language(self.known))

    @cached_property
    def may_be_english(self) -> bool:
        """False if it has only the odd English word, as large ones of any language have."""
        languages = languages_known(self._by_folded)
        is_ascii = sum(map(str.isascii, self.listed)) >= _PREVAILING * len(self.listed)
        return "English" in languages if languages else is_ascii or len(self.listed) < _SAMPLE

    @property
    def numerals(self) -> Numerals | None:
        return None if self.language is None else numerals_of(self.language)

    def _paired(self, text: str) -> str:
        """`text` with any capital I that `str.lower` would get wrong already in lower case."""
        return unicodedata.normalize("NFC", text).replace("I", "ı") if self._is_turkic else text

    @cached_property
    def listed(self) -> list[str]:
        """The words but the markers."""
        return self._listing.split("\n")[:-1]

    @cached_property
    def words(self) -> set[str]:
        return {*self.listed, *MARKER_SPELLINGS}

    def may_respell(self, words: str) -> bool:
        """A quick test of a `listing`: False if it and the vocabulary are in the same one form."""
        both = words + self._listing
        if self.is_open or (both.isascii() and both.isupper()):
            return False
        return both != fold(both) or (not both.isascii() and HAS_VARIANT.search(both) is not None)

    @cached_property
    def case(self) -> Literal["lower", "upper", "mixed"]:
        sample = self.listed[:: len(self.listed) // _SAMPLE + 1]
        cased = [word for word in sample if word.lower() != word.upper() and not is_tag(word)]
        if sum(map(str.islower, cased)) >= _PREVAILING * len(cased):
            return "lower"
        return "upper" if sum(map(str.isupper, cased)) >= _PREVAILING * len(cased) else "mixed"

    @cached_property
    def holds_prose(self) -> bool:
        """Whether punctuation is left on the words."""
        punctuated = _ENDS_IN_PUNCTUATION.findall(self._listing)
        return len(punctuated) > _CUSTOMARY * len(self.listed)

    @cached_property
    def is_of_characters(self) -> bool:
        """Whether it has Chinese, Japanese or Thai as single characters, and not as strays."""
        sample = self.listed[:: len(self.listed) // _SAMPLE + 1]
        sizes = [len(word) for word in sample if HAS_UNSPACED.search(word)]
        is_its_script = len(sizes) > (1 - _PREVAILING) * len(sample)
        return is_its_script and sizes.count(1) >= _OF_CHARACTERS * len(sizes)

    def characters(self, word: str) -> list[str]:
        """`word` cut at each character of those scripts, unless the vocabulary has it whole."""
        if word in self.words or is_tag(word) or not HAS_UNSPACED.search(word):
            return [word]
        return [self.respell(part) for part in _CHARACTER_OR_REST.findall(word)]

    @property
    def has_punctuation(self) -> bool:
        """Whether punctuation marks are words of their own."""
        return {",", "."} <= self.words

    @property
    def has_numerals(self) -> bool:
        return self.is_open or not self.words.isdisjoint("0123456789")

    @cached_property
    def folded_listing(self) -> str:
        """With a line end before and after each word."""
        return "\n" + fold(self._paired(self._listing))

    @cached_property
    def _marks(self) -> Marks:
        is_curly = self._listing.count("’") > self._listing.count("'")
        listed = self.folded_listing.replace("'", "’") if is_curly else self.folded_listing
        return Marks(listed, self._by_folded)

    @cached_property
    def _by_folded(self) -> dict[str, str]:
        folded = self.folded_listing.split("\n")[1:-1]
        # Of words that fold alike, the one already folded wins, or else the first.
        return dict(zip(folded[::-1], self.listed[::-1], strict=True)) | {
            word: word for word in self.words.intersection(folded)
        }

    def known(self, word: str) -> str | None:
        """`word` as the vocabulary spells it, if it has it."""
        if word in self.words:
            return word
        # Turkish text has foreign words too, whose I is the capital of i.
        in_turkic = self._by_folded.get(fold(self._paired(word))) if self._is_turkic else None
        if found := in_turkic or self._by_folded.get(folded := fold(word)):
            return found
        return self._marks.known(
            folded, is_capitals=len(word) > _LONGEST_ACRONYM and word.isupper()
        )

    def known_among(self, words: list[str]) -> list[str]:
        """Those of `words` that the vocabulary has in some spelling."""
        listed = "\n".join(words)
        if not (listed.isascii() and self._listing.isascii()):
            return list(filter(self.known, words))
        folded = fold(listed).split("\n")
        return list(compress(words, map(self._by_folded.__contains__, folded)))

    def knows_all(self, words: list[str]) -> bool:
        return all(self.known(word) for word in words)

    def respell(self, word: str) -> str:
        """`word` as the vocabulary spells it, or would."""
        if (known := self.known(word)) or is_tag(word):
            return known or word
        word = unicodedata.normalize("NFC", word)
        if self.case == "lower":
            word = self._paired(word).replace("İ", "i").lower()
        word = self._marks.as_usual(word)
        if self.case == "upper":
            word = word.replace("i", "İ") if self._is_turkic else word
            keeps_sharp_s = "ß" in word and "ß" in self._listing
            return "ß".join(map(str.upper, word.split("ß"))) if keeps_sharp_s else word.upper()
        return word
