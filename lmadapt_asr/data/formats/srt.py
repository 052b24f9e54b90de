"""SubRip subtitles: a number, ``00:00:01,000 --> 00:00:02,500``, and lines of text."""

from __future__ import annotations

import re
from collections.abc import Iterator

from lmadapt_asr.data.formats.captions import TIME, TIMING, captions_format, seconds
from lmadapt_asr.data.formats.source import Record, Source

_DAMAGED_TIMING = re.compile(rf"\s*-?{TIME}\s*--|.*-->\s*-?{TIME}")


def _recognises(source: Source) -> bool:
    return any(">" in line and TIMING.match(line) for line in source.head_lines[:10])


def _cues(source: Source) -> Iterator[Record]:
    """Only the times are relied on: editors lose the numbers and the blank lines."""
    cue, lines = None, list[str]()
    for line in source.lines():
        timing = TIMING.match(line)
        if not timing and not _DAMAGED_TIMING.match(line):
            if line.strip():
                lines.append(line.strip())
            continue
        is_numbered = cue is None or cue.id is not None
        number = lines.pop() if is_numbered and lines and lines[-1].isdecimal() else None
        if cue:
            yield cue._replace(text="\n".join(lines))
        times = (seconds(timing[1]), seconds(timing[2])) if timing else (None, None)
        cue, lines = Record("", number, times[0], times[1]), []
    if cue:
        yield cue._replace(text="\n".join(lines))


FORMAT = captions_format("SRT subtitles", _recognises, _cues)
