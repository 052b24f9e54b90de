"""What a program's own layout of JSON offers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from lmadapt_asr.data.formats.source import Entry, Source


class JsonLayout(NamedTuple):
    name: str
    """As in "read as JSON, ..."."""
    fits: Callable[[dict[str, Any]], bool]
    """Whether this object, one of the file's first, is a sure sign of it."""
    entries: Callable[[Source, Iterator[dict[str, Any]]], Iterator[Entry]]
    """From the file's objects. It may raise what a missing or mistyped field raises."""
    is_text: bool = True
    """Whether domain text is read this way too."""


def text_in(fields: dict[str, Any], key: str = "text") -> str | None:
    """The string under `key`, if there is anything."""
    if isinstance(text := fields.get(key), str | None):
        return text
    raise TypeError(f'"{key}" is not a string')
