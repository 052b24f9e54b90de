"""WebVTT subtitles: blocks parted by empty lines, of which those with times are cues."""

from __future__ import annotations

import re
from itertools import groupby, pairwise

from lmadapt_asr.data.formats.captions import TIMING, captions_format, seconds
from lmadapt_asr.data.formats.source import Record, Source
from lmadapt_asr.errors import InputError

_SIGNATURE = re.compile(r"WEBVTT(?:\s|$)")
_NOT_A_CUE = re.compile(r"(?:WEBVTT|NOTE|STYLE|REGION)(?:\s|$)")


def _cues(source: Source) -> list[Record]:
    cues: list[Record] = []
    # A line of spaces is not empty: YouTube starts cues with one.
    for is_block, group in groupby(enumerate(source.lines(), 1), lambda each: bool(each[1])):
        numbers, lines = zip(*group, strict=True)
        starts = [at for at, line in enumerate(lines) if "-->" in line]
        if not is_block or (_NOT_A_CUE.match(lines[0]) and not any(map(TIMING.match, lines))):
            continue
        if not starts and cues:
            # A stray empty line has parted this text from its times.
            rest = (line for line in lines if not line.strip().isdecimal())
            cues[-1] = cues[-1]._replace(text="\n".join([cues[-1].text, *rest]))
        name = lines[0].strip() or None if starts[:1] == [1] else None
        for start, end in pairwise([*starts, len(lines)]):
            if not (timing := TIMING.match(lines[start])):
                remedy = "Write them as 00:01.000 --> 00:02.500."
                raise InputError(source.path, "a cue's times are damaged", remedy, numbers[start])
            is_next_numbered = end < len(lines) and lines[end - 1].strip().isdecimal()
            text = "\n".join(lines[start + 1 : end - is_next_numbered])
            cues.append(Record(text, name, seconds(timing[1]), seconds(timing[2])))
            name = lines[end - 1].strip() if is_next_numbered else None
    return cues


FORMAT = captions_format(
    "WebVTT subtitles", lambda source: _SIGNATURE.match(source.head) is not None, _cues
)
