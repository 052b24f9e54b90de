"""Checks on the parameters that a user fixes."""

from __future__ import annotations

from lmadapt_asr.errors import LmadaptError


def check_range(name: str, value: float | None, low: float, high: float) -> None:
    """None, which asks for tuning, always passes."""
    if value is not None and not low <= value <= high:
        raise LmadaptError(f"{name} must be from {low:g} to {high:g}, not {value:g}.")


def whole_number(name: str, value: float, low: int, high: int) -> int:
    check_range(name, value, low, high)
    if value != int(value):
        raise LmadaptError(f"{name} must be a whole number, not {value:g}.")
    return int(value)
