"""Tell a table from prose that has commas, and find its delimiter and its header."""

from __future__ import annotations

import csv
import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

from lmadapt_asr.data.formats import columns
from lmadapt_asr.data.formats.source import Source, mostly

DELIMITERS = "\t;,|"
_SUFFIXES = (".csv", ".tsv", ".psv")
_MOST_TITLE_ROWS = 6
_SAMPLE_ROWS = 30
_USUAL_NAMES = frozenset(
    [
        "name",
        "title",
        "description",
        "content",
        "body",
        "message",
        "comment",
        "comments",
        "note",
        "notes",
        "question",
        "answer",
        "prompt",
        "response",
        "query",
        "phrase",
        "term",
        "word",
        "label",
        "category",
        "speaker",
        "start",
        "end",
        "duration",
        "date",
        "time",
        "source",
        "target",
        "summary",
        "translation",
        "caption",
        "review",
        "intent",
    ]
).union(columns.ID_NAMES, columns.TEXT_NAMES, columns.REFERENCE_NAMES, columns.HYPOTHESIS_NAMES)
_NAME = re.compile(r"[^\s.!?]+(?:[ .][^\s.!?]+){0,4}\??|\w+\.")
_LONGEST_NAME = 50
_QUOTED = re.compile(r'"(?:[^"]|"")*"')
_FILE = re.compile(r".*\.[a-zA-Z]\w{1,3}")


class TableLayout(NamedTuple):
    delimiter: str
    names: list[str]
    """Numbers, where the table gives none."""
    header: list[str] | None
    first_line: int
    """Where the rows start, from 0, not counting blank lines at the start of the file."""


class _TableRow(NamedTuple):
    cells: list[str]
    end_line: int


def find_layout(source: Source) -> TableLayout | None:
    """The layout of `source`, if it is a table."""
    top = "\n".join(source.head_lines[: _MOST_TITLE_ROWS + 1])
    tables = {each: _first_rows(source, each) for each in DELIMITERS if each in top}
    is_named = source.suffix in _SUFFIXES
    found = [_with_header(each, rows, is_named=False) for each, rows in tables.items()]
    if layouts := [layout for layout in found if layout]:
        return min(layouts, key=lambda layout: (layout.first_line, -len(layout.names)))
    first = source.head_lines[0].strip('"') if source.head_lines else ""
    if _is_wanted(first) or (is_named and columns.plain(first) in _USUAL_NAMES):
        return TableLayout("\t" if source.suffix == ".tsv" else ",", [first], [first], 1)
    if is_named and _is_one_quoted_column(source.head_lines):
        return TableLayout(",", ["1"], None, 0)
    for delimiter, rows in tables.items():
        cells = rows[0].cells if rows else []
        if len(source.head_lines) == 1 and len(cells) > 2 and not any(map(columns.is_datum, cells)):
            continue  # A list of names.
        is_headed = is_named and sum(columns.plain(cell) in _USUAL_NAMES for cell in cells) > 1
        layout = None if is_headed else _without_header(delimiter, rows, is_named=is_named)
        if layout := layout or (_with_header(delimiter, rows, is_named=True) if is_named else None):
            return layout
    for delimiter, rows in tables.items() if is_named else ():
        widths = {len(row.cells) for row in rows}
        is_tight = not any(cell.startswith(" ") for row in rows for cell in row.cells[1:])
        if (
            len(widths) == 1
            and (width := widths.pop()) > 1
            and is_tight
            and (len(rows) > 1 or width < 3)
        ):
            return TableLayout(delimiter, [str(at + 1) for at in range(width)], None, 0)
    return None


def _is_one_quoted_column(lines: list[str]) -> bool:
    """A spreadsheet quotes the cells that have commas, even where there is one column."""
    signed = [line for line in lines if re.search(f'[{DELIMITERS}"]', line)]
    return bool(signed) and all(map(_QUOTED.fullmatch, signed))


def _first_rows(source: Source, delimiter: str) -> list[_TableRow]:
    lines = source.head.split("\n", 10 * _SAMPLE_ROWS)[:-1]
    # Where tabs part the cells, a quote is as likely to be part of the text.
    is_bare = delimiter in "\t|" and len({line.count(delimiter) for line in lines if line}) == 1
    reader = csv.reader(
        lines,
        delimiter=delimiter,
        quotechar=None if is_bare else '"',
        quoting=csv.QUOTE_NONE if is_bare else csv.QUOTE_MINIMAL,
    )
    rows = (_TableRow(cells, reader.line_num) for cells in reader if "".join(cells).strip())
    return list(islice(rows, _SAMPLE_ROWS))


def _is_wanted(name: str) -> bool:
    return not name.isdecimal() and columns.plain(name) in map(
        columns.plain, columns.columns_in_use()
    )


