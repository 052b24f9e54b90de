"""Vosk itself: from samples to alternatives with times."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array
from lmadapt_asr._internal.files import read_lines, write_lines
from lmadapt_asr.decoders.vosk.extra import vosk_extra
from lmadapt_asr.decoders.vosk.folder import ModelFolder
from lmadapt_asr.errors import InputError
from lmadapt_asr.lattice.lattice import FRAME_SECONDS

_ERRORS_ONLY = -2
_KALDI_SAMPLE_RATE = 16_000
_LATTICE_BEAM = 6.0
"""That of Vosk's large models. The small ones' 2 leaves rescoring little to choose from."""


class Alternative(NamedTuple):
    words: list[str]
    frames: Array
    """For each word a row: where it starts and ends, within the piece."""
    cost: float


class Recogniser:
    """Threads may share it. It changes the settings in `copy`, a scratch copy of `model`."""

    def __init__(self, copy: ModelFolder, model: Path, alternatives: int) -> None:
        self._vosk, self._alternatives = vosk_extra("vosk"), alternatives
        self.sample_rate = _KALDI_SAMPLE_RATE
        for file in filter(Path.is_file, (copy.settings / x for x in ("fbank.conf", "mfcc.conf"))):
            self.sample_rate = int(_setting(file, "sample-frequency") or _KALDI_SAMPLE_RATE)
            write_lines(file, [*read_lines(file), "--dither=0"])
        file = copy.settings / "model.conf"
        if file.is_file() and (_setting(file, "lattice-beam") or _LATTICE_BEAM) < _LATTICE_BEAM:
            write_lines(file, [*read_lines(file), f"--lattice-beam={_LATTICE_BEAM}"])
        self._vosk.SetLogLevel(_ERRORS_ONLY)
        try:
            self._model = self._vosk.Model(str(copy.path))
        except Exception:  # It raises nothing narrower.
            remedy = "Vosk has printed why. Unpack the model again."
            raise InputError(model, "cannot be loaded by Vosk", remedy) from None

    def hear(self, samples: Array) -> list[Alternative]:
        """The alternatives for one sentence, best first."""
        # Kaldi's own dither would depend on what was decoded before, and on which thread.
        noise = np.random.default_rng(0).standard_normal(len(samples))
        dithered = np.rint(samples + noise).clip(-(2**15), 2**15 - 1).astype("<i2")
        recogniser = self._vosk.KaldiRecognizer(self._model, self.sample_rate)
        recogniser.SetMaxAlternatives(self._alternatives)
        recogniser.SetWords(True)
        recogniser.AcceptWaveform(dithered.tobytes())
        found = []
        for each in json.loads(recogniser.FinalResult()).get("alternatives", []):
            timed = each.get("result", [])
            seconds = np.array([(word["start"], word["end"]) for word in timed]).reshape(-1, 2)
            frames = np.rint(seconds / FRAME_SECONDS).astype(np.int32)
            found.append(Alternative([x["word"] for x in timed], frames, -each["confidence"]))
        return found


def _setting(file: Path, name: str) -> float | None:
    values = re.findall(rf"(?m)^\s*--{name}=(\d+\.?\d*)", "\n".join(read_lines(file)))
    return float(values[-1]) if values else None
