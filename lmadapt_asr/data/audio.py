"""Audio as a recogniser wants it: mono, 16-bit, at one rate, in pieces of moderate length."""

from __future__ import annotations

import io
import shutil
import subprocess
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np
import soundfile
import soxr

from lmadapt_asr._internal.arrays import Array
from lmadapt_asr.data.audio_commands import FILE, AudioCommand
from lmadapt_asr.data.data_dir import Utterance
from lmadapt_asr.errors import InputError

MAX_PIECE_SECONDS = 40
_FRAMES_PER_SECOND = 100
_PAUSE_FRAMES = 30


def read_samples(utterance: Utterance, rate: int) -> Array:
    """The utterance as 16-bit samples at `rate`, with its channels averaged."""
    if not utterance.audio.exists():
        raise InputError(utterance.audio, "does not exist", "Correct its path in wav.scp.")
    source, channels = _source(utterance)
    try:
        with soundfile.SoundFile(source) as file:
            own_rate, first = file.samplerate, round(utterance.start * file.samplerate)
            file.seek(min(first, file.frames))
            count = -1 if utterance.end is None else round(utterance.end * own_rate) - first
            signal = file.read(count, "float32", always_2d=True)[:, channels]
    except soundfile.SoundFileError as error:
        cause = f"cannot be read as audio ({str(error).rsplit(': ', 1)[-1].rstrip('.')})"
        raise InputError(utterance.audio, cause, "Convert it to WAV or FLAC.") from None
    if not signal.size:
        raise InputError(utterance.audio, f"has no sound from {utterance.start:g} s on")
    signal = signal.mean(axis=1)
    if own_rate != rate:
        signal = soxr.resample(signal, own_rate, rate)
    return np.clip(np.round(np.nan_to_num(signal) * 32768), -32768, 32767).astype(np.int16)


def _source(utterance: Utterance) -> tuple[Path | io.BytesIO, slice]:
    """What to read, and which of its channels."""
    audio, command = utterance.audio, utterance.command
    if command is None:
        return audio, slice(None)
    missing = [stage[0] for stage in command.stages if not shutil.which(stage[0])]
    if not missing:
        return io.BytesIO(_output_of(command, audio, audio.stat().st_mtime_ns)), slice(None)
    if command.only_converts and _is_readable(audio):
        channel = command.channel
        return audio, slice(None) if channel is None else slice(channel, channel + 1)
    raise InputError(audio, f"is read by {missing[0]}, which is not on PATH", "Install it.")


def _is_readable(audio: Path) -> bool:
    try:
        soundfile.info(audio)
    except (soundfile.SoundFileError, TypeError):  # The second is for raw samples.
        return False
    return True


@lru_cache(maxsize=1)  # A recording's segments come one after another.
def _output_of(command: AudioCommand, audio: Path, _modified: int) -> bytes:
    output = b""
    for stage in command.stages or [("sh", "-c", command.shell)]:
        arguments = [str(audio) if argument == FILE else argument for argument in stage]
        result = subprocess.run(arguments, input=output, capture_output=True, check=False)
        if result.returncode:
            said = " ".join(result.stderr.decode(errors="replace").split())[-200:]
            cause = f"`{command.shell.strip() or stage[0]}` failed ({said or result.returncode})"
            raise InputError(audio, cause, "Correct its command in wav.scp.")
        output = result.stdout
    return output


def split_at_pauses(samples: Array, rate: int) -> Iterator[Array]:
    """Cut long audio at its quietest moments, as a lattice grows faster than its audio."""
    frame, limit = rate // _FRAMES_PER_SECOND, MAX_PIECE_SECONDS * _FRAMES_PER_SECOND
    while len(samples) > limit * frame:
        earliest, latest = limit // 4, 3 * limit // 4
        frames = samples[earliest * frame : latest * frame].astype(np.float64).reshape(-1, frame)
        energy = np.convolve((frames**2).sum(axis=1), np.ones(_PAUSE_FRAMES), "valid")
        cut = (earliest + int(energy.argmin()) + _PAUSE_FRAMES // 2) * frame
        yield samples[:cut]
        samples = samples[cut:]
    yield samples
