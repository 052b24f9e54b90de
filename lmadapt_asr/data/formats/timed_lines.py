"""Transcripts with a time before each passage: Whisper's printout, SBV, LRC, meeting notes."""

from __future__ import annotations

import re
from collections.abc import Iterator

from lmadapt_asr.data.formats.captions import TIME, captions_format, seconds
from lmadapt_asr.data.formats.source import Record, Source

_SPAN = rf"(?P<start>{TIME})(?:\s*(?:-->|->|[-–,])\s*(?P<end>{TIME}))?"
_SPEAKER = r"[A-Z][\w.'’-]*(?: [A-Z\d][\w.'’-]*){0,3}"
_STAMPS = (
    re.compile(rf"(?:{_SPEAKER}:? +)?[\[(]{_SPAN}[\])]:?\s*"),
    re.compile(rf"(?:{_SPEAKER}(?:  +|\t))?{_SPAN}$"),
    # Without brackets or seconds, "10:30 tea" is a timetable, and "3:16 For God" a verse.
    re.compile(rf"(?=\d+:\d\d[:.]\d\d|{TIME}\s*-->){_SPAN}(?:\s+-)?\s+"),
)
_STAMPED_SHARE = 0.25
"""A passage may have a line for its time, one for its speaker, and two of text."""


def _stamp(line: str) -> re.Match[str] | None:
    return next(filter(None, (stamp.match(line) for stamp in _STAMPS)), None)


def _recognises(source: Source) -> bool:
    lines = source.head_lines
    stamps = [stamp for line in lines if ":" in line and (stamp := _stamp(line))]
    starts = [seconds(stamp["start"]) for stamp in stamps]
    is_enough = len(stamps) > 1 or any(stamp["end"] and ">" in stamp[0] for stamp in stamps)
    has_text = len(stamps) < len(lines) or any(s.end() < len(s.string) for s in stamps)
    is_usual = len(stamps) >= _STAMPED_SHARE * len(lines)
    return is_enough and is_usual and has_text and starts == sorted(starts)


def _cues(source: Source) -> Iterator[Record]:
    cue, lines = Record(""), list[str]()
    for line in map(str.strip, source.lines()):
        if stamp := _stamp(line):
            # A title, or Whisper's "Detected language", is no part of a transcript.
            if cue.start is None and source.role != "text" and any(lines):
                source.notes.append("from its first time on")
                lines = []
            yield cue._replace(text="\n".join(lines))
            end = seconds(stamp["end"]) if stamp["end"] else None
            cue, lines = Record("", None, seconds(stamp["start"]), end), []
        lines.append(line[stamp.end() :] if stamp else line)
    yield cue._replace(text="\n".join(lines))


FORMAT = captions_format("a transcript with times", _recognises, _cues)
