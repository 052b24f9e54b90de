"""What every format is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from pathlib import PurePath
from typing import NamedTuple

from lmadapt_asr._internal.files import StrPath, plain_name, text_blocks

_HEAD_BYTES = 32 << 10
"""Enough to get past a long comment or a page's scripts."""
_HEAD_LINES = 40


class Record(NamedTuple):
    """Words that belong together: an utterance, a subtitle, a paragraph. Times are in seconds."""

    text: str
    id: str | None = None
    start: float | None = None
    end: float | None = None
    is_cue: bool = False
    """Whether it was cut by the clock, so that a sentence may run on into the next."""


@dataclass
class Source:
    """A text file that is read once, so that it may be a pipe, and whose start can be looked at."""

    path: StrPath
    first_block: bytes
    later_blocks: Iterable[bytes]
    notes: list[str] = field(default_factory=list)
    """What a reader chose or left out, for the user."""

    @classmethod
    def open(cls, path: StrPath) -> Source:
        blocks = text_blocks(path)
        first = next(blocks, b"")
        while len(first) < _HEAD_BYTES and (block := next(blocks, b"")):
            first += block
        return cls(path, first, blocks)

    @cached_property
    def suffix(self) -> str:
        """A hint only: no format is recognised by its name alone."""
        return PurePath(plain_name(self.path)).suffix

    @cached_property
    def head(self) -> str:
        """The start of the text, in whole lines unless the first is very long."""
        end = self.first_block.rfind(b"\n", 0, _HEAD_BYTES) + 1
        if end < _HEAD_BYTES // 8:
            end = _HEAD_BYTES
        return self.first_block[:end].decode(errors="ignore").lstrip()

    @cached_property
    def head_lines(self) -> list[str]:
        """The first lines that are not blank, stripped."""
        lines = self.head.split("\n", 4 * _HEAD_LINES)[:-1] or [self.head]
        return list(islice(filter(None, map(str.strip, lines)), _HEAD_LINES))

    def blocks(self) -> Iterator[bytes]:
        return chain([self.first_block], self.later_blocks)

    def lines(self) -> Iterator[str]:
        for block in self.blocks():
            yield from block.decode().split("\n")[:-1]

    def text(self) -> str:
        return b"".join(self.blocks()).decode()


class Format(NamedTuple):
    name: str
    """As in "read as ..."."""
    recognises: Callable[[Source], bool]
    read: Callable[[Source], Iterator[Record]]


def mostly(test: Callable[[str], object], lines: list[str], share: float = 0.8) -> bool:
    """Whether this share of `lines` pass `test`. It stops as soon as too many have failed."""
    failures = (line for line in lines if not test(line))
    return bool(lines) and next(islice(failures, int((1 - share) * len(lines)), None), None) is None
