"""Decimal numbers in and out of byte buffers, for the kernels of text formats."""

from __future__ import annotations

import numpy as np

from lmadapt_asr._internal.arrays import Bytes
from lmadapt_asr._internal.jit import inlined, kernel

ZERO, MINUS, PLUS, POINT = b"0-+."
_LOWER_CASE = 0x20
_EXPONENT = ord("e")
_INFINITY = np.frombuffer(b"infinity", np.uint8)
_POWERS_OF_TEN = 10.0 ** np.arange(23)

MAX_DECIMAL_BYTES = 22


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
    if value < 0 and millionths:
        out[at] = MINUS
        at += 1
    at = put_digits(out, at, millionths // 1_000_000, 1)
    if millionths % 1_000_000:
        out[at] = POINT
        at = put_digits(out, at + 1, millionths % 1_000_000, 6)
        while out[at - 1] == ZERO:
            at -= 1
    return at
