"""The zip archive of XML parts that Office and OpenDocument files are, read within limits."""

from __future__ import annotations

import posixpath
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import lru_cache
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from lmadapt_asr.data.formats.documents.document import (
    AS_TEXT,
    SAVE_AGAIN,
    Allowance,
    DocumentError,
    DocumentFile,
    locked,
)

_CHUNK = 1 << 18
_LONGEST_TAG = 4 << 20
"""The parser starts an unfinished tag anew with each chunk, in quadratic time."""
_DEEPEST = 200
_MOST_ELEMENTS = 4_000_000
"""In one table, paragraph or row, which is held whole."""
_ENCRYPTED_FLAG = 1
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, OSError, ValueError)


@lru_cache(1000)
def _local(name: str) -> str:
    return name.rpartition(":")[2]


class _Collector:
    """Builds the outermost elements that are `wanted`, and keeps nothing else."""

    def __init__(self, wanted: Collection[str], opened: Collection[str]) -> None:
        self.found: list[Element] = []
        self._wanted, self._opened = wanted, opened
        self._builder: TreeBuilder | None = None
        self._depth = self._top = self._size = 0

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag = _local(name)
        self._depth += 1
        if self._builder is None and tag in self._wanted:
            self._builder, self._top, self._size = TreeBuilder(), self._depth, 0
        if self._depth > _DEEPEST or self._size > _MOST_ELEMENTS:
            raise OverflowError
        if self._builder is None and tag not in self._opened:
            return
        # A slide has both an id and an r:id, and the second is the one that names its part.
        local = {_local(key): attributes[key] for key in sorted(attributes, key=len)}
        if self._builder is None:
            self.found.append(Element(tag, local))
        else:
            self._size += 1
            self._builder.start(tag, local)

    def end(self, name: str) -> None:
        if self._builder is not None:
            element = self._builder.end(_local(name))
            if self._depth == self._top:
                self.found.append(element)
                self._builder, self._size = None, 0
        self._depth -= 1

    def data(self, text: str) -> None:
        if self._builder is not None:
            self._builder.data(text)


class Package:
    def __init__(self, document: DocumentFile, archive: zipfile.ZipFile) -> None:
        self.path, self.allowance, self._archive = document.path, Allowance(document), archive
        self._parts = {i.filename.replace("\\", "/").lower(): i for i in archive.infolist()}

    @classmethod
    @contextmanager
    def open(cls, document: DocumentFile) -> Iterator[Package]:
        with document.stream() as stream:
            try:
                archive = zipfile.ZipFile(stream)
            except _DAMAGE:
                cause = "is a cut-off or damaged zip archive, as Office files are"
                raise DocumentError(document.path, cause, "Copy it again.") from None
            yield cls(document, archive)

    def __contains__(self, part: str) -> bool:
        return part.lower() in self._parts

    def chunks(self, part: str) -> Iterator[bytes]:
        if (info := self._parts.get(part.lower())) is None:
            raise self.damaged(f"it lacks {part}")
        if info.flag_bits & _ENCRYPTED_FLAG:
            raise locked(self.path)
        # zipfile stops at the size that is declared, but only with these methods.
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise self.damaged(f"{part} is packed in an unusual way")
        self.allowance.spend(info.file_size)
        try:
            with self._archive.open(info) as stream:
                yield from iter(lambda: stream.read(_CHUNK), b"")
        except _DAMAGE:
            raise self.damaged(f"{part} cannot be unpacked") from None

    def elements(
        self, part: str, wanted: Collection[str], opened: Collection[str] = ()
    ) -> Iterator[Element]:
        """The outermost elements with a `wanted` name; and those `opened`, without their content.

        Names have no prefixes. A document type is refused, so no entity is expanded or fetched.
        """

        def refuse_document_type(*_: object) -> None:
            cause = f"declares a document type in {part}, as no office program does"
            raise DocumentError(self.path, cause, SAVE_AGAIN)

        parser, collector, fed = expat.ParserCreate(), _Collector(wanted, opened), 0
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = refuse_document_type
        parser.StartElementHandler, parser.EndElementHandler = collector.start, collector.end
        parser.CharacterDataHandler = collector.data
        try:
            for chunk in self.chunks(part):
                parser.Parse(chunk)
                fed += len(chunk)
                if fed - parser.CurrentByteIndex > _LONGEST_TAG:
                    raise OverflowError
                yield from collector.found
                collector.found.clear()
            parser.Parse(b"", True)
            yield from collector.found
        except (expat.ExpatError, LookupError, ValueError) as error:
            raise self.damaged(f"{part}: {error}") from None
        except OverflowError:
            cause = f"has an element in {part} that is too large or too deeply nested"
            raise DocumentError(self.path, cause, AS_TEXT) from None

    def related(self, part: str, kind: str) -> dict[str, str]:
        """By their ids, the parts of this `kind` that `part` refers to; "" is the package."""
        folder, name = posixpath.split(part)
        if (listing := posixpath.join(folder, "_rels", f"{name}.rels")) not in self:
            return {}
        return {
            each.get("Id", ""): posixpath.normpath(
                posixpath.join("/", folder, unquote(each.get("Target", "")).replace("\\", "/"))
            ).lstrip("/")
            for each in self.elements(listing, ["Relationship"])
            if each.get("Type", "").endswith(f"/{kind}") and each.get("TargetMode") != "External"
        }

    @property
    def main_part(self) -> str:
        """Of an Office file; "" if this is none."""
        return next(iter(self.related("", "officeDocument").values()), "")

    def damaged(self, detail: str) -> DocumentError:
        return DocumentError(self.path, f"is damaged ({detail})", SAVE_AGAIN)
