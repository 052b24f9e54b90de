"""Checks of the numbers that users give, as with ``--set``."""

from __future__ import annotations

from lmadapt_asr.errors import LmadaptError

_LEAST_VARIANCE, _MOST_VARIANCE = 1e-4, 1e3


def number_in(option: str, value: str | float) -> float:
    """A decoder's options arrive as text."""
    try:
        return float(value)
    except (TypeError, ValueError):
        raise LmadaptError(f"The decoder option {option} is a number, not {value!r}.") from None


def check_range(name: str, value: float | None, low: float, high: float, remedy: str = "") -> None:
    """None, which asks for tuning, always passes."""
    if value is not None and not low <= value <= high:
        message = f"{name} must be from {low:g} to {high:g}, not {value:g}. {remedy}"
        raise LmadaptError(message.strip())


def whole_number(name: str, value: float, low: int, high: int = 10**9) -> int:
    if not low <= value <= high or value != int(value):
        raise LmadaptError(f"{name} must be a whole number from {low} to {high:,}, not {value:g}.")
    return int(value)


def checked_variance(name: str, value: float) -> float:
    remedy = "It is the variance of one weight, not scaled by the size of the text."
    check_range(name, value, _LEAST_VARIANCE, _MOST_VARIANCE, remedy)
    return value
