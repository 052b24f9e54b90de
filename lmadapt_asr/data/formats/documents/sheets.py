"""The sheets of a workbook, each read as the table that saving it as text would give."""

from __future__ import annotations

import re
from collections.abc import Generator, Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple, TypeAlias

from lmadapt_asr.data.formats import columns, table
from lmadapt_asr.data.formats.documents.document import Allowance, DocumentError, DocumentFile
from lmadapt_asr.data.formats.source import Record, Source
from lmadapt_asr.data.formats.table_layout import find_layout
from lmadapt_asr.errors import InputError, NotTextError, some_of

Row: TypeAlias = dict[int, str]
"""The cells, by the number of their column."""

_SAMPLE_ROWS = 1000
_MOST_COLUMNS = 16_384
_LINE_END = re.compile(r"\r\n?|\n")
_CONTROL = re.compile("[\0-\x1f\ud800-\udfff]")


class Sheet(NamedTuple):
    name: str
    rows: Iterator[Row]
    is_hidden: bool


class _Reading(NamedTuple):
    """What came of one sheet."""

    name: str
    is_chosen: bool
    """Whether a column was asked for, or has a heading such as "text"."""
    held: list[Record]
    notes: list[str]
    error: InputError | None = None


def sheet_records(
    document: DocumentFile, sheets: Iterable[Sheet], allowance: Allowance
) -> Iterator[Record]:
    """The text of the sheets that have a chosen column; if none has, of all that have text."""
    readings, hidden = [], []
    for name, all_rows, is_hidden in sheets:
        rows = (row for row in map(_filled, all_rows) if row)
        sample = list(islice(rows, 1 if is_hidden else _SAMPLE_ROWS))
        if sample and is_hidden:
            hidden.append(f"{name} (hidden)")
        elif sample:
            source = Source.of(document.path, _as_tsv(sample, rows, allowance))
            source.suffix, source.role = ".tsv", document.role
            readings.append((yield from _read_sheet(name, source)))
    read = [each for each in readings if each.is_chosen]
    if not read:
        read = [each for each in readings if not each.error]
        errors = [each.error for each in readings if each.error]
        # A sheet with no text is passed over, but not one with several columns that may be it.
        doubts = [error for error in errors if not isinstance(error, NotTextError)]
        if doubts or (errors and not read):
            raise (doubts or errors)[0]
    yield from (record for each in read for record in each.held)
    names = [each.name for each in read]
    others = [each.name for each in readings if each.name not in names] + hidden
    document.notes += [_sheets(names)] if len(names + others) > 1 and names else []
    document.notes += dict.fromkeys(note for each in read for note in each.notes)
    document.notes += [f"not {_sheets(others)}"] if others else []


def _sheets(names: list[str]) -> str:
    return f"the sheet{'s' * (len(names) > 1)} {some_of(names)}"


def _read_sheet(name: str, source: Source) -> Generator[Record, None, _Reading]:
    """It yields the records of a chosen column, and holds back any others."""
    layout = find_layout(source)
    layout = layout if layout and layout.delimiter == "\t" else None
    records = table.FORMAT.read(source) if layout else _cells(source)
    try:
        first = list(islice(records, 1))
    except DocumentError:
        raise
    except InputError as error:
        named = type(error)(source.path, f"the sheet {name!r} {error.cause}", error.remedy)
        return _Reading(name, False, [], [], named)
    headings = map(columns.plain, layout.names if layout else ())
    if not columns.columns_in_use() and columns.TEXT_NAMES.isdisjoint(headings):
        return _Reading(name, False, [*first, *records], source.notes)
    yield from chain(first, records)
    return _Reading(name, True, [], source.notes)


def _filled(row: Row) -> Row:
    return {at: text.strip() for at, text in row.items() if text.strip()}


def _as_tsv(sample: list[Row], rest: Iterator[Row], allowance: Allowance) -> Iterator[bytes]:
    """From the first column that `sample` uses to its last."""
    used = {at for row in sample for at in row}
    places = range(min(used), min(max(used) + 1, min(used) + _MOST_COLUMNS))
    for row in chain(sample, rest):
        allowance.spend(len(places) + sum(map(len, row.values())))
        yield ("\t".join(_cell(row[at]) if at in row else "" for at in places) + "\n").encode()


def _cell(text: str) -> str:
    """Unicode's line separator keeps a cell's lines apart without ending the row."""
    text = _CONTROL.sub(" ", _LINE_END.sub("\u2028", text))
    return '"{}"'.format(text.replace('"', '""')) if '"' in text else text


def _cells(source: Source) -> Iterator[Record]:
    """Of one column with no known heading, or of cells in no order: all that have words."""
    asked = columns.columns_in_use() if source.role == "text" else ()
    if asked and (asked != ("1",) or "\t" in source.head):
        raise InputError(source.path, f"has no column called {asked[0]!r}", "Leave out --column.")
    cells = (cell for line in source.lines() for cell in line.split("\t"))
    texts = (cell[1:-1].replace('""', '"') if '"' in cell else cell for cell in cells)
    is_said = str.isalpha if source.role == "text" else str.isalnum
    yield from (Record(text) for text in texts if any(map(is_said, text)))
