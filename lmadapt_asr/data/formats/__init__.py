"""The formats of text, transcripts and data sets, each recognised by its content.

To add one, list it in `FORMATS`.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from lmadapt_asr.data.formats import (
    ctm,
    html,
    json_records,
    markdown,
    sphinx,
    srt,
    stm,
    table,
    timed_lines,
    unread,
    vtt,
)
from lmadapt_asr.data.formats.columns import columns_in_use, use_columns
from lmadapt_asr.data.formats.documents import DocumentFile, open_source
from lmadapt_asr.data.formats.source import Entry, Format, Record, Source
from lmadapt_asr.data.formats.spoken import spoken_lines

__all__ = [
    "FORMATS",
    "Entry",
    "Format",
    "Record",
    "Source",
    "columns_in_use",
    "format_of",
    "open_source",
    "spoken_blocks",
    "use_columns",
]

FORMATS: tuple[Format, ...] = (
    *unread.SIGNED,
    vtt.FORMAT,
    json_records.FORMAT,
    srt.FORMAT,
    ctm.FORMAT,
    stm.FORMAT,
    sphinx.FORMAT,
    table.FORMAT,
    markdown.FORMAT,
    html.FORMAT,
    timed_lines.FORMAT,
    *unread.MARKUP,
)
"""The first that recognises a file reads it, so the surest come first."""

_LINES_PER_BLOCK = 20_000
_SIGNS = b'\t!"#,:;<=[\\`{|*~@0123456789'
"""Every format has one of these near its start, and most normalised text has none."""


def format_of(source: Source) -> Format | None:
    """The format of `source`, or None if it is plain text."""
    if isinstance(source, DocumentFile):
        return source.format
    is_bare = not any(map(source.first_block[: 32 << 10].__contains__, _SIGNS))
    if is_bare and not columns_in_use() and source.suffix in ("", ".txt"):
        return None
    return next((each for each in FORMATS if each.recognises(source)), None)


def spoken_blocks(records: Iterator[Record]) -> Iterator[bytes]:
    """What was said in `records`, as the blocks of lines that a plain text file would give."""
    lines = spoken_lines(records)
    while block := list(islice(lines, _LINES_PER_BLOCK)):
        yield "\n".join([*block, ""]).encode()
