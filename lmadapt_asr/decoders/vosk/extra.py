"""The packages of the extra ``vosk``."""

from __future__ import annotations

from importlib import import_module
from typing import Any, Literal

from lmadapt_asr.errors import LmadaptError

_PURPOSES = {"vosk": "Decoding with a Vosk model", "kaldifst": "Adding words to a Vosk model"}


def vosk_extra(package: Literal["vosk", "kaldifst"]) -> Any:
    try:
        return import_module(package)
    except ImportError:
        remedy = "pip install 'lmadapt-asr[vosk]'"
        raise LmadaptError(f"{_PURPOSES[package]} needs the package {package}: {remedy}") from None
