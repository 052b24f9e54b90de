"""A program that reads a PDF on standard input, and prints the lines of each page as JSON.

It is a process of its own, which imports nothing of ours, because PDFium has no limit on what a
page may unpack to, and may not be used by two threads. Its first argument is the memory limit.
"""

from __future__ import annotations

import json
import math
import re
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from ctypes import c_double, c_int, c_ulong, c_ushort, create_string_buffer, sizeof
from itertools import groupby
from time import process_time
from typing import Any, NamedTuple

ENCRYPTED, DAMAGED = 3, 4
"""Exit statuses."""

_SECONDS_PER_PAGE = 60
_GUTTER = 1.1
"""In heights of the line. A wider gap parts two columns or cells."""
_HYPHEN_AT_LINE_END = "\x02"
_WORD = re.compile(r"[^\s\x02]+\x02?")
_NOTE_MARK = re.compile(r"(?<=[^\W\d_]{3}|..[.,;:)”])[\d,]*\d$")
_RIGHT_TO_LEFT = re.compile("[\u05b0-\u05ea\u0620-\u065f\u0670-\u06d3\ufb1d-\ufdff\ufe70-\ufefc]+")
_IN_ORDER = re.compile("ل[اأإآ]|.[\u05b0-\u05c7\u064b-\u065f]+")
"""Lam-alef, and a letter with its marks."""
_FIXED_PITCH = 1


class _Word(NamedTuple):
    text: str
    first: int
    turns: int
    """Quarter turns, or -1 if it is aslant."""
    left: float
    right: float
    top: float
    bottom: float


def _upright(box: tuple[float, ...], turns: int, size: tuple[float, ...]) -> tuple[float, ...]:
    """Left, right, top and bottom, down from the top left corner as the text is read."""
    left, bottom, right, top = box
    x0, y0, x1, y1 = size
    return {
        1: (y1 - top, y1 - bottom, x1 - right, x1 - left),
        2: (x1 - right, x1 - left, bottom - y0, top - y0),
        3: (bottom - y0, top - y0, left - x0, right - x0),
    }.get(turns, (left - x0, right - x0, y1 - top, y1 - bottom))


def _words(raw: Any, text: Any, size: tuple[float, ...]) -> Iterator[_Word]:
    codes = (raw.FPDFText_GetUnicode(text, at) for at in range(raw.FPDFText_CountChars(text)))
    characters = "".join(chr(code) if 0 < code <= sys.maxunicode else "\ufffd" for code in codes)
    first, last, x, y = raw.FS_RECTF(), raw.FS_RECTF(), c_double(), c_double()

    def baseline(at: int) -> float:
        raw.FPDFText_GetCharOrigin(text, at, x, y)
        return y.value

    def place(at: int) -> float:
        raw.FPDFText_GetLooseCharBox(text, at, last)
        return last.left + last.right

    for match in _WORD.finditer(characters):
        start, end = match.span()
        raw.FPDFText_GetLooseCharBox(text, start, first)
        mark = _NOTE_MARK.search(match[0][:100])
        if mark and baseline(end - 1) - baseline(start) > (first.top - first.bottom) / 6:
            end = start + mark.start()
        raw.FPDFText_GetLooseCharBox(text, end - 1, last)
        box = min(first.left, last.left), first.bottom, max(first.right, last.right), first.top
        quarters = raw.FPDFText_GetCharAngle(text, start) / (math.pi / 2)
        # Italics that are made by shearing have a small angle.
        turns = round(quarters) % 4 if abs(quarters - round(quarters)) < 0.25 else -1
        if turns % 2:
            box = first.left, min(first.bottom, last.bottom), first.right, max(first.top, last.top)
        word = characters[start:end].replace(_HYPHEN_AT_LINE_END, "-")
        if _RIGHT_TO_LEFT.search(word) and turns == 0:
            word = _from_the_right(word, [place(at) for at in range(start, end)])
        yield _Word(word, start, turns, *_upright(box, turns, size))


def _from_the_right(word: str, places: list[float]) -> str:
    """PDFium takes Arabic and Hebrew to be stored as they are drawn, and turns them round.

    That is wrong where they are stored as they are read, and within a ligature, such as lam-alef.
    """

    def ordered(run: re.Match[str]) -> str:
        shared = groupby(range(*run.span()), places.__getitem__)
        stored = ("".join(word[at] for at in letters) for _, letters in shared)
        glyphs = [each if _IN_ORDER.fullmatch(each) else each[::-1] for each in stored]
        is_backwards = places[run.start()] < places[run.end() - 1]
        return "".join(glyphs[::-1] if is_backwards else glyphs)

    return _RIGHT_TO_LEFT.sub(ordered, word)


