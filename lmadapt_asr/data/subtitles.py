"""Write timed words as SubRip or WebVTT subtitles."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import NamedTuple

_MOST_LETTERS, _LINE_LETTERS = 84, 42
"""Two lines of the width that broadcasters' guides allow."""
_MOST_SECONDS = 7.0
_PAUSE_SECONDS = 1.0
_LEAST_SECONDS = 0.02
_NOT_MARKUP = str.maketrans("<>{}\\", "‹›｛｝＼")
r"""SubRip has no escapes, and players act on ``<b>``, ``{\an8}`` and ``\N``."""
_STOPS = tuple(".?!。？！")


class Cue(NamedTuple):
    """In seconds. It is one word, or all that is shown at once."""

    start: float
    end: float
    text: str


def cues_of(words: Iterable[Cue]) -> Iterator[Cue]:
    """Join words until a sentence ends, the speaker pauses, or the screen is full."""
    cue = None
    for word in words:
        if cue is not None and _goes_with(cue, word):
            cue = Cue(cue.start, word.end, f"{cue.text} {word.text}")
            continue
        if cue is not None:
            yield cue
        cue = word
    if cue is not None:
        yield cue


def _goes_with(cue: Cue, word: Cue) -> bool:
    return (
        not cue.text.endswith(_STOPS)
        and word.start - cue.end < _PAUSE_SECONDS
        and word.end - cue.start <= _MOST_SECONDS
        and len(cue.text) + len(word.text) < _MOST_LETTERS
    )


def srt_lines(cues: Sequence[Cue]) -> Iterator[str]:
    for number, cue in enumerate(cues, 1):
        text = cue.text.replace("-->", "→").translate(_NOT_MARKUP)
        yield from (str(number), _times(cue, ","), *_wrapped(text), "")


def vtt_lines(cues: Sequence[Cue]) -> Iterator[str]:
    yield from ("WEBVTT", "")
    for cue in cues:
        yield from (_times(cue, "."), *(escape(x, quote=False) for x in _wrapped(cue.text)), "")


def _times(cue: Cue, point: str) -> str:
    def stamp(seconds: float) -> str:
        whole, thousandths = divmod(round(1000 * seconds), 1000)
        return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{point}{thousandths:03}"

    return f"{stamp(cue.start)} --> {stamp(max(cue.end, cue.start + _LEAST_SECONDS))}"


def _wrapped(text: str) -> list[str]:
    """One line, or two that are as even as can be. A blank one would end the cue."""
    text = " ".join(text.split())
    spaces = [at for at, letter in enumerate(text) if letter == " "]
    if len(text) <= _LINE_LETTERS or not spaces:
        return [text]
    cut = min(spaces, key=lambda at: abs(2 * at - len(text)))
    return [text[:cut], text[cut + 1 :]]
