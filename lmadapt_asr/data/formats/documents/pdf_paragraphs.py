"""Join the lines of a PDF into paragraphs, over the ends of lines, columns and pages."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import pairwise

from lmadapt_asr.data.formats.documents.document import Paragraph
from lmadapt_asr.data.formats.documents.pdf_pages import PROSE_LINE, Line, TextBlock
from lmadapt_asr.data.formats.spoken import run_together
from lmadapt_asr.text.scripts import HAS_UNSPACED

_FULL = 0.9
"""A line was wrapped if the next word would have taken it past this share of its block's width."""
_NEARLY_FULL = 0.6
"""That is enough if the next word is in lower case."""
_PROSE_WIDTH = 10
"""In heights of a line."""
_WIDEST_MARGIN = 0.2
_LINES_PER_STOP = 10
"""Text with fewer full stops than this is a list, or has a sentence a line."""
_MOST_BETWEEN = 8
"""Notes, captions and cells may stand between the halves of a paragraph."""

_STOP = re.compile(r"[.?!؟।][\"'”’»)\]]*(?: |$)|[。！？]")
_ENDS = re.compile(r"[.?!:؟।。！？][\"'”’»)\]」]*$")
_ITEM = re.compile(r"[•◦▪■●○‣∙]|[-–*] |\(?(?:\d\d?|[a-z])[.)] ")
_BROKEN = re.compile(r"([\w-]*[^\W\d_])[-‐\u00ad]$")
_WORD = re.compile(r"[^\W\d_]+(?:-[^\W\d_]+)*")
_CONJUNCTIONS = ("and", "or", "und", "oder", "bzw", "en", "of", "och", "og", "ja")
"""A hyphen before one of these stands for the rest of a word: "pre- and post-war"."""


@dataclass
class _Run:
    lines: list[Line]
    block: TextBlock
    """That of its last line."""
    right: float


def paragraphs_of(blocks: list[TextBlock]) -> list[Paragraph]:
    lines = [line for block in blocks for line in block.lines]
    is_prose = sum(bool(_STOP.search(line.text)) for line in lines) * _LINES_PER_STOP >= len(lines)
    runs: list[_Run] = []
    for block in blocks:
        left, right = block.left, max(line.right for line in block.lines)
        width = block.page.width
        is_wide = right - left >= _PROSE_WIDTH * block.lines[0].height
        has_stops = is_prose and (is_wide or _STOP.search(block.text) is not None)
        # The longest line of a list is not full, so there the page's margin is the measure.
        edge = right if has_stops else max(right, width - min(left, _WIDEST_MARGIN * width))
        run = _unfinished(runs, block) if is_prose else None
        for last, line in zip([None, *block.lines], block.lines, strict=False):
            if last is not None and not _wraps(last, line, left, edge, has_stops):
                run = None
            if run is None:
                runs.append(run := _Run([], block, edge))
            run.lines.append(line)
            run.block, run.right = block, edge
    hyphens = _Hyphens([[line.text for line in run.lines] for run in runs])
    return [
        Paragraph(
            hyphens.joined([line.text for line in run.lines]),
            all(line.is_monospaced for line in run.lines),
        )
        for run in runs
    ]


def _wraps(last: Line, line: Line, left: float, right: float, is_prose: bool = True) -> bool:
    if _ITEM.match(line.text) and (not line.text[0].isalnum() or _ENDS.search(last.text[-9:])):
        return False
    if last.is_monospaced != line.is_monospaced and not line.text[0].islower():
        return False
    word = line.text[0] if HAS_UNSPACED.match(line.text) else line.text.partition(" ")[0]
    needed = (line.right - line.left) * (len(word) + 1) / len(line.text)
    # Arabic and Hebrew lines are short on the left, and an indented line starts late.
    used = last.right - (last.left if last.left - left > 4 * last.height else left)
    share = _NEARLY_FULL if is_prose and line.text[0].islower() else _FULL
    return bool(_BROKEN.search(last.text[-50:])) or used + needed >= share * (right - left)


def _unfinished(runs: list[_Run], block: TextBlock) -> _Run | None:
    """The paragraph that `block` goes on with, if any."""
    line = block.lines[0]
    for run in runs[: -_MOST_BETWEEN - 1 : -1]:
        last = run.lines[-1]
        is_broken = _BROKEN.search(last.text[-50:]) is not None
        is_long = (
            len(last.text) >= PROSE_LINE or last.right - last.left > _PROSE_WIDTH * last.height
        )
        if not last.is_like(line) or not (is_long or is_broken):
            continue
        if _ENDS.search(last.text[-9:]) or not _wraps(last, line, run.block.left, run.right):
            if line.text[0].islower() and len(run.lines) <= 2:
                continue  # A caption, perhaps.
            return None
        is_new_column = run.block.page is not block.page or line.top < last.top
        is_sure = line.text[0].islower() or is_broken
        return run if is_sure or (is_new_column and len(run.block.lines) > 1) else None
    return None


class _Hyphens:
    """The rest of the document shows whether a hyphen at the end of a line is the word's own."""

    def __init__(self, paragraphs: list[list[str]]) -> None:
        self._words: set[str] = set()
        breaks = []
        for lines in paragraphs:
            for last, line in pairwise(["", *lines]):
                words = _WORD.findall(line.lower())
                starts_within = (halves := self._halves(last, line)) is not None
                ends_within = _BROKEN.search(line[-50:]) is not None
                self._words.update(words[starts_within : len(words) - ends_within])
                breaks += [halves] if halves else []
        closed, kept = (
            sum(glue.join(each) in self._words for each in breaks) for glue in ("", "-")
        )
        self._breaks_words = closed > kept

    @staticmethod
    def _halves(last: str, line: str) -> tuple[str, str] | None:
        head, tail = _BROKEN.search(last[-50:]), _WORD.match(line)
        return (head[1].lower(), tail[0].lower()) if head and tail else None

    def joined(self, lines: list[str]) -> str:
        parts = lines[:1]
        for last, line in pairwise(lines):
            halves = self._halves(last, line)
            if halves is None or (
                halves[1] in _CONJUNCTIONS and "".join(halves) not in self._words
            ):
                parts.append(line)
            else:
                is_soft = last[-1] == "\u00ad" or self._is_soft(*halves, line[0].islower())
                parts[-1] = parts[-1][:-1] + ("" if is_soft else "-") + line
        return run_together(parts)

    def _is_soft(self, head: str, tail: str, goes_on_in_lower_case: bool) -> bool:
        """In doubt the hyphen stays, and the model's vocabulary may yet close the word."""
        if head + tail in self._words or f"{head}-{tail}" in self._words:
            return head + tail in self._words
        are_words = min(len(head), len(tail)) > 2 and self._words.issuperset((head, tail))
        return self._breaks_words and goes_on_in_lower_case and not are_words
