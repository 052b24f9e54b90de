"""The files that are scored: trn, Kaldi's ``text``, stm and ctm."""

from __future__ import annotations

import codecs
import math
import re
import unicodedata
from array import array
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from lmadapt_asr._internal.files import (
    StrPath,
    assumed_encoding,
    plain_name,
    read_bytes,
    text_blocks,
)
from lmadapt_asr.errors import InputError
from lmadapt_asr.scoring.words import decoded

_TIME = rb"(?:\d*\.\d+|\d+\.|0|\*)"
_SHAPES = {
    "ctm": re.compile(rb"\s*\S+\s+\S+\s+%s\s+%s(?:\s+\S+){1,4}\s*" % (_TIME, _TIME)),
    "stm": re.compile(rb"\s*\S+\s+\S+\s+\S+\s+%s\s+%s(?:\s.*)?" % (_TIME, _TIME)),
    "trn": re.compile(rb".*\([^()]*\)\s*"),
}
_LINES_TO_GUESS_FROM = 50
_OTHER_SPACE = re.compile("[\xa0\u2000-\u200a\u202f\u3000]")


class ScoringSource(NamedTuple):
    """A file's name and text. `format` is trn, text, stm or ctm."""

    path: StrPath
    data: bytes
    format: str

    def lines(self) -> Iterator[tuple[int, bytes]]:
        """The lines that are neither blank nor comments, with their numbers."""
        comments = {"text": (), "ctm": (b";",)}.get(self.format, (b";;", b"**"))
        for number, line in enumerate(self.data.split(b"\n"), 1):
            if line and not line.isspace() and not line.startswith(comments):
                yield number, line


def read_any_encoding(path: StrPath) -> bytes:
    """The bytes of a text file, with plain line ends and no byte-order mark.

    They are converted to UTF-8 only if a mark or the user names their encoding.
    """
    if assumed_encoding():
        return b"".join(text_blocks(path))
    data = read_bytes(path)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)):
        is_wide = data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE))
        encoding = "utf-32" if is_wide else "utf-16"
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise InputError(path, f"is not valid {encoding}", "Save it as UTF-8.") from None
    return data.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def guess_format(path: StrPath, data: bytes) -> str:
    """The format that the first lines all fit, else the one that the name ends in, else text."""
    lines = [
        line for _, line in islice(ScoringSource(path, data, "trn").lines(), _LINES_TO_GUESS_FROM)
    ]
    fitting = [name for name, shape in _SHAPES.items() if all(map(shape.fullmatch, lines))]
    ending = plain_name(path).rpartition(".")[2]
    if ending in _SHAPES and (ending in fitting or not fitting):
        return ending
    return fitting[0] if fitting and lines else "text"


class Transcript(NamedTuple):
    id: bytes
    text: bytes
    line: int


def read_keyed(source: ScoringSource) -> Iterator[Transcript]:
    """The lines of a trn file, ``words (id)``, or of a Kaldi file, ``id words``."""
    for number, line in source.lines():
        if source.format == "text":
            key, *rest = line.split(None, 1)
            yield Transcript(key, b"".join(rest), number)
            continue
        text, opening, tail = line.rpartition(b"(")
        key, closing, _ = tail.rpartition(b")")
        if not (opening and closing):
            remedy = "A trn line is like: some words (speaker-1)"
            raise InputError(source.path, "the line does not end with an id", remedy, number)
        yield Transcript(key, text, number)


def by_id(source: ScoringSource, repeats_allowed: bool = False) -> dict[bytes, Transcript]:
    """`read_keyed`, by id. With `repeats_allowed`, a line may stand twice with the same words."""
    transcripts: dict[bytes, Transcript] = {}
    for one in read_keyed(source):
        first = transcripts.setdefault(one.id, one)
        if first is not one and not (repeats_allowed and first.text.split() == one.text.split()):
            cause = f"the id {decoded(one.id)!r} is also on line {first.line}"
            raise InputError(source.path, cause, "Give each line an id of its own.", one.line)
    return transcripts


class Segment(NamedTuple):
    file: bytes
    channel: bytes
    speaker: bytes
    start: float
    end: float
    labels: bytes | None
    text: bytes
    line: int


def read_stm(source: ScoringSource) -> Iterator[Segment]:
    """``file channel speaker start end [<labels>] words``."""
    for number, line in source.lines():
        fields = line.split(None, 5)
        try:
            # sclite keeps these in single precision, which decides where a word on the edge goes.
            start, end = array("f", map(seconds, fields[3:5]))
        except ValueError:
            cause = "no start and end times"
            remedy = "An stm line is: file channel speaker start end [<labels>] words"
            raise bad_fields(source, number, line, cause, remedy) from None
        labels, text = None, b"".join(fields[5:])
        if text.startswith(b"<"):
            labels = text.split(None, 1)[0]
            text = text[len(labels) :]
        yield Segment(fields[0], fields[1], fields[2], start, end, labels, text, number)


def bad_fields(
    source: ScoringSource, number: int, line: bytes, cause: str, remedy: str
) -> InputError:
    """The error for a line whose fields cannot be read. A space that parts none is named."""
    if space := _OTHER_SPACE.search(decoded(line)):
        cause += f": the line has a {unicodedata.name(space[0]).lower()}, which parts no fields"
        remedy = "Replace it with a plain space."
    return InputError(source.path, cause, remedy, number)


def seconds(field: bytes) -> float:
    """A time field. Raises ValueError unless it is a finite number or ``*``."""
    time = 0.0 if field == b"*" else float(field)
    if not math.isfinite(time):
        raise ValueError(field)
    return time
