"""The speech to decode: a Kaldi data directory, or a plain folder of audio."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from lmadapt_asr.errors import InputError
from lmadapt_asr.files import StrPath, split_fields
from lmadapt_asr.text.transcripts import Transcripts, keyed_lines, read_transcripts

AUDIO_SUFFIXES = (".wav", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".sph", ".aiff", ".aif")


@dataclass(frozen=True)
class Utterance:
    """A recording, or the stretch of it from `start` to `end` seconds."""

    key: str
    audio: Path
    start: float = 0.0
    end: float | None = None


@dataclass(frozen=True)
class DataDirectory:
    path: Path
    utterances: list[Utterance]
    references: Transcripts | None
    """None if there is no ``text`` file."""


def read_data_dir(path: StrPath) -> DataDirectory:
    """Read ``wav.scp``, or without one find the audio files; then ``segments`` and ``text``."""
    directory = Path(path)
    if not directory.is_dir():
        remedy = "Give a Kaldi data directory, or a folder of audio files."
        raise InputError(path, "is not a directory", remedy)
    listing, segments, text = (directory / name for name in ("wav.scp", "segments", "text"))
    recordings = _read_wav_scp(listing) if listing.exists() else _find_recordings(directory)
    if segments.exists():
        utterances = _read_segments(segments, recordings)
    else:
        utterances = [Utterance(key, audio) for key, audio in recordings.items()]
    if not utterances:
        raise InputError(path, "holds no audio", "Add WAV, FLAC or Ogg files, or a wav.scp.")
    return DataDirectory(directory, utterances, read_transcripts(text) if text.is_file() else None)


def _read_wav_scp(path: Path) -> dict[str, Path]:
    recordings = {}
    for number, key, location in keyed_lines(path):
        if not location or location.endswith("|"):
            raise InputError(path, f"{key} has no file name", "Give an id and a path.", number)
        audio = Path(location)
        recordings[key] = (audio if audio.exists() else path.parent / audio).absolute()
    return recordings


def _find_recordings(directory: Path) -> dict[str, Path]:
    """A file's id is its name, or its whole path within `directory` where names repeat."""
    files = sorted(
        file
        for file in directory.rglob("*")
        if file.suffix.lower() in AUDIO_SUFFIXES and not file.name.startswith(".")
    )
    uses = Counter(file.stem for file in files)
    recordings: dict[str, Path] = {}
    for file in files:
        name = file.stem if uses[file.stem] == 1 else "-".join(file.relative_to(directory).parts)
        key = "_".join(name.split())
        if key in recordings:
            raise InputError(file, f"would have the id of {recordings[key]}", "Rename one of them.")
        recordings[key] = file.absolute()
    return recordings


def _read_segments(path: Path, recordings: dict[str, Path]) -> list[Utterance]:
    utterances = []
    for number, key, rest in keyed_lines(path):
        try:
            recording, start_text, end_text = split_fields(rest)
            start, end = float(start_text), float(end_text)
            if not (0 <= start < math.inf and (start < end < math.inf or end == -1)):
                raise ValueError
        except ValueError:
            remedy = "A line is: utterance, recording, start and end in seconds."
            raise InputError(path, f"cannot read the segment {key}", remedy, number) from None
        if recording not in recordings:
            raise InputError(path, f"there is no recording {recording}", "Add it.", number)
        utterances.append(Utterance(key, recordings[recording], start, None if end == -1 else end))
    return utterances
