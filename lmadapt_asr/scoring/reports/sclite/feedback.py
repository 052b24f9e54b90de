"""What sclite prints while it aligns, at the feedback levels 1 and 2."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import count

from lmadapt_asr.scoring.reports.sclite.listing import Printer
from lmadapt_asr.scoring.reports.sclite.system import System

_LINE_WIDTH = 199


def feedback(system: System, level: int) -> Iterator[bytes]:
    names = system.reference_name, system.hypothesis_name
    yield b"Begin alignment of Ref File: '%s' and Hyp File: '%s'\n" % names
    printer = Printer(system.arrays, _LINE_WIDTH, full=True) if level > 1 else None
    indices = count()

    def next_alignment() -> bytes:
        return b"\n%s\n" % printer.utterance(next(indices)) if printer else b""

    if system.shares:
        yield from _of_segments(system, next_alignment)
    elif system.arrays.reference.timing is None:
        yield from _of_transcripts(system, next_alignment)
    else:
        for file in dict.fromkeys(one.file for one in system.arrays.utterances if one.file):
            yield b"    Performing Word alignments for file '%s'.\n" % file


def _of_transcripts(system: System, next_alignment: Callable[[], bytes]) -> Iterator[bytes]:
    spoken: Counter[bytes] = Counter()
    last = system.arrays.utterances[0].speaker
    for utterance in system.arrays.utterances:
        speaker = utterance.speaker
        spoken[speaker] += 1
        line = b"\r    Alignment# %d for speaker %s          " % (spoken[speaker], speaker)
        yield b"\n" * (speaker != last) + line + next_alignment()
        last = speaker
    yield b"\n\n"


def _of_segments(system: System, next_alignment: Callable[[], bytes]) -> Iterator[bytes]:
    for shares in system.shares:
        yield b"    Performing alignments for file '%s'.\n" % shares[0].segment.file
        segments = words = 0
        for number, (segment, share, ignored) in enumerate(shares, 1):
            segments, words = segments + ignored, words + ignored * share
            place = number, len(shares), segment.channel
            yield b"\r        %d of %d Segments For Channel %s. " % place
            if segments:
                yield b" (%d Ignored Segments, %d Ignored Hyp Words.)" % (segments, words)
            yield b"    " + (b"" if ignored else next_alignment())
        yield b"\n"
