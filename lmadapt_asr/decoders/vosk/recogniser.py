"""Vosk itself: from samples to alternatives with times."""

from __future__ import annotations

import json
import re
import subprocess
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array
from lmadapt_asr._internal.files import read_lines, write_lines
from lmadapt_asr._internal.parallel import job_count
from lmadapt_asr.decoders.vosk.folder import ModelFolder
from lmadapt_asr.decoders.vosk.workers import last_words, worker_command
from lmadapt_asr.decoders.vosk.workers.run_vosk import SIZE_BYTES
from lmadapt_asr.errors import InputError
from lmadapt_asr.lattice.lattice import FRAME_SECONDS

_KALDI_SAMPLE_RATE = 16_000
_LATTICE_BEAM = 6.0
"""That of Vosk's old models. The 2 of a small one leaves rescoring little to choose from."""


class Alternative(NamedTuple):
    words: list[str]
    frames: Array
    """For each word a row: where it starts and ends, within the piece."""
    cost: float


class Recogniser:
    """It changes the settings in `copy`, which is a scratch copy of `model`."""

    def __init__(self, copy: ModelFolder, model: Path) -> None:
        self._copy, self._model, self.sample_rate = copy, model, _KALDI_SAMPLE_RATE
        for file in filter(Path.is_file, (copy.settings / x for x in ("fbank.conf", "mfcc.conf"))):
            self.sample_rate = int(_setting(file, "sample-frequency") or _KALDI_SAMPLE_RATE)
            write_lines(file, [*read_lines(file), "--dither=0"])
        file = copy.settings / "model.conf"
        if file.is_file() and (_setting(file, "lattice-beam") or _LATTICE_BEAM) < _LATTICE_BEAM:
            write_lines(file, [*read_lines(file), f"--lattice-beam={_LATTICE_BEAM}"])

    def hear(
        self, pieces: Iterable[Array], alternatives: int, jobs: int | None
    ) -> Iterator[list[Alternative]]:
        """The alternatives for each of `pieces`, best first. Each is taken for a sentence."""
        settings = self._copy.path, self.sample_rate, alternatives, job_count(jobs)
        command = [*worker_command("vosk"), *map(str, settings)]
        with TemporaryFile() as results, TemporaryFile() as errors:
            worker = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=results, stderr=errors)
            try:
                assert worker.stdin
                with suppress(BrokenPipeError), worker.stdin as stream:
                    for samples in map(_dithered, pieces):
                        stream.write(len(samples).to_bytes(SIZE_BYTES) + samples)
                if worker.wait():
                    errors.seek(0)
                    cause = f"cannot be run by Vosk ({last_words(errors.read())})"
                    raise InputError(self._model, cause, "Check that it was unpacked whole.")
            finally:
                worker.kill()
                worker.wait()
            results.seek(0)
            for result in map(json.loads, results):
                yield [_alternative(x, result["offset"]) for x in result.get("alternatives", [])]


def _dithered(samples: Array) -> bytes:
    """Kaldi's own dither would depend on what was decoded before, and on which thread."""
    noise = np.random.default_rng(0).standard_normal(len(samples))
    return np.rint(samples + noise).clip(-(2**15), 2**15 - 1).astype("<i2").tobytes()


def _alternative(found: dict[str, Any], offset: float) -> Alternative:
    timed = found.get("result", [])
    seconds = np.array([(word["start"], word["end"]) for word in timed]).reshape(-1, 2)
    frames = np.rint((seconds - offset) / FRAME_SECONDS).astype(np.int32)
    return Alternative([word["word"] for word in timed], frames, -found["confidence"])


def _setting(file: Path, name: str) -> float | None:
    values = re.findall(rf"(?m)^\s*--{name}=(\d+\.?\d*)", "\n".join(read_lines(file)))
    return float(values[-1]) if values else None
