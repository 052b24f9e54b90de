"""What subtitle formats share: times, sounds, speakers, and captions that roll."""

from __future__ import annotations

import html
import re
from collections.abc import Iterable, Iterator
from itertools import pairwise

from lmadapt_asr.data.formats.source import Record
from lmadapt_asr.data.formats.spoken import (
    lone_speaker_labels,
    run_together,
    speaker_labels,
    without_label,
)

TIME = r"\d{1,3}:\d\d?(?::\d\d?)?(?:[.,:]\d{1,7})?"
TIMING = re.compile(rf"\s*({TIME})\s*[-–—]{{1,2}}>\s*({TIME})((?:\s+\w+:\S+)*)\s*$")

_ROLLING_SHARE = 0.3
"""Captions roll if this share of them start with the end of the last. Speakers do so seldom."""
_READING = re.compile(r"(?s)<rt>.*?(?:</rt>|(?=</ruby>))")
_BREAK = re.compile(r"(?i)<br\s*/?>|\\N")
_TAG = re.compile(r"<(?!unk>)[/\w][^<>]*>|\{[^{}]*\}")
_SOUND = re.compile(r"(?m)\[[^\[\]]*\]:?|(?:^|(?<=^-)) *\([^()]*\):?|\([A-Z ]{6,}\)|[♪♫♬]")
_TURN = re.compile(r"(?:>>+|[-–—](?![\d-]))\s*")


def seconds(time: str) -> float:
    """The seconds in a `TIME`.

    >>> seconds("01:02:03,5"), seconds("2:03")
    (3723.5, 123.0)
    """
    parts = time.replace(",", ".").split(":")
    if len(parts) == 4:
        parts[2:] = [".".join(parts[2:])]
    return sum(float(part) * 60.0**place for place, part in enumerate(reversed(parts)))


def spoken_cues(cues: Iterable[Record]) -> Iterator[Record]:
    """`cues`, whose text is as it is shown, with only the words that each newly says.

    A line end is left only where another speaker starts.
    """
    cues = list(cues)
    shown = [_shown_lines(cue.text) for cue in cues]
    every = [_without_turn(line) for lines in shown for line in lines]
    labels = speaker_labels(every) | lone_speaker_labels(every)
    overlaps = [0, *(_overlap(*pair) for pair in pairwise(shown))]
    # A cue that only repeats the last is no sign: people do say the same again.
    sizes = [len(" ".join(lines).split()) for lines in shown]
    kept = [overlap for overlap, size in zip(overlaps, sizes, strict=False) if overlap < size]
    are_rolling = sum(map(bool, kept)) > _ROLLING_SHARE * len(kept)
    for cue, lines, overlap in zip(cues, shown, overlaps, strict=False):
        said = []
        for line in _after(lines, overlap if are_rolling else 0):
            bare = without_label(_without_turn(line), labels)
            said.append(f"\n{bare}" if _TURN.match(line) else bare)
        if (text := run_together(said)).strip():
            yield cue._replace(text=text, is_cue=True)


def _shown_lines(text: str) -> list[str]:
    text = html.unescape(_TAG.sub("", _BREAK.sub("\n", _READING.sub("", text))))
    return [line for line in map(str.strip, _SOUND.sub(" ", text).split("\n")) if line]


def _without_turn(line: str) -> str:
    return line[turn.end() :] if (turn := _TURN.match(line)) else line


def _overlap(earlier: list[str], later: list[str]) -> int:
    """How many words at the start of `later` were at the end of `earlier`."""
    old, new = " ".join(earlier).split()[-100:], " ".join(later).split()
    for size in range(min(len(old), len(new)), 0, -1):
        # One word may be chance, unless it is a whole line.
        if old[-size:] == new[:size] and (size > 1 or earlier[-1] == new[0]):
            return size
    return 0


def _after(lines: list[str], words: int) -> Iterator[str]:
    for line in lines:
        if rest := line.split()[max(words, 0) :]:
            yield " ".join(rest)
        words -= len(line.split())
