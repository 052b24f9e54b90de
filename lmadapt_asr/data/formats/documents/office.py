"""Word documents and PowerPoint slides, whose paragraphs are built alike (ECMA-376)."""

from __future__ import annotations

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from lmadapt_asr.data.formats.documents.document import (
    MONOSPACE,
    DocumentFile,
    Paragraph,
    records_of,
)
from lmadapt_asr.data.formats.documents.package import Package
from lmadapt_asr.data.formats.source import Record

_NOT_SAID = frozenset(
    ["del", "moveFrom", "Fallback", "oMath", "oMathPara", "rt", "pPr", "rPr", "fld", "sdtPr"]
)
"""Deleted text; a second copy for old programs; formulas; readings; settings; a slide's number."""
_SIGNS = {"tab": " ", "ptab": " ", "br": "\n", "cr": "\n", "noBreakHyphen": "-"}
UNSAID_STYLE = re.compile(
    r"(?i)(?:toc|contents|index) ?(?:\d+|heading)|table of (?:figures|authorities)|header|footer"
    r"|(?:source |html |inline )?code(?: ?(?:block|char))?|html preformatted|preformatted text"
    r"|verbatim(?: char)?|source text|macro"
)
"""Word stores the names of its own styles in English, whatever its language."""
_FURNITURE_PLACEHOLDERS = ("sldNum", "dt", "ftr", "hdr")
_NOTE_MARK = re.compile(r"[\d\s,*†–-]+")
_OFF = ("0", "false", "off")


def _value(element: Element, path: str, attribute: str = "val") -> str | None:
    found = element.find(path)
    return None if found is None else found.get(attribute, "")


class _OfficeReader:
    def __init__(self, unsaid_styles: set[str | None], typed_styles: set[str | None]) -> None:
        self._unsaid, self._typed = unsaid_styles, typed_styles
        self._carried = ""

    def paragraphs(self, element: Element) -> Iterator[Paragraph]:
        if self._is_left_out(element):
            return
        if element.tag != "p":
            for child in element:
                yield from self.paragraphs(child)
            return
        boxes: list[Element] = []
        runs = list(self._runs(element, boxes, _value(element, "pPr/pStyle") in self._typed))
        text, self._carried = self._carried + "".join(run.text for run in runs), ""
        if element.find("pPr/rPr/del") is not None:
            self._carried = text  # The paragraph's end was deleted, so it runs on.
        else:
            yield Paragraph(text, all(run.is_monospaced for run in runs if run.text.strip()))
        for box in boxes:
            yield from self.paragraphs(box)

    def rest(self) -> Iterator[Paragraph]:
        yield Paragraph(self._carried)

    def _runs(self, parent: Element, boxes: list[Element], is_typed: bool) -> Iterator[Paragraph]:
        """The pieces of a paragraph. Text boxes within it are added to `boxes`."""
        for element in parent:
            if element.tag == "t":
                yield Paragraph(element.text or "", is_typed)
            elif element.tag in _SIGNS:
                yield Paragraph(_SIGNS[element.tag])
            elif element.tag == "txbxContent":
                boxes.append(element)
            elif not self._is_left_out(element):
                font = _value(element, "rPr/rFonts", "ascii") or _value(
                    element, "rPr/latin", "typeface"
                )
                is_own_typed = bool(MONOSPACE.search(font)) if font else is_typed
                yield from self._runs(element, boxes, is_own_typed)

    def _is_left_out(self, element: Element) -> bool:
        match element.tag:
            case "p":
                return _value(element, "pPr/pStyle") in self._unsaid
            case "r" if (style := element.find("rPr")) is not None:
                is_raised = _value(style, "vertAlign") == "superscript"
                return (
                    _value(style, "vanish") not in (None, *_OFF)
                    or _value(style, "rStyle") in self._unsaid
                    or (is_raised and bool(_NOTE_MARK.fullmatch(element.findtext("t", ""))))
                )
            case "tr":
                return element.find("trPr/del") is not None
            case "sdt":
                gallery = _value(element, "sdtPr/docPartObj/docPartGallery") or ""
                is_prompt = _value(element, "sdtPr/showingPlcHdr") not in (None, *_OFF)
                return is_prompt or gallery.startswith(("Table of Contents", "Page Numbers"))
            case "sp":
                return _value(element, "nvSpPr/nvPr/ph", "type") in _FURNITURE_PLACEHOLDERS
        return element.tag in _NOT_SAID


def read_word(document: DocumentFile) -> Iterator[Record]:
    """The body, then the notes. Headers, footers and comments are in parts that are not opened."""
    with Package.open(document) as package:
        main = package.main_part
        reader = _word_reader(package, main)
        notes = (package.related(main, kind).values() for kind in ("footnotes", "endnotes"))
        paragraphs: list[Paragraph] = []
        for part in (main, *(part for parts in notes for part in parts if part in package)):
            for element in package.elements(part, {"p", "tbl", "sdt", *_NOT_SAID}):
                paragraphs += reader.paragraphs(element)
        if package.related(main, "aFChunk"):
            document.notes.append("without the files embedded in it (saving it in Word adds them)")
    return records_of(document, [*paragraphs, *reader.rest()])


def _word_reader(package: Package, main: str) -> _OfficeReader:
    unsaid: set[str | None] = set()
    typed: set[str | None] = set()
    for part in filter(package.__contains__, package.related(main, "styles").values()):
        for style in package.elements(part, ["style"]):
            if UNSAID_STYLE.fullmatch(_value(style, "name") or ""):
                unsaid.add(style.get("styleId", ""))
            if MONOSPACE.search(_value(style, "rPr/rFonts", "ascii") or ""):
                typed.add(style.get("styleId", ""))
    return _OfficeReader(unsaid, typed)


def read_slides(document: DocumentFile) -> Iterator[Record]:
    """Each slide, and then the speaker's notes to it."""
    reader, paragraphs = _OfficeReader(set(), set()), list[Paragraph]()
    with Package.open(document) as package:
        main = package.main_part
        slides = package.related(main, "slide")
        order = (each.get("id", "") for each in package.elements(main, ["sldId"]))
        for slide in [slides[name] for name in order if name in slides]:
            for part in (slide, *package.related(slide, "notesSlide").values()):
                for element in package.elements(part, ["spTree"]):
                    paragraphs += reader.paragraphs(element)
    return records_of(document, paragraphs)
