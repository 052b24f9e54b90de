"""NIST's timed words: ``recording channel start duration word [confidence]``."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter, itemgetter

from lmadapt_asr.data.formats.source import Entry, Format, Record, Source, mostly
from lmadapt_asr.data.formats.spoken import by_pauses, without_noises
from lmadapt_asr.data.formats.stm import NUMBER, content
from lmadapt_asr.errors import InputError

_WORD = re.compile(
    rf"(\S+)\s+(\S+)\s+({NUMBER}|\*)\s+({NUMBER}|\*)\s+(\S+)"
    rf"(?:\s+(?:-?{NUMBER}(?:e-?\d+)?|NA|<NA>)(?:\s+\S+){{0,2}})?$"
)


def _recognises(source: Source) -> bool:
    def is_word(line: str) -> bool:
        match = _WORD.match(line)
        if not match or source.suffix == ".ctm":
            return bool(match)
        is_channel = len(match[2]) == 1 or not match[2].isalpha() or match[2] == "NA"
        return is_channel and (match[3] == "*" or "." in match[3] + match[4])

    return mostly(is_word, content(source.head_lines))


def _words(source: Source) -> Iterator[tuple[str, str, Record]]:
    is_alternative = False
    for number, line in enumerate(map(str.strip, source.lines()), 1):
        if not line or line.startswith(";;"):
            continue
        if not (match := _WORD.match(line)):
            remedy = "Give a recording, a channel, a start, a duration and a word."
            raise InputError(source.path, "is not a line of a ctm file", remedy, number)
        recording, channel, start, duration, word = match.groups()
        if word in ("<ALT_BEGIN>", "<ALT>", "<ALT_END>"):
            is_alternative = word == "<ALT>"
        elif not is_alternative and word != "@":
            record = Record(word, recording)
            if "*" not in (start, duration):
                record = Record(word, recording, float(start), float(start) + float(duration))
            yield recording, channel, record


def _read(source: Source) -> Iterator[Record]:
    for _, words in groupby(_words(source), itemgetter(0)):
        # The two sides of a call may be interleaved by time.
        for _, side in groupby(sorted(words, key=itemgetter(1)), itemgetter(1)):
            said = (word._replace(text=without_noises([word.text])) for _, _, word in side)
            runs = by_pauses(word for word in said if word.text)
            yield from (run._replace(is_cue=False) for run in runs)


def _entries(source: Source) -> Iterator[Entry]:
    """One for each recording, with the words of all its channels in the order of time."""
    recordings: dict[str, list[Record]] = defaultdict(list)
    for recording, _, word in _words(source):
        recordings[recording].append(word)
    for recording, words in recordings.items():
        if all(word.start is not None for word in words):
            words.sort(key=attrgetter("start"))
        yield Entry(" ".join(word.text for word in words), recording)


FORMAT = Format("a ctm file", _recognises, _read, _entries)
