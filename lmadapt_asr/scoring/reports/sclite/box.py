"""sclite's rounding, and the box that it draws around a summary."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise, zip_longest

import numpy as np

PAGE_WIDTH = 80
_BAR_AFTER = (0, 2, 8)
_LEAST_INT = -(2**31)


def percent(part: float, whole: float) -> float:
    return part / whole * 100.0 if whole else 0.0


def rounded(value: float, places: int) -> float:
    """Halves round away from zero. What no C int holds, such as NaN, gives the least int."""
    scaled = value * 10.0**places + (0.5 if value > 0 else -0.5)
    whole = int(scaled) if abs(scaled) < -_LEAST_INT else _LEAST_INT
    return float(np.float32(whole)) / 10.0**places


def centred(text: bytes, width: int) -> bytes:
    return (b" " * ((width - len(text)) // 2) + text).ljust(width)


def draw_table(
    title: bytes, header: list[bytes], body: list[list[bytes]], footer: list[list[bytes]]
) -> bytes:
    """The last row of `body` is the total. In any cell, ``//`` breaks the line."""
    widths = [max(map(_width, column)) for column in zip(header, *body, *footer, strict=True)]
    needed = sum(widths) + len(widths) - 1
    inner = max(needed, _width(title))
    share = (inner - needed) / len(widths)
    edges = [int(rounded(share * column, 0)) for column in range(len(widths))]
    margins = [end - start for start, end in pairwise([*edges, inner - needed])]
    joints = [b"|" if column in _BAR_AFTER else b" " for column in range(len(widths) - 1)] + [b""]

    def lines(cells: list[bytes], name_on_left: bool) -> Iterator[bytes]:
        for parts in zip_longest(*map(_lines, cells), fillvalue=b""):
            texts = list(map(centred, parts, widths))
            texts[0] = parts[0].ljust(widths[0]) if name_on_left else texts[0]
            spaced = (
                centred(text, len(text) + more) for text, more in zip(texts, margins, strict=True)
            )
            yield b"".join(map(bytes.__add__, spaced, joints))

    crossed = b"".join(
        b"-" * (width + margin) + joint.replace(b"|", b"+").replace(b" ", b"-")
        for width, margin, joint in zip(widths, margins, joints, strict=True)
    )
    rows = [centred(centred(line, _width(title)), inner) for line in _lines(title)]
    rows += [b"-" * inner, *lines(header, True)]
    for cells in body[:-1]:
        rows += [crossed, *lines(cells, True)]
    rows += [b"=" * inner, *lines(body[-1], True), b"=" * inner]
    rows += [line for cells in footer for line in lines(cells, False)]
    box = [b",%s." % (b"-" * inner), *(b"|%s|" % row for row in rows), b"`%s'" % (b"-" * inner)]
    indent = b" " * ((PAGE_WIDTH - inner - 2) // 2)
    return b"".join(indent + line + b"\n" for line in box)


def _lines(cell: bytes) -> list[bytes]:
    return cell.removesuffix(b"//").split(b"//")


def _width(cell: bytes) -> int:
    return max(map(len, _lines(cell)))
