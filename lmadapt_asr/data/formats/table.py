"""CSV and TSV, as data sets and spreadsheets write them."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, dropwhile, islice
from typing import NamedTuple

from lmadapt_asr.data.formats import columns
from lmadapt_asr.data.formats.audio_names import is_audio
from lmadapt_asr.data.formats.fields import entry_of, is_named
from lmadapt_asr.data.formats.source import Entry, Format, Record, Source, mostly
from lmadapt_asr.data.formats.table_layout import TableLayout, find_layout
from lmadapt_asr.errors import InputError, some_of

_SAMPLE = 1000
_LONGEST_CELL = 16 << 20
"""The csv module's own limit, 128 KiB, is less than the transcript of a long recording."""
_QUOTE_IT = 'Put each cell that holds a delimiter or a quote in quotes, and write its quotes as "".'
_WHISPER_HEADER = ["start", "end", "text"]
_WORDS_IN_AN_ID = 2
"""As in "Call 1"."""
_MEASURE = re.compile(r"\s*-?\d*[.,:][\d.,:]+\s*")

_Rows = Iterator[tuple[int, list[str]]]


class _OpenTable(NamedTuple):
    layout: TableLayout
    rows: _Rows
    samples: dict[str, list[str]]
    """The first cells of each column."""
    is_in_milliseconds: bool


def _open(source: Source) -> _OpenTable:
    layout = find_layout(source)
    assert layout is not None
    rows = _rows(source, layout)
    sample = list(islice(rows, _SAMPLE))
    values = {
        name: [cells[at] for _, cells in sample if at < len(cells)]
        for at, name in enumerate(layout.names if sample else ())
    }
    is_whisper = _is_whispers(layout) and "".join(values.get(layout.names[0], "")).isdecimal()
    return _OpenTable(layout, chain(sample, rows), values, is_whisper)


def _is_whispers(layout: TableLayout) -> bool:
    return [columns.plain(x) for x in layout.names if x != "speaker"] == _WHISPER_HEADER


def _even_rows(source: Source, table: _OpenTable, chosen: list[int]) -> _Rows:
    """Only a last column of text may have delimiters that are not quoted."""
    width = len(table.layout.names)
    for number, cells in table.rows:
        if len(cells) > width and "".join(cells[width:]).strip():
            if chosen != [width - 1]:
                cause = f"the row has {len(cells)} cells, and the table {width} columns"
                raise InputError(source.path, cause, _QUOTE_IT, number)
            cells[width - 1 :] = [table.layout.delimiter.join(cells[width - 1 :])]
        yield number, cells


def _read(source: Source) -> Iterator[Record]:
    if source.role != "text":
        yield from (Record(entry.text or "", entry=entry) for entry in _entries(source))
        return
    table = _open(source)
    if not table.samples:
        return
    names = table.layout.names
    chosen = [names.index(name) for name in columns.text_columns(source, table.samples, "column")]
    keys = [columns.plain(name) for name in names]
    without_text = 0
    for _, cells in _even_rows(source, table, chosen):
        fields = dict(zip(keys, cells, strict=False))
        name = columns.id_of(fields) if table.layout.header or 0 in chosen else cells[0]
        start, end = columns.times(fields)
        if table.is_in_milliseconds and start is not None and end is not None:
            start, end = start / 1000, end / 1000
        texts = [cells[at] for at in chosen if at < len(cells) and cells[at].strip()]
        without_text += not texts
        for text in texts:
            yield Record(text, name, start, end, is_cue=start is not None and name is None)
    if without_text:
        source.notes.append(f"which is empty in {without_text:,} of its rows")


def _entries(source: Source) -> Iterator[Entry]:
    table = _open(source)
    if not table.samples:
        return
    names = list(table.layout.names)
    may_be_words = not (source.wants_audio and table.layout.header)
    text = columns.transcript_column(source, table.samples, "column", may_be_words=may_be_words)
    if (ids := _unnamed_ids(table, text)) is not None:
        names[names.index(ids)] = "id"
        source.notes += [f"with the ids in the column {ids}"] * bool(table.layout.header)
    if table.is_in_milliseconds:
        names[:2] = ["start_ms", "end_ms"]
    chosen = [len(names) - 1 if text is None else names.index(text)]
    lists_audio, others = False, []
    for number, cells in _even_rows(source, table, chosen):
        fields = dict(zip(names, cells, strict=False))
        entry, said = entry_of(fields, Entry(None, line=number), text or ""), fields.get(text or "")
        names_audio = is_audio(entry.audio or "")
        lists_audio |= names_audio
        if not said and ((lists_audio and not names_audio) or cells[0].startswith("```")):
            others.append(str(number))  # A row of totals, say.
        else:
            yield entry if text is None else entry._replace(text=said or "")
    source.notes += [f"not line {some_of(others)}"] * bool(others)


