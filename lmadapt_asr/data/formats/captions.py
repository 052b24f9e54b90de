"""What subtitle formats share: times, sounds, speakers, and captions that roll."""

from __future__ import annotations

import html
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

from lmadapt_asr.data.formats.source import Entry, Format, Record, Source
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
_HIGHLIGHT = re.compile(r"</?(?:u|font)\b[^<>]*>")
_DIRECTION = re.compile("[\u200e\u200f\u202a-\u202e]")
"""WebVTT's ``&lrm;`` and its kin, which lay out a line and are in no word."""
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


def captions_format(
    name: str, recognises: Callable[[Source], bool], cues: Callable[[Source], Iterable[Record]]
) -> Format:
    """The format whose `cues` have their text as it is shown."""

    def read(source: Source) -> Iterator[Record]:
        return _spoken_cues(list(_without_highlights(cues(source))), source.notes)

    def entries(source: Source) -> Iterator[Entry]:
        return (Entry(x.text, start=x.start, end=x.end, is_cue=True) for x in read(source))

    return Format(name, recognises, read, entries)


def _without_highlights(cues: Iterable[Record]) -> Iterator[Record]:
    """Whisper's ``--highlight_words`` shows a cue again for each of its words, and between them."""
    last, plain = None, ""
    for cue in cues:
        earlier, plain = plain, _HIGHLIGHT.sub("", cue.text)
        if last and plain == earlier and cue.text != last.text and cue.start == last.end:
            last = cue._replace(start=last.start)
            continue
        if last:
            yield last
        last = cue
    if last:
        yield last


def _spoken_cues(cues: list[Record], notes: list[str]) -> Iterator[Record]:
    """`cues` with only the words that each newly says. `notes` are told what is left out.

    A line end is left only where another speaker starts.
    """
    texts = [_without_tags(cue.text) for cue in cues]
    shown = [_spoken_lines(text) for text in texts]
    every = [_without_turn(line) for lines in shown for line in lines]
    labels = speaker_labels(every) | lone_speaker_labels(every)
    overlaps = [0, *(_overlap(*pair) for pair in pairwise(shown))]
    # A cue that only repeats the last is no sign: people do say the same again.
    sizes = [len(" ".join(lines).split()) for lines in shown]
    kept = [overlap for overlap, size in zip(overlaps, sizes, strict=False) if overlap < size]
    are_rolling = sum(map(bool, kept)) > _ROLLING_SHARE * len(kept)
    left_out = {
        "sounds in brackets": any(map(_SOUND.search, texts)),
        "speakers' names": labels,
        "what rolling captions repeat": are_rolling,
    }
    if any(left_out.values()):
        notes.append(f"without {' or '.join(what for what, is_so in left_out.items() if is_so)}")
    for cue, lines, overlap in zip(cues, shown, overlaps, strict=False):
        said = []
        for line in _after(lines, overlap if are_rolling else 0):
            bare = without_label(_without_turn(line), labels)
            said.append(f"\n{bare}" if _TURN.match(line) else bare)
        if (text := run_together(said)).strip():
            yield cue._replace(text=text, is_cue=True)


def _without_tags(text: str) -> str:
    text = html.unescape(_TAG.sub("", _BREAK.sub("\n", _READING.sub("", text))))
    return _DIRECTION.sub("", text)


def _spoken_lines(text: str) -> list[str]:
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
