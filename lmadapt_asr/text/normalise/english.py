"""What English speakers say for numerals, symbols and abbreviations."""

from __future__ import annotations

import re
from collections.abc import Callable


def _table(entries: str) -> dict[str, str]:
    pairs = (entry.strip().partition(" ") for entry in entries.split(","))
    return {written: spoken for written, _, spoken in pairs}


TITLES = _table(
    """mr mister, mrs missus, ms, messrs, dr doctor, prof professor, rev reverend, hon honorable,
    gen general, col colonel, capt captain, lt lieutenant, sgt sergeant, gov governor, sen senator,
    rep representative, mt mount, vs versus, e.g for example, i.e that is, cf compare"""
)
"""Abbreviations that a sentence does not end with, and what is said for them."""
ABBREVIATIONS = TITLES | _table(
    """etc et cetera, jr junior, sr senior, st street, ave avenue, rd road, blvd boulevard,
    inc incorporated, corp corporation, co company, ltd limited, bros brothers, dept department,
    approx approximately, vol volume, al, ph.d p h d, jan january, feb february, apr april,
    aug august, sep september, sept september, oct october, nov november, dec december"""
)
SYMBOLS = _table("& and, % percent, + plus, = equals, @ at, ° degrees, × times, § section")
COMMON_WORDS = frozenset(
    re.findall(
        r"\S+",
        """the of and is was are were it he she they we you this that these there but with for from
        have has had not what when which if his her their our however then""",
    )
)
"""Frequent in English and rare in other languages. With a capital, they start a sentence."""

_UNITS = _table(
    """mg milligram, mcg microgram, kg kilogram, ml milliliter, mm millimeter, cm centimeter,
    km kilometer, lb pound, lbs pound, oz ounce, hr hour, hrs hour, min minute, kb kilobyte,
    mb megabyte, gb gigabyte"""
)
_CURRENCIES = {"$": ("dollar", "cents"), "£": ("pound", "pence"), "€": ("euro", "cents")}
_SCALES = _table("k thousand, m million, bn billion, b billion")
_FRACTIONS = _table(
    "1/2 one half, 1/3 one third, 2/3 two thirds, 1/4 one quarter, 3/4 three quarters"
)
_MONTH = (
    "(?:Jan|Feb)(?:r?uary)?|March|Apr(?:il)?|May|June|July|Aug(?:ust)?|Oct(?:ober)?"
    "|(?:Sept?|Nov|Dec)(?:ember)?"
)
_AMOUNT = r"(?:\d{1,3}(?:,\d{3})+(?!\d)|\d+)(?:\.\d+)?"
_SCALE = "thousand|[mb]illion|trillion"
_MAX_DIGITS = 15

PHRASES = tuple(
    (re.compile(first), re.compile(second))
    for first, second in (
        (rf"\W*[$£€]{_AMOUNT}", rf"(?i:{_SCALE})\W*"),
        (rf"\W*{_AMOUNT}", rf"(?i:{'|'.join(_UNITS)})\W*"),
        (rf"\W*(?:{_MONTH})\.?", r"[1-3]?\d\W*"),
        (r"\W*(?:No|Fig)\.", r"\d+\W*"),
        (r"\W*St\.", r"(?!(?i:" + "|".join(sorted(COMMON_WORDS)) + r"|a|i|in)\b)[A-Z].*"),
    )
)
"""Pairs of tokens that are not said as each would be alone, and go to `say_numbers` together."""


def say_numbers(text: str) -> str:
    """`text` with its numerals spelt out, the American way.

    >>> say_numbers("$2.5 million by May 3, 1999").replace(",", "").split()
    ['two', 'point', 'five', 'million', 'dollars', 'by', 'May', 'third', 'nineteen', 'ninety', 'nine']
    """  # noqa: E501
    for pattern, say in _RULES:
        text = pattern.sub(lambda match, say=say: f" {say(*match.groups(''))} ", text)  # type: ignore[misc]
    return text


def _spell(digits: str, kind: str = "cardinal") -> str:
    from num2words import num2words

    if len(digits) > _MAX_DIGITS or (digits[0] == "0" and len(digits) > 1):
        return " ".join(map(_spell, digits))
    return re.sub(r",? and |, |-", " ", num2words(int(digits), to=kind))


def _amount(numeral: str) -> str:
    whole, point, decimals = numeral.replace(",", "").partition(".")
    return " ".join([_spell(whole), *["point"] * len(point), *map(_spell, decimals)])


def _number(numeral: str) -> str:
    is_year = re.fullmatch(r"1[1-9]\d\d|20\d\d", numeral)
    return _spell(numeral, "year") if is_year else _amount(numeral)


def _counted(numeral: str, unit: str) -> str:
    return f"{_amount(numeral)} {unit}{'' if numeral == '1' else 's'}"


def _money(sign: str, numeral: str, scale: str) -> str:
    unit, hundredths = _CURRENCIES[sign]
    whole, _, cents = numeral.partition(".")
    if scale:
        return f"{_amount(numeral)} {_SCALES.get(scale.lower(), scale)} {unit}s"
    if len(cents) != 2:
        return _counted(numeral, unit)
    change = f"{_spell(str(int(cents)))} {hundredths}" if int(cents) else ""
    return change if whole == "0" and change else f"{_counted(whole, unit)} {change}"


def _time(hour: str, minute: str) -> str:
    minutes = f"{'oh ' * (int(minute) < 10)}{_spell(str(int(minute)))}" if int(minute) else ""
    return f"{_spell(str(int(hour)))} {minutes}"


def _decade(numeral: str) -> str:
    return re.sub("y$", "ie", _number(numeral)) + "s"


_RULES: list[tuple[re.Pattern[str], Callable[..., str]]] = [
    (re.compile(pattern), say)
    for pattern, say in (
        (r"\bSt\. ()", lambda _: "Saint"),
        (r"\b(No|Fig)\. (?=\d)", {"No": "number", "Fig": "figure"}.__getitem__),
        (r"#(?=\d)()", lambda _: "number"),
        (r"^[-−](?=\d)()", lambda _: "minus"),
        (rf"([$£€])({_AMOUNT})(?: ?((?i:{_SCALE}|bn|[kmb]))\b)?", _money),
        (rf"\b((?:{_MONTH})\.?) (\d\d?)\b", lambda month, day: f"{month} {_spell(day, 'ordinal')}"),
        (r"\b(\d\d?):([0-5]\d)(?!\d)", _time),
        (rf"(?<![\d/])({'|'.join(_FRACTIONS)})(?![\d/])", _FRACTIONS.__getitem__),
        (r"(?<![\d.-])(\d\d?|\d{4})[-–](?=\d+(?![\d-]))", lambda start: f"{_number(start)} to"),
        (r"(?<!\d)(\d+)(?i:st|nd|rd|th)\b", lambda numeral: _spell(numeral, "ordinal")),
        (r"(?<!\d)(\d*0)'?s\b", _decade),
        (
            rf"(?<!\d)({_AMOUNT}) ?((?ai:{'|'.join(_UNITS)}))\b",
            lambda numeral, unit: _counted(numeral, _UNITS[unit.lower()]),
        ),
        (r"(?<![\w.])\.(\d+)", lambda decimals: " ".join(["point", *map(_spell, decimals)])),
        (f"({_AMOUNT})", _number),
    )
]
