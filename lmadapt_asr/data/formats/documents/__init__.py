"""Word, PDF, slides and spreadsheets, each recognised by its content."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from lmadapt_asr._internal.files import StrPath, decoded_blocks
from lmadapt_asr._internal.files.reading import byte_blocks
from lmadapt_asr.data.formats.documents import office, open_document, pdf, workbooks
from lmadapt_asr.data.formats.documents.document import (
    MAX_BYTES,
    DocumentError,
    DocumentFile,
    locked,
    too_large,
)
from lmadapt_asr.data.formats.documents.package import Package
from lmadapt_asr.data.formats.source import Format, Record, Source
from lmadapt_asr.errors import NotTextError

__all__ = ["DocumentError", "DocumentFile", "open_source"]

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PDF = re.compile(rb"(?:\xef\xbb\xbf)?\s{0,100}%PDF-")
_OPEN_DOCUMENT = re.compile(rb"application/vnd\.oasis\.opendocument\.([a-z]+)")


def _format(name: str, read: Callable[[Any], Iterator[Record]]) -> Format:
    return Format(name, lambda source: isinstance(source, DocumentFile), read)


_PDF_FORMAT = _format("PDF", pdf.read)
_XLS_FORMAT = _format("an Excel workbook", workbooks.read_xls)
_BY_ROOT = {
    "document": _format("a Word document", office.read_word),
    "presentation": _format("PowerPoint slides", office.read_slides),
    "workbook": _format("an Excel workbook", workbooks.read_xlsx),
}
_BY_MEDIA_TYPE = {
    b"text": _format("OpenDocument text", open_document.read_text),
    b"presentation": _format("OpenDocument slides", open_document.read_text),
    b"spreadsheet": _format("an OpenDocument spreadsheet", open_document.read_spreadsheet),
}
_OLD_FORMATS = {"WordDocument": ("Word", "docx"), "PowerPoint Document": ("PowerPoint", "pptx")}


def open_source(path: StrPath) -> Source:
    """As `Source.open`, but that a document is opened too. `path` is read only once if a pipe."""
    blocks = byte_blocks(path)
    first = next(blocks, b"")
    if not first.startswith((_ZIP, _COMPOUND)) and not _PDF.match(first):
        return Source.of(path, decoded_blocks(chain([first], blocks), path))
    document = DocumentFile(path, b"", (), content=_content(path, first, blocks))
    blocks.close()
    if first.startswith(_ZIP):
        document.format = _format_in_zip(document)
    else:
        document.format = _old_format(document) if first.startswith(_COMPOUND) else _PDF_FORMAT
    return document


def _content(path: StrPath, first: bytes, rest: Iterator[bytes]) -> Path | bytes:
    if str(path) != "-" and Path(path).is_file():
        with Path(path).open("rb") as stream:
            if stream.read(len(_ZIP)) == first[: len(_ZIP)]:
                return Path(path)
    blocks, size = [], 0
    for block in chain([first], rest):
        blocks.append(block)
        if (size := size + len(block)) > MAX_BYTES:
            raise too_large(path)
    return b"".join(blocks)


def _format_in_zip(document: DocumentFile) -> Format:
    with Package.open(document) as package:
        if (main := package.main_part).endswith(".bin"):
            raise DocumentError(document.path, "is a binary Excel workbook", "Save it as .xlsx.")
        if main and (root := next(package.elements(main, (), _BY_ROOT), None)) is not None:
            return _BY_ROOT[root.tag]
        media_type = next(package.chunks("mimetype"), b"") if "mimetype" in package else b""
    if (kind := _OPEN_DOCUMENT.match(media_type)) and kind[1] in _BY_MEDIA_TYPE:
        return _BY_MEDIA_TYPE[kind[1]]
    remedy = "Unpack it; or if a program saved it, export it as .docx, PDF or plain text."
    raise NotTextError(document.path, "is a zip archive, not text", remedy)


def _old_format(document: DocumentFile) -> Format:
    """A compound file names its streams in UTF-16. It may have another program's embedded."""
    data = document.data()

    def has(stream: str) -> bool:
        return f"{stream}\0".encode("utf-16-le") in data

    if has("EncryptedPackage"):
        raise locked(document.path)
    for stream, (program, ending) in _OLD_FORMATS.items():
        if has(stream) and document.suffix != ".xls":
            remedy = (
                f"Save it as .{ending}, in {program} or with `soffice --convert-to {ending} FILE`."
            )
            raise DocumentError(document.path, f"is in the old format of {program}", remedy)
    if any(map(has, ("Workbook", "WORKBOOK", "Book", "BOOK"))):
        return _XLS_FORMAT
    raise NotTextError(document.path, "is a Windows compound file, not text", "Give plain text.")
