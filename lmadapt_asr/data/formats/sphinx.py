"""Sphinx's transcripts, ``<s> words </s> (id)``, and its hypotheses, ``words (id score)``."""

from __future__ import annotations

import re
from collections.abc import Iterator

from lmadapt_asr.data.formats.source import Entry, Format, Record, Source, mostly
from lmadapt_asr.data.formats.spoken import without_noises
from lmadapt_asr.errors import InputError

_ID = re.compile(r"\(([^\s()]+)( -?\d+)?\)$")
_MARKED = re.compile(r"(?i)</s>\s*\([^()]+\)$|^<s>.*\s\(\S*[\d_]\S*\)$")
_SCORED = re.compile(r"\([^\s()]+ -\d+\)$|\([^\s()]*[\d_][^\s()]* \d+\)$")


def _recognises(source: Source) -> bool:
    def is_utterance(line: str) -> bool:
        return line[-1] == ")" and bool(_MARKED.search(line) or _SCORED.search(line))

    return mostly(is_utterance, source.head_lines)


def _entries(source: Source) -> Iterator[Entry]:
    for number, line in enumerate(map(str.strip, source.lines()), 1):
        if match := _ID.search(line):
            yield Entry(without_noises(line[: match.start()].split()), match[1], number)
        elif line:
            remedy = "End each line of a Sphinx transcript with its id in brackets."
            raise InputError(source.path, "the utterance has no id", remedy, number)


def _read(source: Source) -> Iterator[Record]:
    return (Record(entry.text or "", entry.id) for entry in _entries(source))


FORMAT = Format("a Sphinx transcript", _recognises, _read, _entries)
