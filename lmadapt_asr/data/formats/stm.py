"""NIST's segments: ``recording channel speaker start end [<labels>] words``."""

from __future__ import annotations

import re
from collections.abc import Iterator

from lmadapt_asr.data.formats.source import Entry, Format, Record, Source, mostly
from lmadapt_asr.data.formats.spoken import without_noises
from lmadapt_asr.errors import InputError

NUMBER = r"(?:\d+\.?\d*|\.\d+)"
_SEGMENT = re.compile(rf"(\S+)\s+(\S+)\s+(\S+)\s+({NUMBER})\s+({NUMBER})(?:\s+(.*))?$")
_NOT_SPEECH = ("ignore_time_segment_in_scoring", "inter_segment_gap")
_ALTERNATIVES = re.compile(r"\{([^{}/]*)/[^{}]*\}")
_LABELS = re.compile(r"^<\S*")
_OPTIONAL = re.compile(r"(?<!\S)\((\S+)\)(?!\S)")
_TRAILING_ID = re.compile(r"\s\(\S*\d\S*\)$")
_CHANNEL = re.compile(r"[A-Za-z]|\d\d?|NA|ch\w*\d|\w*[A-Z]\w*")


def content(lines: list[str]) -> list[str]:
    """Those of `lines` that are not comments."""
    return [line for line in lines if not line.startswith(";;")]


def _recognises(source: Source) -> bool:
    is_named = source.suffix == ".stm" or source.head.startswith(";;")

    def is_segment(line: str) -> bool:
        if not (match := _SEGMENT.match(line)) or float(match[4]) > float(match[5]):
            return False
        # Prose can have two numbers there, but hardly after a channel and with decimals.
        is_sure = "." in match[4] + match[5] or (len(lines) > 1 and not match[1].isalpha())
        return is_named or bool(_CHANNEL.fullmatch(match[2]) and is_sure)

    lines = source.head_lines
    if source.head.startswith(";;"):
        lines = list(filter(None, map(str.strip, source.head.split("\n"))))
    return mostly(is_segment, content(lines))


def _segments(source: Source) -> Iterator[Entry]:
    for number, line in enumerate(map(str.strip, source.lines()), 1):
        if not line or line.startswith(";;"):
            continue
        if not (match := _SEGMENT.match(line)):
            remedy = "Give a recording, a channel, a speaker, two times and the words."
            raise InputError(source.path, "is not a line of an stm file", remedy, number)
        text, start, end = _TRAILING_ID.sub("", match[6] or ""), float(match[4]), float(match[5])
        yield Entry(text, None, number, None, match[1], start, end, match[3])


def _read(source: Source) -> Iterator[Record]:
    for each in _segments(source):
        words = _OPTIONAL.sub(r"\1", _ALTERNATIVES.sub(r"\1", each.text or "")).split()
        said = without_noises(w for w in words if w != "@" and w.lower() not in _NOT_SPEECH)
        yield Record(said, each.recording, each.start, each.end)


def _entries(source: Source) -> Iterator[Entry]:
    for each in _segments(source):
        text = _LABELS.sub("", each.text or "")
        if _NOT_SPEECH[0] in text.lower():
            cause = "has a stretch that is not to be scored, which needs the time of each word"
            raise InputError(source.path, cause, "Score a ctm hypothesis against it.", each.line)
        yield each._replace(text=text)


FORMAT = Format("an stm file", _recognises, _read, _entries)
