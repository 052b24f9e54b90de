"""From the lines of PDF pages to their blocks of text, in order, and without page furniture."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from lmadapt_asr.data.formats.paragraphs import LEADER_AND_PAGE

_SAME_SIZE = 0.85
"""The heights of two lines in one size of type differ by less, though their fonts may differ."""
_LEAST_LEADING, _MOST_LEADING = 1.45, 2.6
"""In heights of a line: how far below it the next of its block may be, from close to double."""
_OPEN_BLOCKS = 12
"""As many columns as a table that is written row by row is likely to have."""
PROSE_LINE = 25
"""In characters. The lines of a column of prose are longer, and most cells and labels shorter."""
_MARGIN = 0.16
_FURNITURE_LINES = 3
_HEADING_GAP = 2
_CONTENTS_ENTRIES = 3

_PAGE_NUMBER = re.compile(
    r"(?i)\W*(?:(?:page|p|seite|página|pagina|side|sida|strona|стр|страница)\W*)?"
    r"(?:\d+|(?-i:[ivx]+))(?: ?(?:/|of|von|de|sur|di|van|av|z|из) ?\d+)?\W*"
)
_CONTENTS = re.compile(
    r"(?i)(?:table of )?contents|inhalt(?:sverzeichnis)?|sommaire|table des matières|[ií]ndice"
    r"|sumário|inhoud(?:sopgave)?|содержание|оглавление|目 ?[录次]"
)


class Line(NamedTuple):
    text: str
    left: float
    right: float
    top: float
    bottom: float
    is_monospaced: bool
    is_artifact: bool

    @property
    def height(self) -> float:
        return self.bottom - self.top

    def is_like(self, other: Line) -> bool:
        return min(self.height, other.height) >= _SAME_SIZE * max(self.height, other.height)

    def is_beside(self, other: Line) -> bool:
        return abs(self.bottom - other.bottom) < self.height / 2


class Page(NamedTuple):
    width: float
    height: float
    lines: list[Line]


@dataclass(eq=False)
class TextBlock:
    """Lines of one size, each under the last."""

    page: Page
    lines: list[Line]

    @property
    def left(self) -> float:
        return min(line.left for line in self.lines)

    @property
    def text(self) -> str:
        return " ".join(line.text for line in self.lines)


def body_blocks(pages: list[Page]) -> list[TextBlock]:
    blocks = [_blocks(page) for page in _without_contents(pages)]
    furniture = _furniture(blocks)
    return [block for page in blocks for block in page if block not in furniture]


def _without_contents(pages: list[Page]) -> Iterator[Page]:
    """An entry is a row that ends in a page number, on a page that is plainly of contents."""
    was_contents = False
    for page in pages:
        lines = page.lines
        led = {at for at, line in enumerate(lines) if LEADER_AND_PAGE.search(line.text[-30:])}
        entries = led | {
            at + own
            for at, (line, number) in enumerate(pairwise(lines))
            if line.is_beside(number) and _PAGE_NUMBER.fullmatch(number.text)
            for own in (0, 1)
        }
        headings = {at for at, line in enumerate(lines) if _CONTENTS.fullmatch(line.text)}
        goes_on = was_contents and 2 * len(entries) > len(lines)
        is_shown = bool(headings) or len(led) >= _CONTENTS_ENTRIES or goes_on
        was_contents = is_shown and len(entries) >= _CONTENTS_ENTRIES
        gone = entries | headings if was_contents else led
        yield page._replace(lines=[line for at, line in enumerate(lines) if at not in gone])


def _blocks(page: Page) -> list[TextBlock]:
    steps = [(b.bottom - a.bottom) / a.height for a, b in pairwise(page.lines) if a.height > 0]
    usual = median([step for step in steps if 0.5 < step < _MOST_LEADING] or [0])
    leading = max(_LEAST_LEADING, 1.1 * usual)
    blocks: list[TextBlock] = []
    for line in page.lines:
        above = (
            b for b in blocks[: -_OPEN_BLOCKS - 1 : -1] if _is_under(b.lines[-1], line, leading)
        )
        if blocks and _is_justified(blocks[-1], line):
            last = blocks[-1].lines.pop()
            blocks[-1].lines.append(
                last._replace(text=f"{last.text} {line.text}", right=line.right)
            )
        elif block := next(above, None):
            block.lines.append(line)
        else:
            blocks.append(TextBlock(page, [line]))
    return _by_column(blocks) if _is_written_across(page.lines) else blocks


def _is_under(last: Line, line: Line, leading: float) -> bool:
    is_next = last.height / 2 < line.bottom - last.bottom <= leading * last.height
    return is_next and line.left < last.right and last.left < line.right and last.is_like(line)


def _is_justified(block: TextBlock, line: Line) -> bool:
    """Whether `line` is the rest of the block's last, after a space that was stretched wide."""
    *earlier, last = block.lines[-2:]
    is_within = bool(earlier) and line.right <= earlier[0].right + line.height
    return is_within and last.is_beside(line) and line.left >= last.right


def _is_written_across(lines: list[Line]) -> bool:
    """Most programs write one column after another, and some the whole width of each row."""
    pairs = sum(
        a.is_beside(b) and min(len(a.text), len(b.text)) >= PROSE_LINE for a, b in pairwise(lines)
    )
    return 4 * pairs > len(lines)


def _by_column(blocks: list[TextBlock]) -> list[TextBlock]:
    column, last = {}, None
    for block in sorted(blocks, key=lambda block: block.left):
        if last is None or block.left - last > block.page.width / 8:
            last = block.left
        column[block] = last
    return sorted(blocks, key=lambda block: (column[block], block.lines[0].top))


def _furniture(pages: list[list[TextBlock]]) -> set[TextBlock]:
    """Short blocks in the margins that number the page, or come back in the same place."""
    rows: defaultdict[int, list[TextBlock]] = defaultdict(list)
    for block in (block for page in pages for block in page):
        top, bottom, height = block.lines[0].top, block.lines[-1].bottom, block.page.height
        if len(block.lines) <= _FURNITURE_LINES and min(bottom, height - top) < _MARGIN * height:
            rows[round(top if top < height / 2 else top - height)].append(block)
    furniture = set()
    for place, row in rows.items():
        near = [block for each in (place - 1, place, place + 1) for block in rows.get(each, ())]
        pages_of = Counter(text for text, _ in {(_undated(each), id(each.page)) for each in near})
        numbers: defaultdict[int, list[TextBlock]] = defaultdict(list)
        for block in near:
            numbers[id(block.page)] += [block] if _PAGE_NUMBER.fullmatch(block.text) else []
        found = {
            block
            for block in row
            if pages_of[_undated(block)] > 1
            or block.lines[0].is_artifact
            or any(_numbers_the_page(each, block) for each in numbers[id(block.page)])
        }
        # A head that names the section may come once, but stands where the others do.
        is_row_of_heads = len(found) > max(len(row) / 2, 2)
        furniture |= set(row) if is_row_of_heads else found
    return furniture


def _numbers_the_page(number: TextBlock, block: TextBlock) -> bool:
    """That of a section stands close to its heading."""
    line, other = number.lines[0], block.lines[0]
    gap = max(other.left - line.right, line.left - other.right)
    return number is block or (gap > _HEADING_GAP * line.height and len(block.lines) == 1)


def _undated(block: TextBlock) -> str:
    return re.sub(r"[\d\s]+", "", block.text)
