"""Audio as a recogniser wants it: mono, 16-bit, at one rate, in pieces of moderate length."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import soundfile
import soxr

from lmadapt_asr.arrays import Array
from lmadapt_asr.decoders.data_dir import Utterance
from lmadapt_asr.errors import InputError

MAX_PIECE_SECONDS = 40
_FRAMES_PER_SECOND = 100
_PAUSE_FRAMES = 30


def read_samples(utterance: Utterance, rate: int) -> Array:
    """The utterance as 16-bit samples at `rate`, with its channels averaged."""
    if not utterance.audio.exists():
        raise InputError(utterance.audio, "does not exist", "Correct its path in wav.scp.")
    try:
        with soundfile.SoundFile(utterance.audio) as file:
            own_rate, first = file.samplerate, round(utterance.start * file.samplerate)
            file.seek(min(first, file.frames))
            count = -1 if utterance.end is None else round(utterance.end * own_rate) - first
            signal = file.read(count, "float32", always_2d=True).mean(axis=1)
    except soundfile.SoundFileError as error:
        cause = f"cannot be read as audio ({str(error).rsplit(': ', 1)[-1].rstrip('.')})"
        raise InputError(utterance.audio, cause, "Convert it to WAV or FLAC.") from None
    if not len(signal):
        raise InputError(utterance.audio, f"has no sound from {utterance.start:g} s on")
    if own_rate != rate:
        signal = soxr.resample(signal, own_rate, rate)
    return np.clip(np.round(np.nan_to_num(signal) * 32768), -32768, 32767).astype(np.int16)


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
