"""PDF files that have a text layer. PDFium finds the lines, and `pdf_paragraphs` joins them."""

from __future__ import annotations

import json
import logging
import re
import subprocess
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from lmadapt_asr.data.formats.documents import pdf_lines
from lmadapt_asr.data.formats.documents.document import (
    AS_TEXT,
    MONOSPACE,
    Allowance,
    DocumentError,
    DocumentFile,
    locked,
    records_of,
)
from lmadapt_asr.data.formats.documents.pdf_pages import Line, Page, body_blocks
from lmadapt_asr.data.formats.documents.pdf_paragraphs import paragraphs_of
from lmadapt_asr.data.formats.source import Record

log = logging.getLogger(__name__)

_MEMORY = 512 << 20
"""For PDFium, besides the file. A page of text takes a few megabytes."""
_OCR = "Run OCR on it first, as with `ocrmypdf --force-ocr`."
_NO_LETTER = re.compile("[\0-\x1f\x7f-\x9f\ue000-\uf8ff\ufffd-\uffff]")
"""What a glyph comes out as, if its font does not say which letter it is."""
_GARBLED_SHARE = 0.2
_ENOUGH_WORDS = 100
_PRESENTATION_FORMS = re.compile("[\ufb00-\ufdff\ufe70-\ufefc\u2e80-\u2fdf]+")
"""Ligatures, the shapes of Arabic letters, and the radicals that stand in for Chinese ones."""
_ACCENTS = dict(zip("¨´ˆ˜ˇ˚", "\u0308\u0301\u0302\u0303\u030c\u030a", strict=True))
_LOOSE_ACCENT = re.compile(r"([¨ˆ˜ˇ˚]|´(?=[aeiouıAEIOU]))([a-zA-Zı])")
"""Old TeX fonts set an accent as a character of its own, before its letter."""


def read(document: DocumentFile) -> Iterator[Record]:
    document.require("pypdfium2", "a PDF file")
    pages, unread = [], 0
    for found in _pages(document):
        if found["is_scan"] or _is_garbled(" ".join(line[0] for line in found["lines"])):
            unread += 1
        else:
            pages.append(Page(found["width"], found["height"], _lines(found["lines"])))
    if not any(page.lines for page in pages):
        cause = (
            "has no text that can be read: it is scanned, or its fonts do not name their letters"
        )
        raise DocumentError(document.path, cause, _OCR)
    if unread:
        log.warning(
            "%s: %d of its %d pages are pictures, or have text that cannot be read. %s",
            *(document.path, unread, unread + len(pages), _OCR),
        )
    document.notes.append("without running heads, page numbers and contents")
    return records_of(document, paragraphs_of(body_blocks(pages)))


def _is_garbled(text: str) -> bool:
    """Whether fonts do not name their letters, or give wrong widths, so that words fall apart."""
    if len(_NO_LETTER.findall(text)) > _GARBLED_SHARE * len(text):
        return True
    words = [word for word in text.split() if word.isalpha() and word.isascii()]
    whole = sum(len(word) > 2 for word in words)
    return len(words) > _ENOUGH_WORDS and whole < _GARBLED_SHARE * len(words) / 2


def _pages(document: DocumentFile) -> Iterator[dict[str, Any]]:
    data, allowance = document.data(), Allowance(document)
    # -P keeps the program's own folder off the module path.
    command = [sys.executable, "-P", pdf_lines.__file__, str(_MEMORY + 2 * len(data))]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as process:
        assert process.stdin is not None and process.stdout is not None
        try:
            with suppress(BrokenPipeError), process.stdin:
                process.stdin.write(data)
            for line in process.stdout:
                allowance.spend(len(line))
                if line.endswith(b"\n"):
                    yield json.loads(line)
        except BaseException:
            process.kill()
            raise
    if process.returncode == pdf_lines.ENCRYPTED:
        raise locked(document.path)
    if process.returncode == pdf_lines.DAMAGED:
        raise DocumentError(document.path, "is a cut-off or damaged PDF file", "Copy it again.")
    if process.returncode:
        cause = f"made PDFium fail, or has a page that takes over {_MEMORY >> 20} MiB or a minute"
        raise DocumentError(document.path, cause, AS_TEXT)


def _lines(found: list[list[Any]]) -> list[Line]:
    lines = (
        Line(_mended(text), left, right, top, bottom, all(map(MONOSPACE.search, fonts)), artifact)
        for text, left, right, top, bottom, fonts, artifact in found
    )
    return [line for line in lines if line.text]


def _mended(text: str) -> str:
    if not text.isascii():
        text = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
        text = _PRESENTATION_FORMS.sub(lambda run: unicodedata.normalize("NFKC", run[0]), text)
        text = _LOOSE_ACCENT.sub(lambda pair: pair[2].replace("ı", "i") + _ACCENTS[pair[1]], text)
        text = unicodedata.normalize("NFC", re.sub("^[\ue000-\uf8ff]", "•", text))
    return _NO_LETTER.sub("", text).strip()
