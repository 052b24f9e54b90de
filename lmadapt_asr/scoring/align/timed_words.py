"""ctm files: a word a line, with its time."""

from __future__ import annotations

import logging
import re
from array import array
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Bools, Float64s, Int64s
from lmadapt_asr.scoring.align.graphs import Item, Token
from lmadapt_asr.scoring.inputs import ScoringSource, bad_fields, seconds
from lmadapt_asr.scoring.words import decoded

log = logging.getLogger(__name__)

_NUMBER = rb"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# The starts of <ALT_BEGIN>, <ALT> and <ALT_END>.
_BEGIN, _OR, _END = b"<alt_b", b"<alt>", b"<alt_e"


class Run(NamedTuple):
    """Consecutive words of one channel of one file."""

    file: bytes
    channel: bytes
    start: int
    stop: int
    line: int


class CtmWords(NamedTuple):
    """A ctm file. The rows of `timing` hold start, end and confidence."""

    tokens: list[bytes]
    timing: Float64s
    duration: Float64s
    in_alternation: Bools
    alternations: list[slice]
    runs: list[Run]
    has_confidences: bool

    def items(self, places: Int64s) -> list[Item]:
        """The words and alternations on some lines, which may start or stop inside one."""
        lines = places.tolist()
        tokens = [Token(self.tokens[line], *self.timing[line].tolist()) for line in lines]
        beyond = self.tokens[lines[-1] + 1 : lines[-1] + 3] if lines else []
        markers = [*(_marker(t.text) for t in tokens), *map(_marker, beyond), None, None]
        items: list[Item] = []
        at = 0
        while at < len(tokens):
            if self.in_alternation[lines[at]]:
                choices, at = _choices(tokens, markers, at + (markers[at] == _BEGIN))
                items.append(choices)
            else:
                items.append(tokens[at])
            at += 1
        return items


def _choices(
    tokens: list[Token], markers: list[bytes | None], at: int
) -> tuple[list[list[Item]], int]:
    choices: list[list[Item]] = []
    while not choices or (at < len(tokens) and markers[at] != _END):
        start = at
        while at < len(tokens) and not markers[at]:
            at += 1
        choices.append(list(tokens[start:at]))
        at += at == start
        if markers[at] != _END and markers[at : at + 2] != [_OR, _END]:
            if at < len(tokens) and not markers[at]:
                lost = decoded(tokens[at].text), tokens[at].start
                log.warning("As in sclite, an empty or cut alternative hides %r at %.2f s.", *lost)
            at += 1
    return choices, at


def _marker(token: bytes) -> bytes | None:
    return token[:6].lower() if token[:4].lower() == b"<alt" else None


def read_ctm(source: ScoringSource) -> CtmWords:
    """``file channel start duration word [confidence]``."""
    tokens: list[bytes] = []
    numbers, openings, has_confidences = array("d"), [], False
    spellings: dict[bytes, bytes] = {}
    last_file = last_channel = b""
    for number, line in source.lines():
        try:
            file, channel, start, duration, token, *rest = line.split()
            numbers.append(seconds(start))
            numbers.append(seconds(duration))
        except ValueError:
            remedy = "A ctm line is: file channel start duration word [confidence]"
            raise bad_fields(source, number, line, "no start, duration and word", remedy) from None
        if rest and rest[0].lower() != b"na":
            has_confidences = True
            numbers.append(_confidence(rest[0]))
        else:
            numbers.append(0.0)
        if file != last_file or channel != last_channel:
            openings.append((file, channel, len(tokens), number))
            last_file, last_channel = file, channel
        tokens.append(spellings.setdefault(token, token))
    stops = [opening[2] for opening in openings[1:]] + [len(tokens)]
    runs = [Run(*at[:3], stop, at[3]) for at, stop in zip(openings, stops, strict=False)]
    timing = np.array(numbers).reshape(-1, 3)
    durations = timing[:, 1].copy()
    timing[:, 1] += timing[:, 0]
    timing[:, 2] = timing[:, 2].astype(np.float32)
    alternations = _alternations(tokens, set(filter(_marker, spellings)))
    inside = np.zeros(len(tokens), bool)
    for span in alternations:
        inside[span] = True
    return CtmWords(tokens, timing, durations, inside, alternations, runs, has_confidences)


def _alternations(tokens: list[bytes], markers: set[bytes]) -> list[slice]:
    spans, opening = [], None
    for at in (at for at, token in enumerate(tokens if markers else ()) if token in markers):
        opening = at if opening is None else opening
        if _marker(tokens[at]) == _END:
            spans.append(slice(opening, at + 1))
            opening = None
    return spans if opening is None else [*spans, slice(opening, len(tokens))]


def _confidence(field: bytes) -> float:
    """As in sclite, what is not a number is 0."""
    try:
        return float(field)
    except ValueError:
        return float(number[0]) if (number := re.match(_NUMBER, field)) else 0.0
