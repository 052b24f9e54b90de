"""What a format of models must say of itself, to be listed in `storage.FORMATS`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.lm.protocol import LanguageModel

HEAD_BYTES = 256
"""Enough for any magic number, and for the first line of a printed FST."""


@dataclass(frozen=True)
class ModelFormat:
    """`read` and `write` end with two arguments that may be None: a ``words.txt``, and `jobs`."""

    name: str
    """As in "... needs a back-off model"."""
    recognises: Callable[[bytes], bool]
    """By the first `HEAD_BYTES` of a file."""
    read: Callable[[StrPath, StrPath | None, int | None], LanguageModel]
    ending: str | None = None
    """Of the names that ask for this format, if it can be written."""
    write: Callable[[Any, StrPath, StrPath | None, int | None], None] | None = None
    needs_backoff: bool = True
    """Whether `write` must be given a back-off model."""
    is_grammar: bool = False
    """Whether it holds numbers for words, so that a ``words.txt`` goes with it."""