def _with_header(delimiter: str, rows: list[_TableRow], *, is_named: bool) -> TableLayout | None:
    for at, (cells, end_line) in enumerate(rows[: _MOST_TITLE_ROWS + 1]):
        header = [cell.strip().strip('"') for cell in cells]
        names = [name for name in header if name]
        # pandas gives its index no name; a title has no second cell.
        is_wide = len(names) > 1 or (len(header) == 2 and not header[0])
        if not is_wide or not all(len(n) <= _LONGEST_NAME and _NAME.fullmatch(n) for n in names):
            continue
        is_below_a_row = any(sum(map(bool, row.cells)) >= len(header) for row in rows[:at])
        if is_below_a_row and _USUAL_NAMES.isdisjoint(map(columns.plain, names)):
            continue
        body = [row.cells for row in rows[at + 1 :]]
        # Merged cells over the header name groups of columns.
        if "" in header[1:] and body and any(map(columns.is_transcript_name, body[0])):
            continue
        if _is_header(delimiter, cells, header, body, is_named=is_named):
            return TableLayout(delimiter, _distinct(header), header, end_line)
    return None


def _is_header(
    delimiter: str, cells: list[str], header: list[str], body: list[list[str]], *, is_named: bool
) -> bool:
    names = [columns.plain(name) for name in header if name]
    usual = sum(name in _USUAL_NAMES or name.endswith("_id") for name in names)
    # Prose has a space after its commas.
    is_tight = delimiter in "\t|" or not any(cell.startswith(" ") for cell in cells[1:])
    full = [row for row in body if len(row) == len(header)]
    is_regular = len(full) >= 0.8 * len(body)
    if any(map(_is_wanted, header)):
        return True
    if is_tight and (usual == len(names) or not columns.TEXT_NAMES.isdisjoint(names)):
        return is_regular or 2 * sum(len(row) > 1 for row in body) > len(body)
    if is_named and is_tight and not is_regular:
        # Some programs leave out the empty cells at the end of a row.
        full = [[*row, *[""] * len(header)][: len(header)] for row in body if len(row) > 1]
        is_regular = len(full) >= 0.8 * len(body)
    if not is_regular or not full:
        return False
    if usual == len(names) and not columns.TEXT_NAMES.isdisjoint(names):
        return True
    if any(not any(map(str.isalpha, name)) or _FILE.fullmatch(name) for name in names):
        return False
    data = _data_columns(full)
    if any(columns.is_datum(header[at]) and re.search(r"\d", header[at]) for at in data):
        return False
    is_shown = bool(data) + min(usual, 2) + (len(full) > 1) > 1
    if is_named:
        return is_tight or delimiter != "," or is_shown
    return is_tight and is_shown and not _splits_numbers(delimiter, full)


def _without_header(delimiter: str, rows: list[_TableRow], *, is_named: bool) -> TableLayout | None:
    if not rows:
        return None
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    full = [row.cells for row in rows if len(row.cells) == width]
    data = _data_columns(full) if width > 1 and len(full) >= 0.9 * len(rows) else []
    if not data:
        # Unquoted commas in the text make the rows ragged, but each still starts with its file.
        firsts = [row.cells[0] if len(row.cells) > 1 else "" for row in rows]
        is_list = all(map(_is_file, firsts)) and not rows[0].cells[1].startswith(" ")
        return TableLayout(delimiter, ["1", "2"], None, 0) if is_list and len(rows) > 1 else None
    if not is_named:
        has_files = any(_is_file(full[0][at]) for at in data)
        is_spaced = delimiter in ",;" and any(cell.startswith(" ") for cell in full[0][1:])
        # An id, a tab and words are a Kaldi text file, which the normaliser knows.
        is_kaldi = delimiter == "\t" and width == 2 and data == [0]
        is_prose = (
            len(full) + len(data) < 4
            or len(full) < 2
            or is_spaced
            or _splits_numbers(delimiter, full)
        )
        if (is_spaced or not has_files) and (is_prose or is_kaldi or len(data) == width):
            return None
    return TableLayout(delimiter, [str(at + 1) for at in range(width)], None, 0)


def _is_file(cell: str) -> bool:
    return bool(_FILE.fullmatch(cell)) and columns.is_datum(cell)


def _data_columns(rows: list[list[str]]) -> list[int]:
    filled = ([cell for cell in column if cell.strip()] for column in zip(*rows, strict=True))
    return [at for at, cells in enumerate(filled) if mostly(columns.is_datum, cells)]


def _splits_numbers(delimiter: str, rows: list[list[str]]) -> bool:
    """Whether the commas are those of "1,500 people" or "1,5 kilo"."""
    return delimiter == "," and all(
        len(row) == 2 and row[0][-1:].isdigit() and row[1][:1].isdigit() for row in rows
    )


def _distinct(header: list[str]) -> list[str]:
    return [
        name if name and name not in header[:at] else str(at + 1) for at, name in enumerate(header)
    ]
