"""What pages and documents leave out of their paragraphs: time stamps, speakers and figures."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from lmadapt_asr.data.formats.source import Record, Source
from lmadapt_asr.data.formats.spoken import speaker_labels, unwrapped, without_label

_TIME = r"(?:\d+:)?\d\d?:\d\d?(?:[.,]\d+)?"
_STAMP = re.compile(rf"[\[(]{_TIME}(?: ?[-–>]+ ?{_TIME})?[\])]|^\d+:\d\d:\d\d\b")
_SPAN = re.compile(rf"{_TIME} ?--> ?{_TIME}")
_NAME_AND_TIME = re.compile(rf"([^\W\d_][^\d:.?!]{{0,40}}\d?) [\[(]?{_TIME}[\])]?:?")
"""As Teams, Otter and Rev head each turn of a meeting."""
LEADER_AND_PAGE = re.compile(r"(?:(?:[.·_] ?){5}|… ?…) ?(?:\d+|[ivxlc]+|\w{1,3}[-–.]\d+)$")
"""The end of an entry in a table of contents."""
_USUAL = 0.8
_LONGEST_NAME = 4
"""In words."""


def said_in(source: Source, paragraphs: Iterable[str]) -> Iterator[Record]:
    """A record for each of `paragraphs` that has words. They may have line ends inside."""
    blocks = [[" ".join(line.split()) for line in each.split("\n")] for each in paragraphs]
    headings = _turn_headings([line for lines in blocks for line in lines if line])
    blocks = [[_bare(line) for line in lines if line not in headings] for lines in blocks]
    labels = speaker_labels([line for lines in blocks for line in lines if line])
    for lines in blocks:
        text = unwrapped([without_label(line, labels) for line in lines if line])
        # Page numbers, and the cells of a table of figures, would teach a model only numbers.
        if any(map(str.isalpha if source.role == "text" else str.isalnum, text)):
            yield Record(text)


def _bare(line: str) -> str:
    if _SPAN.fullmatch(line) or LEADER_AND_PAGE.search(line[-30:]):
        return ""
    return " ".join(_STAMP.sub(" ", line).split()) if ":" in line else line


def _turn_headings(lines: list[str]) -> set[str]:
    """The lines that name a speaker: with a time, or after one, and more than once."""
    names = {line: match[1] for line in set(lines) if (match := _NAME_AND_TIME.fullmatch(line))}
    counts = Counter(names.values())
    after = [at + 1 for at, line in enumerate(lines[:-2]) if _SPAN.fullmatch(line)]
    turns = Counter(lines[at] for at in after if not _SPAN.fullmatch(lines[at + 1]))
    # Where nearly every time has a name after it, one that comes once is a speaker's too.
    are_usual = 1 < _USUAL * len(after) <= sum(n for name, n in turns.items() if _is_name(name))
    counts += turns + turns if are_usual else turns
    names |= {line: line for line in turns}
    return {line for line, name in names.items() if counts[name] > 1 and _is_name(name)}


def _is_name(text: str) -> bool:
    words = text.split()
    return len(words) <= _LONGEST_NAME and not words[-1].islower() and text[-1] not in ".?!"
