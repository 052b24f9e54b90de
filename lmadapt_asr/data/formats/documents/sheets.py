"""The sheets of a workbook, each read as the table that saving it as text would give."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple, TypeAlias

from lmadapt_asr.data.formats import columns, table
from lmadapt_asr.data.formats.documents.document import Allowance, Document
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


def sheet_records(
    document: Document, sheets: Iterable[Sheet], allowance: Allowance
) -> Iterator[Record]:
    """The text of each sheet that has any, or that has a column that was asked for."""
    notes: dict[str, None] = {}
    passed_over: dict[str, InputError | None] = {}
    read = []
    for name, all_rows, is_hidden in sheets:
        rows = (row for row in map(_filled, all_rows) if row)
        if not (sample := list(islice(rows, 1 if is_hidden else _SAMPLE_ROWS))):
            continue
        if is_hidden:
            passed_over[f"{name} (hidden)"] = None
            continue
        source = Source.of(document.path, _as_tsv(sample, rows, allowance))
        source.suffix, source.role = ".tsv", document.role
        records = _records(source)
        try:
            first = list(islice(records, 1))
        except InputError as error:
            if type(error) not in (InputError, NotTextError):
                raise
            named = type(error)(document.path, f"the sheet {name!r} {error.cause}", error.remedy)
            if not isinstance(error, NotTextError) and not columns.columns_in_use():
                raise named from None
            passed_over[name] = named
            continue
        yield from chain(first, records)
        read.append(name)
        notes |= dict.fromkeys(source.notes)
    if not read and (errors := [error for error in passed_over.values() if error]):
        raise errors[0]
    if len(read) > 1 or (read and passed_over):
        document.notes.append(f"the sheet{'s' * (len(read) > 1)} {some_of(read)}")
    document.notes += notes
    if passed_over:
        document.notes.append(
            f"not the sheet{'s' * (len(passed_over) > 1)} {some_of([*passed_over])}"
        )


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


def _records(source: Source) -> Iterator[Record]:
    layout = find_layout(source)
    if layout is not None and layout.delimiter == "\t":
        yield from table.FORMAT.read(source)
        return
    # One column with no known heading, or cells in no order: every cell that has words is text.
    asked = columns.columns_in_use()
    if asked and (asked != ("1",) or "\t" in source.head):
        raise InputError(source.path, f"has no column called {asked[0]!r}", "Leave out --column.")
    cells = (cell for line in source.lines() for cell in line.split("\t"))
    yield from (Record(cell) for cell in cells if cell and not columns.is_datum(cell))
