"""What is said for numerals in the languages other than English that num2words knows."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from decimal import Decimal
from functools import cache

from lmadapt_asr.text.normalise import number_styles as styles
from lmadapt_asr.text.normalise.language import without_region

_MAX_DIGITS = 15
_TELLING_NUMBERS = (*range(2, 21), 30, 40, 50, 60, 80)
_KNOWN_SHARE = 0.8
_LEAD = 0.15
"""Close neighbours share many number words, such as Danish and Norwegian, but not this many."""
_SPACED_GROUPS = 3
"""As in "1 000 000 000"."""
_SIGNS = "%％٪€$"


class UnsayableError(Exception):
    """num2words fails on some numbers in some languages, each in a way of its own."""


@cache
def _say(number: int | Decimal, code: str, to: str = "cardinal", **grammar: object) -> str:
    from num2words import num2words

    try:
        return " ".join(num2words(number, lang=code, to=to, **grammar).replace(",", " ").split())
    except Exception:
        raise UnsayableError from None


def guess_language(known: Callable[[str], object]) -> str | None:
    """The one language whose words for numbers are nearly all `known`, if there is one."""
    from num2words import CONVERTER_CLASSES

    def share(code: str) -> float:
        if not known(_say(2, code)) and not known(_say(3, code)):
            return 0
        said = [re.split("[ -]", _say(number, code)) for number in _TELLING_NUMBERS]
        return sum(all(map(known, words)) for words in said) / len(said)

    shares = {
        code: share(code) for code in styles.STYLES if code in CONVERTER_CLASSES and "_" not in code
    }
    # Chinese has the same characters for numbers, and a vocabulary of characters has no more.
    shares["ja"] = float(all(map(known, "のは一二三十")))
    second, best = sorted(shares, key=shares.__getitem__)[-2:]
    return best if shares[best] >= max(_KNOWN_SHARE, shares[second] + _LEAD) else None


@cache
def numerals_of(language: str) -> Numerals | None:
    """None if num2words does not know `language`."""
    from num2words import CONVERTER_CLASSES

    base = without_region(language)
    base = styles.OTHER_CODES.get(base, base)
    if base not in CONVERTER_CLASSES or base in styles.UNUSABLE:
        return None
    style = styles.STYLES.get(language) or styles.STYLES.get(base) or styles.NumberStyle(base)
    return Numerals(language if language in CONVERTER_CLASSES else base, style)


class Numerals:
    """Numbers are said in their dictionary form, whatever case or gender the sentence wants."""

    def __init__(self, code: str, style: styles.NumberStyle) -> None:
        self.code, self.base, self.style = code, without_region(code), style
        if style.decimal_mark == ",":
            whole, mark = r"[1-9]\d{0,2}(?:[.'\s]\d{3})+(?!\d)|\d+", "[,.]"
        else:
            whole, mark = r"(?!0)\d{1,3}(?:[,٬]\d\d)*(?:[,٬']\d{3})+(?!\d)|\d+", "[.٫]"
        self._amount = re.compile(rf"({whole})(?:{mark}(\d+))?")
        amount = rf"(?:{whole})(?:{mark}\d+)?"
        self.phrases = tuple((re.compile(a), re.compile(b)) for a, b in self._phrases(amount))
        """Pairs of tokens that go to `say` together."""
        self._rules = [(re.compile(pattern), say) for pattern, say in self._patterns(amount)]

    def say(self, text: str, fit: Callable[[str], str]) -> str:
        """`text` with its numerals spelt out, and each word of them passed through `fit`.

        >>> numerals_of("fr").say("1 250,5 %", str).split()
        ['mille', 'deux', 'cent', 'cinquante', 'virgule', 'cinq', 'pour', 'cent']
        """
        for pattern, say in self._rules:

            def said(match: re.Match[str], say: Callable[..., str] = say) -> str:
                try:
                    words = say(*match.groups(""))
                except UnsayableError:
                    return match[0]
                if self.base == "tr":
                    words = re.sub(styles.TURKISH_PARTS, " ", words)
                # An ending after an apostrophe stays on its word, as in Turkish "2020'de".
                gap = "" if match.string[match.end() :].startswith("'") else " "
                return f" {' '.join(map(fit, words.split()))}{gap}"

            text = pattern.sub(said, text)
        return text

    @property
    def simple_words(self) -> frozenset[str]:
        """The words of small and of round numbers."""
        return _simple_words(self.code)

    def _phrases(self, amount: str) -> Iterator[tuple[str, str]]:
        if self.style.decimal_mark == ",":
            groups = r"\W*[1-9]\d{0,2}(?:\s\d{3})*", r"\d{3}(?:,\d+)?\W*"
            yield from [groups] * _SPACED_GROUPS
        yield rf"\W*{amount}", rf"[{_SIGNS}]\W*"
        yield rf"\W*[{_SIGNS}]", rf"{amount}(?:\W.*)?"
        if self.base == "de":
            yield rf"\W*(?i:{'|'.join(styles.GERMAN_ARTICLES)})", r"\d{1,3}\."
            yield r"\W*\d\d?\.", rf"(?:{styles.GERMAN_MONTHS})\W*"
        if self.base in styles.ORDINAL_BY_STOP:
            yield r"\W*\d{1,3}\.", r"[a-zß-öø-ÿčćşğıłśšžż].*"
        if self.base == "ru":
            yield r"\W*\d{4}", r"год[ау]?\W*"

    def _patterns(self, amount: str) -> Iterator[tuple[str, Callable[..., str]]]:
        yield r"^[-−](?=\d)()", lambda _: self.style.minus
        yield r"(?<![\d.])(\d\d?)\.(\d\d?)\.(\d{4}|\d\d)(?!\.?\d)", self._date
        yield r"(?<![\d:])(\d\d?):([0-5]\d)(?!\d)", self._time
        if self.base == "fr":
            yield r"(?<!\d)(\d\d?)h(?=\d\d|\b)", lambda hour: self._counted(hour, "heure/heures")
        if self.base == "de":
            yield rf"\b((?i:{'|'.join(styles.GERMAN_ARTICLES)})) (\d+)\.$", self._after_article
            yield rf"(\d+)\. (?={styles.GERMAN_MONTHS})", lambda day: f"{self._ordinal(day)}r"
        if self.base in styles.ORDINAL_BY_STOP:
            yield r"(?<![\d.])(\d+)\. (?=\w)", self._ordinal
        if endings := styles.ORDINAL_ENDINGS.get(self.base):
            yield rf"(?<![\d.,])(\d+)({endings})(?!\w)", self._with_ending
        yield rf"(?<!\d)({amount})\s?([{_SIGNS}])", self._with_sign
        yield rf"([{_SIGNS}])\s?({amount})", lambda sign, numeral: self._with_sign(numeral, sign)
        yield f"({amount})", self._number

    def _whole(self, digits: str) -> str:
        if len(digits) > _MAX_DIGITS or (len(digits) > 1 and int(digits[0]) == 0):
            return " ".join(map(self._whole, digits))
        return _say(int(digits), self.code)

    def _ordinal(self, digits: str) -> str:
        if len(digits) > _MAX_DIGITS:
            raise UnsayableError
        return _say(int(digits), self.code, "ordinal")

    def _number(self, numeral: str) -> str:
        if self.base in styles.YEARS_IN_HUNDREDS and re.fullmatch(r"1[1-9]\d\d", numeral):
            return _say(int(numeral), self.code, "year")
        return self._quantity(numeral)

    def _quantity(self, numeral: str) -> str:
        parts = self._amount.fullmatch(numeral)
        assert parts is not None
        whole, decimals = re.sub(r"\D", "", parts[1]), parts[2]
        if decimals is None:
            return self._whole(whole)
        if not self.style.point and len(whole + decimals) <= _MAX_DIGITS:
            return _say(Decimal(f"{whole}.{decimals}"), self.code)
        by_digit = self.base in styles.DECIMALS_BY_DIGIT or len(decimals) > 2
        fraction = " ".join(map(self._whole, decimals)) if by_digit else self._whole(decimals)
        return f"{self._whole(whole)} {self.style.point} {fraction}"

    def _date(self, day: str, month: str, year: str) -> str:
        say = self._ordinal if self.base in styles.ORDINAL_BY_STOP else self._whole
        said = (say(str(int(each))) + "r" * (self.base == "de") for each in (day, month))
        return " ".join([*said, self._number(year)])

    def _time(self, hour: str, minute: str) -> str:
        return f"{self._whole(str(int(hour)))} {self._whole(minute) if int(minute) else ''}"

    def _after_article(self, article: str, digits: str) -> str:
        return f"{article} {self._ordinal(digits)}{styles.GERMAN_ARTICLES.get(article.lower(), '')}"

    def _with_ending(self, digits: str, ending: str) -> str:
        ordinal = self._ordinal(digits)
        if self.base == "ru":
            return self._russian(int(digits), ending)
        if ending.endswith("ª"):
            return re.sub(r"o\b", "a", ordinal)
        if self.base == "es" and ending.endswith("er"):
            return ordinal.removesuffix("o")
        return "première" if ordinal == "premier" and ending.endswith("re") else ordinal

    def _russian(self, number: int, ending: str) -> str:
        """The first form of the ordinal that has this ending."""
        year = ending if ending in styles.RUSSIAN_YEAR_ENDINGS else ""
        ending = styles.RUSSIAN_YEAR_ENDINGS.get(ending, ending.lstrip("-"))
        for plural in (False, True):
            for gender in "mfn":
                for case in "ngpdai":
                    form = _say(number, "ru", "ordinal", case=case, gender=gender, plural=plural)
                    if form.endswith(ending):
                        return form.removeprefix("одна ") + year
        return _say(number, "ru", "ordinal") + year

    def _with_sign(self, numeral: str, sign: str) -> str:
        forms = {"€": self.style.euro, "$": self.style.dollar}.get(sign, self.style.percent)
        if self.base == "tr" and sign == "%":
            return f"{forms} {self._quantity(numeral)}"
        return self._counted(numeral, forms)

    def _counted(self, numeral: str, forms: str) -> str:
        one, *others = forms.split("/")
        few, many = (others[0], others[-1]) if others else (one, one)
        parts = self._amount.fullmatch(numeral)
        assert parts is not None
        count = int(re.sub(r"\D", "", parts[1])[-_MAX_DIGITS:])
        if self.base in styles.TEENS_ARE_MANY and count % 100 // 10 != 1:
            count = 0 if self.base == "pl" and count > 1 and count % 10 == 1 else count % 10
        most_few = 9 if self.base == "lt" else 4
        unit = few if parts[2] or 1 < count <= most_few else one if count == 1 else many
        return f"{self._quantity(numeral)} {unit}"


@cache
def _simple_words(code: str) -> frozenset[str]:
    words: set[str] = set()
    for number in (*range(100), *(n * 10**power for n in range(1, 10) for power in (2, 3, 4))):
        with suppress(UnsayableError):
            words.update(_say(number, code).lower().split())
    return frozenset(words)
