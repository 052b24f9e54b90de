"""OpenDocument text, slides and spreadsheets, as LibreOffice writes them."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby, repeat
from xml.etree.ElementTree import Element

from lmadapt_asr.data.formats.documents.document import (
    MONOSPACE,
    DocumentFile,
    Paragraph,
    locked,
    records_of,
)
from lmadapt_asr.data.formats.documents.office import UNSAID_STYLE
from lmadapt_asr.data.formats.documents.package import Package
from lmadapt_asr.data.formats.documents.sheets import Row, Sheet, sheet_records
from lmadapt_asr.data.formats.source import Record

_CONTENT = "content.xml"
_CELL_BYTES = 50
"""What a cell that is stored as a repeat would take if it were written out."""
_NOT_SAID = frozenset(
    """tracked-changes annotation note-citation ruby-text page-number page-count binary-data object
    table-of-content alphabetical-index illustration-index table-index object-index user-index
    hidden-text number script desc""".split()  # noqa: SIM905
)
_SIGNS = {"s": " ", "tab": " ", "line-break": "\n"}
_APART = ("frame", "note", "custom-shape")
"""These stand within a paragraph, and hold paragraphs of their own."""
_FURNITURE_CLASSES = ("page-number", "date-time", "footer", "header")


def _require_plain(package: Package) -> None:
    manifest = "META-INF/manifest.xml"
    if manifest in package and list(package.elements(manifest, ["encryption-data"])):
        raise locked(package.path)


class _OpenDocumentReader:
    def __init__(self) -> None:
        self.styles: dict[str, Element] = {}

    def paragraphs(self, element: Element) -> Iterator[Paragraph]:
        if self._is_left_out(element):
            return
        inner = list(element)
        if element.tag in ("p", "h"):
            inner = []
            text = "".join(self._pieces(element, inner))
            yield Paragraph(text, bool(MONOSPACE.search(self._property(element, "font-name"))))
        for child in inner:
            yield from self.paragraphs(child)

    def _pieces(self, parent: Element, apart: list[Element]) -> Iterator[str]:
        yield (parent.text or "").replace("\n", " ")
        for element in parent:
            if element.tag in _SIGNS:
                yield _SIGNS[element.tag]
            elif element.tag in _APART:
                apart.append(element)
            elif not self._is_left_out(element):
                yield from self._pieces(element, apart)
            yield (element.tail or "").replace("\n", " ")

    def _property(self, element: Element, name: str) -> str:
        style = self.styles.get(element.get("style-name", ""))
        properties = None if style is None else style.find("text-properties")
        return "" if properties is None else properties.get(name, "")

    def _is_left_out(self, element: Element) -> bool:
        name = element.get("style-name", "")
        if (style := self.styles.get(name)) is not None:
            name = style.get("parent-style-name", name)
        return (
            element.tag in _NOT_SAID
            or element.get("class") in _FURNITURE_CLASSES
            or self._property(element, "display") == "none"
            or UNSAID_STYLE.fullmatch(name.replace("_20_", " ")) is not None
        )


def read_text(document: DocumentFile) -> Iterator[Record]:
    """Of a text document or of slides. Headers and footers are in a part that is not opened."""
    reader, paragraphs = _OpenDocumentReader(), list[Paragraph]()
    with Package.open(document) as package:
        _require_plain(package)
        for element in package.elements(_CONTENT, {"style", "p", "h", "frame", *_NOT_SAID}):
            if element.tag == "style":
                reader.styles[element.get("name", "")] = element
            else:
                paragraphs += reader.paragraphs(element)
    return records_of(document, paragraphs)


def read_spreadsheet(document: DocumentFile) -> Iterator[Record]:
    with Package.open(document) as package:
        _require_plain(package)
        yield from sheet_records(document, _sheets(package), package.allowance)


def _sheets(package: Package) -> Iterator[Sheet]:
    hidden, tables = set(), [Element("table")]

    def table_of(element: Element) -> Element:
        if element.tag == "table":
            tables[0] = element
        elif element.find("table-properties[@display='false']") is not None:
            hidden.add(element.get("name", ""))
        return tables[0]

    elements = package.elements(_CONTENT, ["style", "table-row", "tracked-changes"], ["table"])
    for table, members in groupby(elements, table_of):
        rows = (row for each in members if each.tag == "table-row" for row in _rows(package, each))
        yield Sheet(table.get("name", ""), rows, table.get("style-name") in hidden)


def _rows(package: Package, element: Element) -> Iterator[Row]:
    """Equal neighbours are stored once, with a count. Empty ones fill the sheet to its edge."""
    row, at = Row(), 0
    for cell in element:
        count = _count(package, cell, "number-columns-repeated")
        lines = (each for p in cell.findall("p") for each in _OpenDocumentReader().paragraphs(p))
        if text := "\n".join(line.text for line in lines):
            package.allowance.spend(count * (len(text) + _CELL_BYTES))
            is_text = cell.get("value-type", "string") == "string"
            row |= dict.fromkeys(range(at, at + count), text if is_text else cell.get("value", "0"))
        at += count
    if row:
        count = _count(package, element, "number-rows-repeated")
        package.allowance.spend((count - 1) * len(row) * _CELL_BYTES)
        yield from repeat(row, count)


def _count(package: Package, element: Element, name: str) -> int:
    count = element.get(name, "1")
    if not count.isdecimal() or len(count) > 18:
        raise package.damaged(f"{name} is not a count")
    return int(count)
