"""CSV and TSV, as data sets and spreadsheets write them."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Iterator
from itertools import chain, dropwhile, islice

from lmadapt_asr.data.formats import columns
from lmadapt_asr.data.formats.source import Format, Record, Source
from lmadapt_asr.data.formats.table_layout import TableLayout, find_layout
from lmadapt_asr.errors import InputError

_SAMPLE = 1000
_LONGEST_CELL = 16 << 20
"""The csv module's own limit, 128 KiB, is less than the transcript of a long recording."""
_QUOTE_IT = 'Put each cell that holds a delimiter or a quote in quotes, and write its quotes as "".'
_WHISPER_HEADER = ["start", "end", "text"]

_Rows = Iterator[tuple[int, list[str]]]


def _read(source: Source) -> Iterator[Record]:
    layout = find_layout(source)
    assert layout is not None
    rows = _rows(source, layout)
    sample = list(islice(rows, _SAMPLE))
    if not sample:
        return
    width, names = len(layout.names), layout.names
    values = {
        name: [cells[at] for _, cells in sample if at < len(cells)] for at, name in enumerate(names)
    }
    chosen = [names.index(name) for name in columns.text_columns(source, values, "column")]
    keys = [columns.plain(name) for name in names]
    is_whisper = keys == _WHISPER_HEADER and "".join(values[names[0]]).isdecimal()
    without_text = 0
    for number, cells in chain(sample, rows):
        if len(cells) > width and "".join(cells[width:]).strip():
            if chosen != [width - 1]:
                cause = f"the row has {len(cells)} cells, and the table {width} columns"
                raise InputError(source.path, cause, _QUOTE_IT, number)
            cells[width - 1 :] = [layout.delimiter.join(cells[width - 1 :])]
        fields = dict(zip(keys, cells, strict=False))
        name = columns.id_of(fields) if layout.header or 0 in chosen else cells[0]
        start, end = columns.times(fields)
        if is_whisper and start is not None and end is not None:
            start, end = start / 1000, end / 1000
        texts = [cells[at] for at in chosen if at < len(cells) and cells[at].strip()]
        without_text += not texts
        for text in texts:
            yield Record(text, name, start, end, is_cue=start is not None and name is None)
    if without_text:
        source.notes.append(f"which is empty in {without_text:,} of its rows")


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
    if is_padded:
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


FORMAT = Format("a table", lambda source: find_layout(source) is not None, _read)
