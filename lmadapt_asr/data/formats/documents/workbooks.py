"""Excel workbooks. A formula gives the value that was last stored for it."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from functools import lru_cache, reduce
from typing import Any
from xml.etree.ElementTree import Element

from lmadapt_asr.data.formats.documents.document import (
    SAVE_AGAIN,
    Allowance,
    DocumentError,
    DocumentFile,
    locked,
)
from lmadapt_asr.data.formats.documents.package import Package
from lmadapt_asr.data.formats.documents.sheets import Row, Sheet, sheet_records
from lmadapt_asr.data.formats.source import Record

_ESCAPE = re.compile(r"_x((?![dD][89a-fA-F])[\da-fA-F]{4})_")
_TRUTH = {"0": "false", "1": "true"}


def read_xlsx(document: DocumentFile) -> Iterator[Record]:
    with Package.open(document) as package:
        main = package.main_part
        parts = package.related(main, "worksheet")
        stored = filter(package.__contains__, package.related(main, "sharedStrings").values())
        strings = [_text(each) for part in stored for each in package.elements(part, ["si"])]
        sheets = [
            Sheet(
                each.get("name", ""),
                _rows(package, parts[each.get("id", "")], strings),
                is_hidden=each.get("state", "visible") != "visible",
            )
            for each in package.elements(main, ["sheet"])
            if each.get("id") in parts
        ]
        yield from sheet_records(document, sheets, package.allowance)


def _text(element: Element) -> str:
    """Without the phonetic readings of Japanese, which are in ``rPh``."""
    text = "".join(each.text or "" for each in (*element.findall("t"), *element.findall("r/t")))
    return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), text)


@lru_cache(1000)
def _column(letters: str) -> int:
    return reduce(lambda number, letter: 26 * number + ord(letter) - ord("@"), letters[:3], 0) - 1


def _rows(package: Package, part: str, strings: list[str]) -> Iterator[Row]:
    for element in package.elements(part, ["row"]):
        row, at = {}, -1
        for cell in element.findall("c"):
            letters = cell.get("r", "").rstrip("0123456789").upper()
            at = _column(letters) if letters else at + 1
            kind, value = cell.get("t"), cell.findtext("v", "").strip()
            if kind == "s" and value:
                if not value.isdecimal() or int(value[:20]) >= len(strings):
                    raise package.damaged(f"a cell in {part} names a string that is not stored")
                value = strings[int(value)]
            elif (inline := cell.find("is")) is not None:
                value = _text(inline)
            row[at] = "" if kind == "e" else _TRUTH.get(value, "") if kind == "b" else value
        yield row


def read_xls(document: DocumentFile) -> Iterator[Record]:
    document.require("xlrd", "an Excel 97 workbook")
    import xlrd

    data = document.data()
    try:
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)
    except Exception as error:  # xlrd fails on a damaged file wherever it happens to be.
        if "encrypted" in str(error):
            raise locked(document.path) from None
        raise DocumentError(document.path, "is a damaged Excel 97 workbook", SAVE_AGAIN) from None

    def rows(sheet: Any) -> Iterator[Row]:
        for cells in sheet.get_rows():
            yield {
                at: str(cell.value).removesuffix(".0" * (cell.ctype != xlrd.XL_CELL_TEXT))
                for at, cell in enumerate(cells)
                if cell.ctype != xlrd.XL_CELL_ERROR
            }

    sheets = [Sheet(each.name, rows(each), bool(each.visibility)) for each in book.sheets()]
    return sheet_records(document, sheets, Allowance(document))
