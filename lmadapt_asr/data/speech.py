"""Utterances, and the set of them that a decoder is given."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from lmadapt_asr.data.audio_commands import AudioCommand
from lmadapt_asr.data.transcripts import Transcripts


@dataclass(frozen=True, slots=True)
class Utterance:
    """A recording, or a stretch of one. `read_samples` gives its sound.

    Attributes:
        key: Its id.
        audio: The file that it comes from. For a command that only a shell can run, its listing.
        start: Seconds from the start of the recording.
        end: Likewise, or None for the recording's end.
        command: What its listing says to read the file with, if anything.
        recording: The id of its recording, if it is cut from one.
        channel: The one that it is in, from 0; or None to average them all.

    Example:
        >>> Utterance("u1", Path("call.wav"), start=2.5).end is None
        True
    """

    key: str
    audio: Path
    start: float = 0.0
    end: float | None = None
    command: AudioCommand | None = None
    recording: str | None = None
    channel: int | None = None


@dataclass(frozen=True)
class DataDirectory:
    """The speech that a decoder is given.

    Attributes:
        path: The folder, manifest or audio file that it was read from.
        utterances: What to decode, in order.
        references: The words of each utterance, or None if it has none.
        speakers: Each utterance's, as far as they are given.

    Example:
        >>> from lmadapt_asr.data.data_dir import read_data_dir
        >>> Path("speech").mkdir(), Path("speech/call.wav").touch()
        (None, None)
        >>> [each.key for each in read_data_dir("speech").utterances]
        ['call']
    """

    path: Path
    utterances: list[Utterance]
    references: Transcripts | None
    speakers: Mapping[str, str] = field(default_factory=dict)


def held_once(words: list[str]) -> list[str]:
    """Each spelling is stored once, which saves most of the memory of a large set."""
    return list(map(sys.intern, words))
