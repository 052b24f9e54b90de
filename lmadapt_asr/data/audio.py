"""Audio as a recogniser wants it: mono, 16-bit, at one rate, in pieces of moderate length."""

from __future__ import annotations

import io
import shutil
import subprocess
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain
from pathlib import Path

import numpy as np
import soundfile
import soxr

from lmadapt_asr._internal.arrays import Array
from lmadapt_asr.data.audio_commands import FILE, AudioCommand
from lmadapt_asr.data.formats.audio_names import MEDIA_SUFFIXES
from lmadapt_asr.data.speech import Utterance
from lmadapt_asr.errors import InputError

MAX_PIECE_SECONDS = 40
_FRAMES_PER_SECOND = 100
_PAUSE_FRAMES = 30


def read_samples(utterance: Utterance, rate: int) -> Array:
    """Read the sound of an utterance, with its channels averaged unless it names one.

    Args:
        utterance: One of those in a `DataDirectory`.
        rate: The samples a second to give. Any other rate is resampled.

    Returns:
        The samples, as a NumPy array of 16-bit integers.

    Raises:
        InputError: The file is missing, is not audio, or has no sound in that stretch.

    Example:
        >>> soundfile.write("quiet.wav", np.zeros(8000), 8000)
        >>> len(read_samples(Utterance("u1", Path("quiet.wav"), start=0.5), 16000))
        8000
    """
    if not utterance.audio.exists():
        raise InputError(
            utterance.audio, "does not exist", "Correct its path in wav.scp or the manifest."
        )
    source, channels = _source(utterance)
    try:
        with soundfile.SoundFile(source) as file:
            own_rate, first = file.samplerate, round(utterance.start * file.samplerate)
            file.seek(min(first, file.frames))
            count = -1 if utterance.end is None else round(utterance.end * own_rate) - first
            signal = file.read(count, "float32", always_2d=True)[:, channels]
    except soundfile.SoundFileError as error:
        cause = f"cannot be read as audio ({str(error).rsplit(': ', 1)[-1].rstrip('.')})"
        fault = InputError(utterance.audio, cause, "Convert it to WAV or FLAC.")
        if utterance.command:
            raise fault from None
        signal, own_rate = _media_stretch(utterance, rate, fault), rate
    if (channel := utterance.channel) is not None:
        if channel >= signal.shape[1]:
            raise InputError(utterance.audio, f"has no channel {channel}", "Correct the manifest.")
        signal = signal[:, channel : channel + 1]
    if not signal.size:
        raise InputError(utterance.audio, f"has no sound from {utterance.start:g} s on")
    signal = signal.mean(axis=1)
    if own_rate != rate:
        signal = soxr.resample(signal, own_rate, rate)
    return np.clip(np.round(np.nan_to_num(signal) * 32768), -32768, 32767).astype(np.int16)


def _media_stretch(utterance: Utterance, rate: int, fault: InputError) -> Array:
    """Try FFmpeg's decoders on any file, as browsers and phones give WebM and MP4 other names."""
    path, is_mixed = utterance.audio, utterance.channel is None
    try:
        whole = _decoded_media(path, rate, is_mixed, path.stat().st_mtime_ns)
    except InputError:
        if path.suffix.lower() in MEDIA_SUFFIXES:
            raise
        raise fault from None
    last = None if utterance.end is None else round(utterance.end * rate)
    return whole[round(utterance.start * rate) : last]


@lru_cache(maxsize=1)  # A recording's segments come one after another.
def _decoded_media(path: Path, rate: int, is_mixed: bool, _modified: int) -> Array:
    """The first sound track at `rate`, with a column for each channel, or one for them all."""
    try:
        import av
    except ImportError:
        remedy = "Run pip install 'lmadapt-asr[media]', or convert it to WAV or FLAC."
        raise InputError(path, "needs FFmpeg's decoders", remedy) from None
    resampler = av.AudioResampler("fltp", "mono" if is_mixed else None, rate)
    # With no protocol allowed, a playlist in disguise opens no other file or address.
    options = {"protocol_whitelist": "none"}
    try:
        with path.open("rb") as file, av.open(file, "r", options=options) as media:
            frames = chain(media.decode(audio=0), [None])
            parts = [out.to_ndarray().T for frame in frames for out in resampler.resample(frame)]
    except (av.FFmpegError, IndexError, OSError, ValueError):
        raise InputError(path, "has no sound that can be read", "Convert it to WAV.") from None
    return np.concatenate(parts or [np.zeros((0, 1), np.float32)])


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


def split_at_pauses(samples: Array, rate: int, seconds: int = MAX_PIECE_SECONDS) -> Iterator[Array]:
    """Cut long audio at its quietest moments, as a lattice grows faster than its audio."""
    frame, limit = rate // _FRAMES_PER_SECOND, seconds * _FRAMES_PER_SECOND
    while len(samples) > limit * frame:
        earliest, latest = limit // 4, 3 * limit // 4
        frames = samples[earliest * frame : latest * frame].astype(np.float64).reshape(-1, frame)
        energy = np.convolve((frames**2).sum(axis=1), np.ones(_PAUSE_FRAMES), "valid")
        cut = (earliest + int(energy.argmin()) + _PAUSE_FRAMES // 2) * frame
        yield samples[:cut]
        samples = samples[cut:]
    yield samples
