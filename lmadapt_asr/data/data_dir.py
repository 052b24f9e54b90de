"""The speech to decode: a Kaldi data directory, or a plain folder of audio."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from lmadapt_asr._internal.files import StrPath, split_fields
from lmadapt_asr.data.audio_commands import AudioCommand, parse_command
from lmadapt_asr.data.transcripts import Transcripts, keyed_lines, read_transcripts
from lmadapt_asr.errors import InputError, LmadaptError

AUDIO_SUFFIXES = (".wav", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".sph", ".aiff", ".aif")
MEDIA_SUFFIXES = (".m4a", ".aac", ".wma", ".amr", ".mp4", ".mov", ".mkv", ".webm")
"""These need FFmpeg's decoders, which the extra ``whisper`` brings."""


@dataclass(frozen=True)
class Utterance:
    """A recording, or a stretch of one. `read_samples` gives its sound.

    Attributes:
        key: Its id.
        audio: The file that it comes from. For a command that only a shell can run, the wav.scp.
        start: Seconds from the start of the recording.
        end: Likewise, or None for the recording's end.
        command: What ``wav.scp`` says to read the file with, if anything.
        recording: The id of its recording, if ``segments`` cuts it from one.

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


@dataclass(frozen=True)
class DataDirectory:
    """The speech that a decoder is given.

    Attributes:
        path: The Kaldi data directory, or the folder of audio.
        utterances: What to decode, in order.
        references: The words of each utterance, or None if there is no ``text`` file.
        speakers: Each utterance's, as far as ``utt2spk`` gives them.

    Example:
        >>> Path("speech").mkdir(), Path("speech/call.wav").touch()
        (None, None)
        >>> [each.key for each in read_data_dir("speech").utterances]
        ['call']
    """

    path: Path
    utterances: list[Utterance]
    references: Transcripts | None
    speakers: Mapping[str, str] = field(default_factory=dict)


def read_data_dir(path: StrPath, allow_pipes: bool = False) -> DataDirectory:
    """Read ``wav.scp``, or else find the audio files; then ``segments``, ``text``, ``utt2spk``.

    Without `allow_pipes`, a command in ``wav.scp`` that might do more than read audio is refused.
    """
    directory = Path(path)
    if not directory.is_dir():
        remedy = "Give a Kaldi data directory, or a folder of audio files."
        raise InputError(path, "is not a directory", remedy)
    listing, segments, text = (directory / name for name in ("wav.scp", "segments", "text"))
    recordings = (
        _read_wav_scp(listing, allow_pipes) if listing.exists() else _find_recordings(directory)
    )
    if not recordings and listing.exists():
        remedy = "Give each recording a line with its id and its path, or remove the file."
        raise InputError(listing, "is empty", remedy)
    if not recordings:
        raise InputError(path, "holds no audio", "Add WAV, FLAC or Ogg files, or a wav.scp.")
    utterances = (
        _read_segments(segments, recordings) if segments.exists() else [*recordings.values()]
    )
    if not utterances:
        remedy = "Give each utterance a line, or remove the file to decode whole recordings."
        raise InputError(segments, "is empty", remedy)
    references = read_transcripts(text) if text.is_file() else None
    return DataDirectory(directory, utterances, references, _read_speakers(directory / "utt2spk"))


def read_recordings(paths: Sequence[StrPath]) -> DataDirectory:
    """The utterances of audio files, folders and data directories together, with no references."""
    if not paths:
        raise LmadaptError("No audio was given.")
    utterances: dict[str, Utterance] = {}
    for path in map(Path, paths):
        if not path.exists():
            raise InputError(path, "does not exist", "Give a recording, or a folder of them.")
        alone = Utterance("_".join(path.stem.split()), path.absolute())
        for each in read_data_dir(path).utterances if path.is_dir() else [alone]:
            if (other := utterances.setdefault(each.key, each)) is not each:
                cause = f"would have the id of {other.audio}, {each.key}"
                raise InputError(
                    each.audio, cause, "Rename one, or give the folder that holds both."
                )
    return DataDirectory(Path(paths[0]), [*utterances.values()], None)


def _read_speakers(path: Path) -> dict[str, str]:
    speakers = {}
    for number, key, speaker in keyed_lines(path) if path.is_file() else ():
        if len(split_fields(speaker)) != 1:
            remedy = "A line is an utterance and its speaker."
            raise InputError(path, f"cannot read the speaker of {key}", remedy, number)
        speakers[key] = speaker
    return speakers


def _read_wav_scp(path: Path, allow_pipes: bool) -> dict[str, Utterance]:
    recordings = {}
    for number, key, location in keyed_lines(path):
        if not location.removesuffix("|") or "\0" in location:
            raise InputError(path, f"{key} has no file name", "Give an id and a path.", number)
        name, command = location, None
        if location.endswith("|"):
            try:
                name, command = parse_command(location[:-1])
            except ValueError as error:
                if not allow_pipes:
                    remedy = "If you trust this file, give --allow-pipes."
                    cause = f"the command for {key} is not run, since {error}"
                    raise InputError(path, cause, remedy, number) from None
                name, command = str(path), AudioCommand(shell=location[:-1])
        audio = Path(name) if Path(name).exists() else path.parent / name
        recordings[key] = Utterance(key, audio.absolute(), command=command)
    return recordings


def _find_recordings(directory: Path) -> dict[str, Utterance]:
    """A file's id is its name, or its whole path within `directory` where names repeat."""
    files = sorted(
        file
        for file in directory.rglob("*")
        if file.suffix.lower() in AUDIO_SUFFIXES + MEDIA_SUFFIXES and not file.name.startswith(".")
    )
    uses = Counter(file.stem for file in files)
    recordings: dict[str, Utterance] = {}
    for file in files:
        name = file.stem if uses[file.stem] == 1 else "-".join(file.relative_to(directory).parts)
        key = "_".join(name.split())
        if key in recordings:
            cause = f"would have the id of {recordings[key].audio}"
            raise InputError(file, cause, "Rename one of them.")
        recordings[key] = Utterance(key, file.absolute())
    return recordings


def _read_segments(path: Path, recordings: dict[str, Utterance]) -> list[Utterance]:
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
        whole = recordings[recording]
        utterances.append(
            replace(
                whole, key=key, start=start, end=None if end == -1 else end, recording=recording
            )
        )
    return utterances
