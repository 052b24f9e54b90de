"""A Kaldi data directory: ``wav.scp``, ``segments``, ``text`` and ``utt2spk``."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

from lmadapt_asr._internal.files import split_fields
from lmadapt_asr.data.audio_commands import AudioCommand, parse_command
from lmadapt_asr.data.keyed_lines import keyed_lines
from lmadapt_asr.data.speech import DataDirectory, Utterance, held_once
from lmadapt_asr.errors import InputError


def as_kaldis(path: Path, recordings: dict[str, Utterance]) -> DataDirectory:
    segments, text = path / "segments", path / "text"
    utterances = (
        _read_segments(segments, recordings) if segments.exists() else [*recordings.values()]
    )
    if not utterances:
        remedy = "Give each utterance a line, or remove the file to decode whole recordings."
        raise InputError(segments, "is empty", remedy)
    references = (
        {key: held_once(split_fields(x)) for _, key, x in keyed_lines(text)}
        if text.is_file()
        else None
    )
    return DataDirectory(path, utterances, references, read_utt2spk(path / "utt2spk"))


def commanded_audio(
    path: Path, key: str, line: str, allow_pipes: bool, number: int | None
) -> tuple[Path, AudioCommand]:
    """The file that a `line` of shell in `path` reads, or `path` if that cannot be told."""
    try:
        name, command = parse_command(line)
    except ValueError as error:
        if allow_pipes:
            return path.absolute(), AudioCommand(shell=line)
        cause = f"the command for {key} is not run, since {error}"
        remedy = "If you trust this file, give --allow-pipes."
        raise InputError(path, cause, remedy, number) from None
    return _found(name, path), command


def _found(name: str, listing: Path) -> Path:
    return (Path(name) if Path(name).exists() else listing.parent / name).absolute()


def read_utt2spk(path: Path) -> dict[str, str]:
    speakers = {}
    for number, key, speaker in keyed_lines(path) if path.is_file() else ():
        if len(split_fields(speaker)) != 1:
            remedy = "A line is an utterance and its speaker."
            raise InputError(path, f"cannot read the speaker of {key}", remedy, number)
        speakers[key] = speaker
    return speakers


def read_wav_scp(path: Path, allow_pipes: bool) -> dict[str, Utterance]:
    recordings = {}
    for number, key, location in keyed_lines(path):
        if not location.removesuffix("|") or "\0" in location:
            raise InputError(path, f"{key} has no file name", "Give an id and a path.", number)
        if location.endswith("|"):
            audio, command = commanded_audio(path, key, location[:-1], allow_pipes, number)
            recordings[key] = Utterance(key, audio, command=command)
        else:
            recordings[key] = Utterance(key, _found(location, path))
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
