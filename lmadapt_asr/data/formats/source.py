"""What every format is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from pathlib import PurePath
from typing import Literal, NamedTuple, TypeAlias

from lmadapt_asr._internal.files import StrPath, plain_name, text_blocks

_HEAD_BYTES = 32 << 10
"""Enough to get past a long comment or a page's scripts."""
_HEAD_LINES = 40

Role: TypeAlias = Literal["text", "reference", "hypothesis", "audio", "speech"]
"""What a file is read for, as it may have a column for each. Speech is audio and references."""


class Record(NamedTuple):
    """Words that belong together: an utterance, a subtitle, a paragraph. Times are in seconds."""

    text: str
    id: str | None = None
    start: float | None = None
    end: float | None = None
    is_cue: bool = False
    """Whether it was cut by the clock, so that a sentence may run on into the next."""
    entry: Entry | None = None
    """All that its row says, where a table inside a document is read for more than its text."""


class Entry(NamedTuple):
    """An utterance of a transcript or a data set, as its file has it. Times are in seconds."""

    text: str | None
    """None if the file gives none, which is not to say that nothing was said."""
    id: str | None = None
    line: int | None = None
    audio: str | None = None
    recording: str | None = None
    start: float | None = None
    end: float | None = None
    speaker: str | None = None
    is_cue: bool = False
    """Whether it is a stretch that this file alone cuts from a recording, so its id is no name."""
    channel: int | None = None
    """From 0, if it is only one of those in `audio`."""
    is_command: bool = False
    """Whether `audio` is a line of shell that prints the sound."""


@dataclass
class Source:
    """A text file that is read once, so that it may be a pipe, and whose start can be looked at."""

    path: StrPath
    first_block: bytes
    later_blocks: Iterable[bytes]
    notes: list[str] = field(default_factory=list)
    """What a reader chose or left out, for the user."""
    role: Role = field(default="text", kw_only=True)

    @classmethod
    def open(cls, path: StrPath) -> Source:
        return cls.of(path, text_blocks(path))

    @classmethod
    def of(cls, path: StrPath, blocks: Iterator[bytes]) -> Source:
        first = next(blocks, b"")
        while len(first) < _HEAD_BYTES and (block := next(blocks, b"")):
            first += block
        return cls(path, first, blocks)

    @property
    def wants_audio(self) -> bool:
        return self.role in ("audio", "speech")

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
    """What was said, for domain text."""
    entries: Callable[[Source], Iterator[Entry]] | None = None
    """Every utterance, even an empty one, if this is a format of transcripts or data sets."""


def mostly(test: Callable[[str], object], lines: list[str], share: float = 0.8) -> bool:
    """Whether this share of `lines` pass `test`. It stops as soon as too many have failed."""
    failures = (line for line in lines if not test(line))
    return bool(lines) and next(islice(failures, int((1 - share) * len(lines)), None), None) is None