def _goes_on(word: _Word, following: _Word) -> bool:
    heights = word.bottom - word.top, following.bottom - following.top
    overlap = min(word.bottom, following.bottom) - max(word.top, following.top)
    gap = max(following.left - word.right, word.left - following.right)
    return overlap >= min(heights) / 2 and gap <= _GUTTER * max(heights)


def _in_reading_order(run: list[_Word]) -> list[_Word]:
    def is_from_the_right(word: _Word) -> bool:
        return _RIGHT_TO_LEFT.search(word.text) is not None

    if 2 * sum(map(is_from_the_right, run)) <= len(run):
        return run
    spans = groupby(sorted(run, key=lambda word: -word.right), is_from_the_right)
    return [word for is_so, span in spans for word in list(span)[:: 1 if is_so else -1]]


def _font(raw: Any, text: Any, word: _Word) -> str:
    name, flags = create_string_buffer(128), c_int()
    raw.FPDFText_GetFontInfo(text, word.first, name, len(name), flags)
    return name.value.decode(errors="replace") + " mono" * (flags.value & _FIXED_PITCH)


def _is_artifact(raw: Any, text: Any, word: _Word) -> bool:
    """A tagged PDF marks its running heads so, and some programs much else besides."""
    shown, name = raw.FPDFText_GetTextObject(text, word.first), (c_ushort * 16)()
    for at in range(raw.FPDFPageObj_CountMarks(shown) if shown else 0):
        mark = raw.FPDFPageObj_GetMark(shown, at)
        raw.FPDFPageObjMark_GetName(mark, name, sizeof(name), c_ulong())
        if bytes(name).startswith("Artifact".encode("utf-16-le")):
            return True
    return False


def _page(raw: Any, page: Any) -> dict[str, object]:
    text, size = page.get_textpage(), page.get_bbox()
    words = list(_words(raw, text.raw, size))
    # What is set at an angle to the rest is a watermark, a stamp or the label of an axis.
    turns = Counter(word.turns for word in words).most_common(1)[0][0] if words else 0
    runs: list[list[_Word]] = []
    for word in (word for word in words if word.turns == turns):
        if runs and _goes_on(runs[-1][-1], word):
            runs[-1].append(word)
        else:
            runs.append([word])
    lines = []
    for run in runs:
        usual = sorted(run, key=lambda word: word.bottom - word.top)[len(run) // 2]
        left, right = min(word.left for word in run), max(word.right for word in run)
        fonts = [_font(raw, text.raw, word) for word in (run[0], run[len(run) // 2], run[-1])]
        said = " ".join(word.text for word in _in_reading_order(run))
        is_artifact = _is_artifact(raw, text.raw, run[0])
        lines.append([said, left, right, usual.top, usual.bottom, fonts, is_artifact])
    _, width, _, height = _upright(size, turns, size)
    has_picture = not lines and any(page.get_objects([raw.FPDF_PAGEOBJ_IMAGE]))
    return {"width": width, "height": height, "lines": lines, "is_scan": has_picture}


def _limit(name: str, most: int) -> None:
    with suppress(ImportError, ValueError, OSError):  # Not every system has these limits.
        import resource

        kind = getattr(resource, name)
        resource.setrlimit(kind, (most, resource.getrlimit(kind)[1]))


def main() -> int:
    import pypdfium2

    _limit("RLIMIT_CORE", 0)
    _limit("RLIMIT_DATA", int(sys.argv[1]))
    _limit("RLIMIT_CPU", _SECONDS_PER_PAGE)
    try:
        for page in pypdfium2.PdfDocument(sys.stdin.buffer.read()):
            print(json.dumps(_page(pypdfium2.raw, page)))
            page.close()
            _limit("RLIMIT_CPU", int(process_time()) + _SECONDS_PER_PAGE)
    except pypdfium2.PdfiumError as error:
        return ENCRYPTED if re.search("(?i)password|security", str(error)) else DAMAGED
    return 0


if __name__ == "__main__":
    sys.exit(main())
