"""Decimal numbers in and out of byte buffers, for the kernels of text formats."""

from __future__ import annotations

import numpy as np

from lmadapt_asr._internal.arrays import Bytes
from lmadapt_asr._internal.byte_groups import store_group
from lmadapt_asr._internal.jit import inlined, kernel

ZERO, MINUS, PLUS, POINT = b"0-+."
_LOWER_CASE = 0x20
_EXPONENT = ord("e")
_INFINITY = np.frombuffer(b"infinity", np.uint8)
_POWERS_OF_TEN = 10.0 ** np.arange(23)
_THOUSAND, _MILLION = np.uint64(1000), np.uint64(1_000_000)
_TRIPLES = [b"%03d" % number for number in range(1000)]
_THREE_DIGITS = np.array([int.from_bytes(digits, "little") for digits in _TRIPLES], np.uint32)
_DIGITS_NEEDED = np.array([len(digits.rstrip(b"0")) for digits in _TRIPLES], np.uint8)

MAX_DECIMAL_BYTES = 22
"""The room that `put_decimal` needs, which may be more than it fills."""


@kernel
def parse_decimal(text: Bytes, start: int, end: int) -> float:
    """The number that ``text[start:end]`` spells, infinities too; NaN if it spells none."""
    at, sign = _parse_sign(text, start, end)
    if _spells_infinity(text, at, end):
        return sign * np.inf
    mantissa, digits, decimals, after_point = 0.0, 0, 0, False
    while at < end and (ZERO <= text[at] < ZERO + 10 or (text[at] == POINT and not after_point)):
        if text[at] == POINT:
            after_point = True
        else:
            mantissa = 10 * mantissa + (text[at] - ZERO)
            digits, decimals = digits + 1, decimals + after_point
        at += 1
    exponent = 0.0
    if at < end and text[at] | _LOWER_CASE == _EXPONENT:
        at, exponent_sign = _parse_sign(text, at + 1, end)
        digits *= at < end
        while at < end and ZERO <= text[at] < ZERO + 10:
            exponent = 10 * exponent + exponent_sign * (text[at] - ZERO)
            at += 1
    if at < end or digits == 0:
        return np.nan
    if exponent == 0 and decimals < len(_POWERS_OF_TEN):
        return sign * mantissa / _POWERS_OF_TEN[decimals]
    return sign * mantissa * 10.0 ** (exponent - decimals)


@inlined
def _parse_sign(text: Bytes, at: int, end: int) -> tuple[int, float]:
    if at < end and (text[at] == MINUS or text[at] == PLUS):
        return at + 1, -1.0 if text[at] == MINUS else 1.0
    return at, 1.0


@inlined
def _spells_infinity(text: Bytes, start: int, end: int) -> bool:
    if end - start != 3 and end - start != len(_INFINITY):
        return False
    at = start
    while at < end and text[at] | _LOWER_CASE == _INFINITY[at - start]:
        at += 1
    return at == end


@inlined
def put_digits(out: Bytes, at: int, value: int, width: int) -> int:
    """Write `value`, which is not negative, in at least `width` digits. Returns where it ends."""
    while width < 19 and value >= _POWERS_OF_TEN[width]:
        width += 1
    rest = np.uint64(value)
    for place in range(at + width - 1, at - 1, -1):
        out[place] = np.uint64(ZERO) + rest % np.uint64(10)
        rest //= np.uint64(10)
    return at + width


@kernel
def put_decimal(out: Bytes, at: int, value: float) -> int:
    """Write `value` to six decimals, without trailing zeros. Returns where it ends."""
    millionths = int(min(abs(value), 1e12) * 1e6 + 0.5)
    whole, fraction = np.uint64(millionths) // _MILLION, np.uint64(millionths) % _MILLION
    out[np.uint64(at)] = MINUS
    at += (value < 0) & (millionths > 0)
    if whole < 10:
        out[np.uint64(at)] = np.uint64(ZERO) + whole
        at += 1
    else:
        at = put_digits(out, at, int(np.int64(whole)), 1)
    upper, lower = fraction // _THOUSAND, fraction % _THOUSAND
    digits = np.uint64(_THREE_DIGITS[upper]) | np.uint64(_THREE_DIGITS[lower]) << 24
    store_group(out, at, np.uint64(POINT) | digits << 8)
    if lower:
        return at + 4 + _DIGITS_NEEDED[lower]
    return at + 1 + _DIGITS_NEEDED[upper] if upper else at
