"""The packages of the extra ``vosk``, each run in a process of its own.

Both hold a copy of OpenFst, and on Linux two copies in one process share their tables of types:
``import vosk`` hangs after ``import kaldifst``. So neither is ever imported into the caller's.
The scripts here import nothing of ours, and so start at once.
"""

from __future__ import annotations

import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

from lmadapt_asr.errors import LmadaptError

_PURPOSES = {"vosk": "Decoding with a Vosk model", "kaldifst": "Adding words to a Vosk model"}


def worker_command(package: Literal["vosk", "kaldifst"]) -> list[str]:
    """The command of the script for `package`, to which its arguments are added."""
    if find_spec(package) is None:
        remedy = "pip install 'lmadapt-asr[vosk]'"
        raise LmadaptError(f"{_PURPOSES[package]} needs the package {package}: {remedy}")
    return [sys.executable, "-P", str(Path(__file__).with_name(f"run_{package}.py"))]


def last_words(errors: bytes) -> str:
    """Why a worker failed: Kaldi's first error, or else the last line that it printed."""
    lines = errors.decode(errors="replace").strip().splitlines() or ["it was killed"]
    return next((line for line in lines if line.startswith("ERROR")), lines[-1]).strip(" .")
