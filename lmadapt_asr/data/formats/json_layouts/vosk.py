"""Vosk's results: one, or all those of a recording, with or without ``alternatives``."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from lmadapt_asr.data.formats.fields import entry_of
from lmadapt_asr.data.formats.json_layouts.json_layout import JsonLayout, text_in
from lmadapt_asr.data.formats.source import Entry, Source


def _starts_with(items: Any, key: str) -> bool:
    return isinstance(items, list) and any(isinstance(x, dict) and key in x for x in items[:1])


def _fits(result: dict[str, Any]) -> bool:
    return (
        isinstance(result.get("partial"), str)
        or _starts_with(result.get("alternatives"), "text")
        or ("text" in result and _starts_with(result.get("result"), "word"))
    )


def _entries(source: Source, results: Iterator[dict[str, Any]]) -> Iterator[Entry]:
    for result in results:
        if "partial" not in result:  # What was heard so far, which the next result says again.
            best = (result.get("alternatives") or [result])[0]
            entry = entry_of(result)
            yield entry._replace(text=text_in(best), is_cue=not (entry.id or entry.audio))


LAYOUT = JsonLayout("as Vosk writes it", _fits, _entries)
