"""What a row of a table, or a JSON object, says of its utterance besides the text."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from lmadapt_asr.data.formats.audio_names import is_audio
from lmadapt_asr.data.formats.captions import TIME, seconds
from lmadapt_asr.data.formats.source import Entry


class _Names(NamedTuple):
    """The keys that may hold each thing, the likeliest first."""

    id: tuple[str, ...]
    audio: tuple[str, ...]
    recording: tuple[str, ...]
    start: tuple[str, ...]
    end: tuple[str, ...]
    duration: tuple[str, ...]
    speaker: tuple[str, ...]


_UNIT = "(?:time|s|sec|seconds|ms)?"
_PATTERNS = _Names(
    ("(?:utt|utterance)id", "id", "(?:segment|cut|clip|sample|audio|file|u)id|utt|key"),
    (
        "(?:audio|wav)(?:file)?(?:path|name|url)?",
        "file(?:path|name)?|path|clip|url|.+filename",
    ),
    ("recording(?:id)?",),
    ("offset", f"(?:start|begin){_UNIT}"),
    (f"(?:end|stop){_UNIT}",),
    ("duration(?:s|sec|seconds|ms)?",),
    ("(?:speaker|spk|client)(?:id)?",),
)
"""Of a key in lower case, with only its letters."""
_CLOCK = re.compile(TIME)
_LOWEST_RATE = 4000
"""Of samples a second. SpeechBrain gives start and stop in samples, and the duration in seconds."""
_NOTHING = Entry(None)


@lru_cache(maxsize=64)  # The records of a file have the same few sets of keys.
def _names(keys: tuple[str, ...]) -> _Names:
    bare = {key: re.sub("[^a-z]", "", key.lower()) for key in keys}
    return _Names(
        *(
            tuple(key for each in patterns for key in keys if re.fullmatch(each, bare[key]))
            for patterns in _PATTERNS
        )
    )


def entry_of(fields: Mapping[str, Any], outer: Entry = _NOTHING, text: str = "text") -> Entry:
    """The entry with these `fields`, without that called `text`. `outer` gives what they lack.

    >>> entry = entry_of({"audio_filepath": "a.wav", "offset": 2, "duration": 1.5})
    >>> entry.audio, entry.start, entry.end
    ('a.wav', 2.0, 3.5)
    """
    names = _names(tuple(fields))
    name = _first(fields, names.id) or outer.id
    audio = _audio(fields, names.audio, text) or outer.audio
    recording = _first(fields, names.recording) or outer.recording
    start, end = _times(fields, names)
    # Whisper numbers its segments, and no other transcript of the recording has those numbers.
    is_cue = outer.is_cue or not (audio or recording or (name and not name.isdecimal()))
    speaker = _first(fields, names.speaker) or outer.speaker
    is_cue = is_cue and start is not None
    return Entry(None, name, outer.line, audio, recording, start, end, speaker, is_cue)


def is_named(keys: list[str]) -> bool:
    """Whether one of `keys` says which utterance a record is, or where it lies."""
    names = _names(tuple(keys))
    return bool(names.id or names.audio or names.recording)


def _first(fields: Mapping[str, Any], keys: tuple[str, ...]) -> str | None:
    for key in keys:
        if isinstance(value := fields[key], str | int) and (text := str(value).strip()):
            return text
    return None


def _audio(fields: Mapping[str, Any], keys: tuple[str, ...], text: str) -> str | None:
    for key in keys:
        # Hugging Face writes {"path": ..., "bytes": ...}.
        value = fields[key].get("path") if isinstance(fields[key], dict) else fields[key]
        if isinstance(value, str) and is_audio(value := value.strip()):
            return value
    for key, value in fields.items():
        if isinstance(value, str) and key != text and is_audio(value := value.strip()):
            return value
    return _first(fields, keys)


def _times(fields: Mapping[str, Any], names: _Names) -> tuple[float | None, float | None]:
    start, end = _time(fields, names.start), _time(fields, names.end)
    if start is None:  # A duration alone is that of the whole file, and is often rounded.
        return (math.nan, end) if names.start and end is not None else (None, None)
    duration = _time(fields, names.duration)
    if not duration:
        return start, end
    if end is None:
        return start, start + duration
    if (rate := (end - start) / duration) > _LOWEST_RATE:
        return start / rate, end / rate
    return start, end


def _time(fields: Mapping[str, Any], keys: tuple[str, ...]) -> float | None:
    """In seconds. It is NaN if it cannot be read, which matters only to those who cut audio."""
    for key in keys:
        if (value := fields[key]) is None or not (text := str(value).strip()):
            continue
        try:
            time = seconds(text) if _CLOCK.fullmatch(text) else float(text.replace(",", "."))
        except ValueError:
            return math.nan
        return time / 1000 if key.lower().rstrip(")]").endswith("ms") else time
    return None
