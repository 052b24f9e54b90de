"""A file that holds text in a binary format."""

from __future__ import annotations

import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import BinaryIO, NamedTuple

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.data.formats.paragraphs import said_in
from lmadapt_asr.data.formats.source import Format, Record, Source
from lmadapt_asr.errors import NotTextError

MAX_BYTES = 1 << 30
"""Of a document that is held in memory, and of all that is unpacked from one."""
_LEAST_ALLOWANCE = 32 << 20
_MOST_EXPANSION = 200
"""Real documents unpack to some tens of times their size, and zip bombs to a thousand."""

AS_TEXT = "Save its text as plain text or CSV."
SAVE_AGAIN = "Open it and save it again."
MONOSPACE = re.compile(r"(?i)mono(?!type)|courier|consolas|menlo|monaco|cmtt|sftt|console|code\b")
"""In the name of a font."""


class DocumentError(NotTextError):
    """A document cannot be read. In a folder it is skipped, and this is the reason."""


@dataclass
class DocumentFile(Source):
    """Its blocks are empty: `format` reads `stream`."""

    content: Path | bytes = b""
    """The file itself, unless it is compressed or a pipe."""
    format: Format | None = None

    @property
    def size(self) -> int:
        return len(self.content) if isinstance(self.content, bytes) else self.content.stat().st_size

    def stream(self) -> BinaryIO:
        if isinstance(self.content, bytes):
            return io.BytesIO(self.content)
        return self.content.open("rb")

    def data(self) -> bytes:
        if self.size > MAX_BYTES:
            raise too_large(self.path)
        return self.content if isinstance(self.content, bytes) else self.content.read_bytes()

    def require(self, module: str, kind: str) -> None:
        if find_spec(module) is None:
            cause = f"is {kind}, whose reader is not installed"
            raise DocumentError(self.path, cause, "Run pip install 'lmadapt-asr[documents]'.")


def too_large(path: StrPath) -> DocumentError:
    return DocumentError(path, f"is larger than the limit of {MAX_BYTES >> 30} GiB", "Split it.")


def locked(path: StrPath) -> DocumentError:
    return DocumentError(path, "is encrypted", "Save a copy that has no password.")


class Allowance:
    """How much more may be unpacked from a document."""

    def __init__(self, document: DocumentFile) -> None:
        self._path = document.path
        self._limit = min(max(_LEAST_ALLOWANCE, _MOST_EXPANSION * document.size), MAX_BYTES)
        self._spent = 0

    def spend(self, size: int) -> None:
        self._spent += size
        if self._spent > self._limit:
            cause = f"unpacks to more than {self._limit >> 20} MiB, the limit for its size"
            raise DocumentError(self._path, cause, AS_TEXT)


class Paragraph(NamedTuple):
    text: str
    is_monospaced: bool = False


def records_of(document: DocumentFile, paragraphs: Iterable[Paragraph]) -> Iterator[Record]:
    """A typewriter font marks code, unless most of the text has it, as transcripts do."""
    held = list(paragraphs)
    typed = sum(len(each.text.strip()) for each in held if each.is_monospaced)
    is_code = 0 < 2 * typed < sum(len(each.text) for each in held)
    if is_code:
        document.notes.append("without what is set in a typewriter font, as code is")
    return said_in(document, (each.text for each in held if not (is_code and each.is_monospaced)))
