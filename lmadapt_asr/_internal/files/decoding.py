"""From the bytes of a text file, however it was saved, to UTF-8."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike

from lmadapt_asr.errors import InputError, LmadaptError, NotTextError

HEAD_BYTES = 4096
_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_EXPORT = "Save it as plain text."
_ONLY_AS_DOMAIN_TEXT = "Only text that is normalised may be one. Save it as plain text."
_OTHER_ARGUMENT = "Check the order of the arguments."
_OTHER_FORMATS = (
    (rb"%PDF-", "a PDF file", _ONLY_AS_DOMAIN_TEXT),
    (rb"PK\x03\x04", "a Word, Excel or zip file", "Save it as plain text, or unpack it."),
    (rb"\xd0\xcf\x11\xe0", "a Word or Excel file", _EXPORT),
    (rb"\{\\rtf", "an RTF file", "Save it as .docx, or as plain text."),
    (rb"(?s).{257}ustar(\x0000|  \0)|\x28\xb5\x2f\xfd|7z\xbc\xaf", "an archive", "Unpack it."),
    (rb"(?s)RIFF....WAVE|fLaC[\0\x80]|OggS\0|ID3[\2-\4]", "audio", _OTHER_ARGUMENT),
    (rb"\xd6\xfd\xb2\x7e", "a binary FST", _OTHER_ARGUMENT),
    (rb"lmadapt\0|Trie Language Model[\1-\7]", "a binary language model", _OTHER_ARGUMENT),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the file with `git lfs pull`."),
)
_DECLARATION = re.compile(rb"""(?i)<(?:meta\s[^<>]*charset|\?xml\s[^<>]*encoding)=["']?([\w-]+)""")
_WIDER = {"ascii": "cp1252", "gb2312": "gb18030", "shift_jis": "cp932", "euc_kr": "cp949"}

_assumed: str | None = None


@contextmanager
def assume_encoding(encoding: str | None) -> Iterator[None]:
    """Within this block, and in all threads, read text that is not Unicode in `encoding`.

    UTF-8, UTF-16 and UTF-32 are still recognised, so files of both kinds can be used together.

    Args:
        encoding: Such as ``windows-1252`` or ``gbk``. None refuses text that is not Unicode.

    Returns:
        A context manager.

    Raises:
        LmadaptError: No encoding has this name.

    Example:
        >>> import pathlib, lmadapt_asr as lm
        >>> _ = pathlib.Path("old.txt").write_text("voilà", "windows-1252")
        >>> with lm.assume_encoding("windows-1252"):
        ...     lm.train("old.txt").vocabulary.words[-1]
        'voilà'
    """
    global _assumed
    earlier, _assumed = _assumed, None if encoding is None else _codec(encoding)
    try:
        yield
    finally:
        _assumed = earlier


def assumed_encoding() -> str | None:
    """The encoding that `assume_encoding` has set."""
    return _assumed


def _codec(encoding: str) -> str | None:
    try:
        "\n".encode(encoding)
        name = codecs.lookup(encoding).name
    except (LookupError, ValueError):
        examples = "windows-1252, cp1251, gbk, shift_jis or euc-kr"
        raise LmadaptError(f"No encoding is called {encoding!r}. Try {examples}.") from None
    # What is called Latin-1 is nearly always its superset, with quotes in place of control codes.
    return None if name.startswith("utf") else {"iso8859-1": "cp1252"}.get(name, name)


def _declared(head: bytes) -> str | None:
    """The legacy encoding that a web page or XML names, widened as browsers widen it."""
    found = _DECLARATION.search(head) if head.lstrip().startswith(b"<") else None
    try:
        name = found and _codec(found[1].decode())
    except LmadaptError:
        return None
    return _WIDER.get(name, name) if name else None


def narrowed(head: bytes, blocks: Iterable[bytes], path: str | PathLike[str]) -> Iterator[bytes]:
    """`blocks`, which start with `head`, as UTF-8 if they are UTF-16 or UTF-32."""
    for magic, kind, remedy in _OTHER_FORMATS:
        if re.match(magic, head):
            raise NotTextError(path, f"is {kind}, not text", remedy)
    if (encoding := _wide_encoding(head)) is None:
        yield from blocks
        return
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        yield from (decoder.decode(block).encode() for block in blocks)
        decoder.decode(b"", final=True)
    except UnicodeError:
        cause = f"is cut-off or damaged {encoding[:6].upper()}"
        raise InputError(path, cause, "Save it again, as UTF-8.") from None


def _wide_encoding(head: bytes) -> str | None:
    """By the byte-order mark; or else the one in which zero bytes turn out to be parts of ASCII."""
    for mark, encoding in _WIDE_MARKS.items():
        if head.startswith(mark):
            return encoding
    fits = {}
    for encoding in _WIDE_MARKS.values() if b"\0" in head else ():
        try:
            text = codecs.getincrementaldecoder(encoding)().decode(head)
        except UnicodeError:
            continue
        ascii_count = sum(map(str.isascii, text))
        # Other scripts have little ASCII but their spaces and line ends.
        is_laid_out = 2 * ascii_count > len(text) or len(re.findall("[ \r\n]", text)) > 1
        if is_laid_out and not _CONTROL.search(text):
            fits[encoding] = ascii_count
    return max(fits, key=fits.__getitem__, default=None)


class LineDecoder:
    """Takes the blocks of whole lines of one file, each with the number of its first line."""

    def __init__(self, path: str | PathLike[str], head: bytes = b"") -> None:
        self.path, self.encoding = path, _assumed or _declared(head)
        self.is_legacy = False

    def __call__(self, block: bytes, first_line: int) -> bytes:
        if (at := block.find(b"\0")) >= 0:
            number = first_line + block.count(b"\n", 0, at)
            raise NotTextError(self.path, "holds binary data, not text", "Give plain text.", number)
        if block.isascii():
            return block
        # Files that were joined have a mark at the start of each.
        block = block.replace(codecs.BOM_UTF8, b"")
        if not self.is_legacy and _is_utf8(block):
            return block
        lines = block.split(b"\n")
        is_utf8 = [_is_utf8(line) for line in lines]
        # A short line in a legacy encoding can be valid UTF-8 by chance, but most lines cannot.
        self.is_legacy |= 2 * is_utf8.count(False) > sum(not line.isascii() for line in lines)
        for index, line in enumerate(lines):
            if not is_utf8[index] or (self.is_legacy and self.encoding):
                lines[index] = self._transcoded(line, first_line + index)
        return b"\n".join(lines)

    def _transcoded(self, line: bytes, number: int) -> bytes:
        try:
            return line.decode(self.encoding or "utf-8").encode()
        except UnicodeDecodeError as error:
            context = line[max(0, error.start - 20) : error.end + 20]
        if self.encoding:
            remedy = "Give another --encoding, or save it as UTF-8."
            raise InputError(self.path, f"is neither UTF-8 nor {self.encoding}", remedy, number)
        western = context.decode("cp1252", "replace")
        cause = f"is not UTF-8. In Windows-1252 or Latin-1 it reads {western!r}"
        remedy = (
            "If that is right, pass --encoding windows-1252; "
            "if not, the file's own, such as cp1251, gbk, shift_jis or euc-kr."
        )
        raise InputError(self.path, cause, remedy, number)


def _is_utf8(text: bytes) -> bool:
    try:
        text.decode()
    except UnicodeDecodeError:
        return False
    return True
