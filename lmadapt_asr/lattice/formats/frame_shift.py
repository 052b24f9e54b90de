"""How long a lattice's frames are. A lattice does not say, so Kaldi keeps it in files nearby."""

from __future__ import annotations

import re
from pathlib import Path

from lmadapt_asr._internal.files import read_bytes, write_lines
from lmadapt_asr.errors import InputError
from lmadapt_asr.lattice.lattice import FRAME_SECONDS

SHIFT_FILE = "frame_shift"
FACTOR_FILE = "frame_subsampling_factor"
CHAIN2_INFO = "init/info.txt"
_MAX_FACTOR = 100
"""Makes frames of one second, the longest that ``--frame-shift`` takes."""


def stated_frame_shift(folder: Path) -> float | None:
    """The seconds a frame that a decode directory or a model's folder states, if it does."""
    if (file := folder / SHIFT_FILE).is_file():
        try:
            if 0 < (seconds := float(read_bytes(file, 100))) <= 1:
                return seconds
        except ValueError:
            pass
        raise InputError(file, "is not a frame shift", "Put in seconds, such as 0.03.")
    if factor := subsampling_factor(folder):
        return round(factor * FRAME_SECONDS, 6)
    return FRAME_SECONDS if (folder / "final.mdl").exists() else None


def frame_shift_around(folder: Path) -> float | None:
    """What `folder` states, or else the folder above it, where Kaldi keeps the model."""
    return stated_frame_shift(folder) or stated_frame_shift(folder.resolve().parent)


def subsampling_factor(folder: Path) -> int | None:
    """How many feature frames make a lattice frame, found as ``steps/nnet3/decode.sh`` does."""
    if (file := folder / FACTOR_FILE).is_file():
        text = read_bytes(file, 100).strip()
    elif (file := folder / CHAIN2_INFO).is_file() and (
        line := re.search(rb"(?m)^frame_subsampling_factor[ \t]+(\S{1,100})", read_bytes(file))
    ):
        text = line[1]
    else:
        return None
    if not text.isdigit() or not 0 < int(text) <= _MAX_FACTOR:
        raise InputError(file, "has no frame subsampling factor", "Put in the model's, such as 3.")
    return int(text)


def write_frame_shift(folder: Path, seconds: float | None) -> None:
    if seconds is not None:
        write_lines(folder / SHIFT_FILE, [f"{seconds:g}"])