def _unnamed_ids(table: _OpenTable, text: str | None) -> str | None:
    """Where no heading says so, ids are the first column whose cells are short and all differ."""
    rest = {name: cells for name, cells in table.samples.items() if name != text and any(cells)}
    first = entry_of({name: cells[0] for name, cells in rest.items()})
    if is_named(list(rest)) or first.audio or first.start is not None:
        return None
    for name, cells in rest.items():
        are_short = mostly(lambda cell: len(cell.split()) <= _WORDS_IN_AN_ID, cells)
        if are_short and len(set(cells)) == len(cells) and not mostly(_MEASURE.fullmatch, cells):
            return None if columns.is_transcript_name(name) else name
    return None


def _rows(source: Source, layout: TableLayout) -> _Rows:
    """The rows below the header, with their line numbers; not empty ones, nor the header again."""
    lines = dropwhile(lambda each: not each[1].strip(), enumerate(source.lines(), 1))
    body = islice(lines, layout.first_line, None)
    is_bare = layout.delimiter in "\t|"
    for number, cells in _bare_rows(body, layout) if is_bare else _csv_rows(source, body, layout):
        if cells != layout.header and "".join(cells).strip():
            yield number, cells


def _csv_rows(source: Source, lines: Iterator[tuple[int, str]], layout: TableLayout) -> _Rows:
    if (first := next(lines, None)) is None:
        return
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    texts = (f"{line}\n" for _, line in chain([first], lines))
    reader, number = csv.reader(texts, delimiter=layout.delimiter, strict=True), first[0]
    is_padded = f'{layout.delimiter} "' in first[1] and f'{layout.delimiter}"' not in first[1]
    if _is_whispers(layout) and b'\\"' in source.first_block:  # As whisper.cpp once wrote quotes.
        reader = csv.reader(texts, delimiter=layout.delimiter, escapechar="\\", strict=True)
    elif is_padded:
        reader = csv.reader(texts, delimiter=layout.delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield number, cells
            number = first[0] + reader.line_num
    except csv.Error:
        cause = "a quoted cell does not end where it should"
        raise InputError(source.path, cause, _QUOTE_IT, number) from None


def _bare_rows(lines: Iterable[tuple[int, str]], layout: TableLayout) -> _Rows:
    """Spreadsheets quote cells between tabs, but in Common Voice a quote is text, and may be open.

    So a quote runs over a line end only if the next line is not a whole row.
    """
    delimiter, gaps = layout.delimiter, len(layout.names) - 1
    held: list[str] = []
    start = 0
    for number, line in lines:
        if held and line.count(delimiter) == gaps and held[0].count(delimiter) > 0:
            yield from ((start + at, each.split(delimiter)) for at, each in enumerate(held))
            held = []
        is_odd = line.count('"') % 2
        if held:
            held.append(line)
            if is_odd:
                yield start, next(csv.reader(["\n".join(held)], delimiter=delimiter))
                held = []
        elif '"' not in line:
            yield number, line.split(delimiter)
        elif is_odd and line.rpartition(delimiter)[2].startswith('"'):
            held, start = [line], number
        elif line.count(delimiter) > gaps:
            yield number, next(csv.reader([line], delimiter=delimiter))
        else:
            yield number, [_unquoted(cell) for cell in line.split(delimiter)]
    yield from ((start + at, each.split(delimiter)) for at, each in enumerate(held))


def _unquoted(cell: str) -> str:
    is_quoted = len(cell) > 1 and cell[0] == cell[-1] == '"'
    inside = cell[1:-1]
    return inside.replace('""', '"') if is_quoted and '"' not in inside.replace('""', "") else cell


FORMAT = Format("a table", lambda source: find_layout(source) is not None, _read, _entries)
