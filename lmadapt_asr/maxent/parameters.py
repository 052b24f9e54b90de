"""Checks of the numbers that users give with ``--set``."""

from __future__ import annotations

from lmadapt_asr.errors import LmadaptError

_LEAST_VARIANCE, _MOST_VARIANCE = 1e-4, 1e3


def whole_number(name: str, value: float, least: int, most: int = 10**9) -> int:
    if not least <= value <= most or value != int(value):
        raise LmadaptError(
            f"{name} must be a whole number from {least} to {most:,}, not {value:g}."
        )
    return int(value)


def checked_variance(name: str, value: float) -> float:
    if not _LEAST_VARIANCE <= value <= _MOST_VARIANCE:
        raise LmadaptError(
            f"{name} must be from {_LEAST_VARIANCE:g} to {_MOST_VARIANCE:g}, not {value:g}. "
            "It is the variance of one weight, not scaled by the size of the text."
        )
    return value
