"""What Whisper writes: OpenAI's program and service, whisper.cpp, WhisperX, Transformers."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from lmadapt_asr.data.formats.fields import entry_of
from lmadapt_asr.data.formats.json_layouts.json_layout import JsonLayout, text_in
from lmadapt_asr.data.formats.source import Entry, Source

_PARTS = ("segments", "transcription", "chunks")
_TIMES = ("start", "offsets", "timestamps", "timestamp")


def _parts(result: dict[str, Any]) -> list[Any] | None:
    return next((result[key] for key in _PARTS if isinstance(result.get(key), list)), None)


def _fits(result: dict[str, Any]) -> bool:
    if not (parts := _parts(result)):
        return parts is not None and not result.keys().isdisjoint(["language", "systeminfo"])
    first = parts[0]
    return isinstance(first, dict) and "text" in first and not first.keys().isdisjoint(_TIMES)


def _entries(source: Source, results: Iterator[dict[str, Any]]) -> Iterator[Entry]:
    for result in results:
        yield from _of_recording(result)


def _of_recording(result: dict[str, Any]) -> Iterator[Entry]:
    whole, text = entry_of(result), text_in(result)
    cues = [_cue(part) for part in _parts(result) or ()]
    if "systeminfo" in result:
        cues = _in_whole_words(cues)
    # Where the two differ, the segments were cut short, or a person has corrected the text.
    is_same = "".join((text or "").split()) == "".join("".join(c.text or "" for c in cues).split())
    if whole.id or whole.audio or not cues or (text and not is_same):
        text = text or " ".join(cue.text or "" for cue in cues)
        yield whole._replace(text=text, is_cue=not (whole.id or whole.audio))
    else:
        yield from cues


def _cue(part: dict[str, Any]) -> Entry:
    cue = entry_of(part)._replace(text=text_in(part) or "", audio=None, is_cue=True)
    if offsets := part.get("offsets"):
        return cue._replace(start=offsets["from"] / 1000, end=offsets["to"] / 1000)
    if isinstance(times := part.get("timestamp"), list):
        start, end = (None if time is None else float(time) for time in times)
        return cue._replace(start=start, end=end)
    return cue


def _in_whole_words(cues: list[Entry]) -> list[Entry]:
    """whisper.cpp's ``--max-len`` cuts between tokens, and only a space starts a new word."""
    if not any(str(cue.text).startswith(" ") for cue in cues):
        return cues
    joined = cues[:1]
    for cue in cues[1:]:
        if str(cue.text).startswith(" "):
            joined.append(cue)
        else:
            joined[-1] = joined[-1]._replace(text=f"{joined[-1].text}{cue.text}", end=cue.end)
    return joined


LAYOUT = JsonLayout("as Whisper writes it", _fits, _entries)
