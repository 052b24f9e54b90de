"""What `transcribe` found, and the files that it can be written as."""

from __future__ import annotations

import json
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from lmadapt_asr._internal.files import StrPath, plain_name, write_lines
from lmadapt_asr.data.subtitles import Cue, cues_of, srt_lines, vtt_lines
from lmadapt_asr.errors import InputError
from lmadapt_asr.lattice.algorithms.timing import TimedWord

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Transcription(Mapping[str, list[str]]):
    """The words of each recording or utterance, by its id. `score` takes it as a hypothesis.

    Attributes:
        words: By id, each word with its time and confidence. Times count from the start of the
            recording. For Whisper with a ``.txt`` output they are only spread evenly.
        seconds: The length of each recording, up to the end of its last utterance.
        failures: Why each recording that has no words could not be read.

    Example:
        >>> word = TimedWord("a", "1", 0.5, 0.25, "Hello.", 0.9)
        >>> print(Transcription({"a": [word]}, {"a": 1.0}))
        a Hello.
    """

    words: Mapping[str, Sequence[TimedWord]]
    seconds: Mapping[str, float]
    failures: Mapping[str, str] = field(default_factory=dict)

    def __getitem__(self, key: str) -> list[str]:
        return [each.word for each in self.words[key]]

    def __iter__(self) -> Iterator[str]:
        return iter(self.words)

    def __len__(self) -> int:
        return len(self.words)

    def as_dict(self) -> dict[str, object]:
        """What ``--json`` prints."""
        utterances = [
            {"id": key, "text": " ".join(self[key]), "words": [*map(_as_record, words)]}
            for key, words in self.words.items()
        ]
        return {"utterances": utterances, "failures": dict(self.failures)}

    def __str__(self) -> str:
        return "\n".join(" ".join([key, *words]) for key, words in self.items())


def _as_record(word: TimedWord) -> dict[str, object]:
    times = {"start": round(word.start, 2), "end": round(word.start + word.duration, 2)}
    return {"word": word.word, **times, "confidence": round(word.confidence, 4)}


def _cues(found: Transcription) -> list[Cue]:
    """Several recordings follow one another, as if played in turn."""
    if len(found.seconds) > 1:
        log.info("The subtitles are of all %d recordings end to end.", len(found.seconds))
    by_recording: dict[str, list[TimedWord]] = {name: [] for name in found.seconds}
    for word in (word for words in found.words.values() for word in words):
        by_recording[word.recording].append(word)
    cues, offset = list[Cue](), 0.0
    for name, words in by_recording.items():
        timed = sorted(words, key=lambda word: word.start)
        cues += cues_of(Cue(offset + w.start, offset + w.start + w.duration, w.word) for w in timed)
        offset += found.seconds[name]
    return cues


_WRITERS: dict[str, Callable[[Transcription], Iterable[str]]] = {
    ".txt": lambda found: [str(found)],
    ".srt": lambda found: srt_lines(_cues(found)),
    ".vtt": lambda found: vtt_lines(_cues(found)),
    ".json": lambda found: [json.dumps(found.as_dict(), ensure_ascii=False, indent=1)],
    ".ctm": lambda found: (str(word) for words in found.words.values() for word in words),
}


def format_of_output(path: StrPath) -> str:
    suffix = ".txt" if str(path) == "-" else Path(plain_name(path)).suffix
    if suffix not in _WRITERS:
        remedy = f"End it in {', '.join(_WRITERS)}."
        raise InputError(path, "the name does not say which format to write", remedy)
    return suffix


def write_transcription(found: Transcription, path: StrPath) -> None:
    write_lines(path, _WRITERS[format_of_output(path)](found))
