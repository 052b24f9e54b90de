"""Kaldi's tables of alignments, posteriors and confusion networks, through ``kaldi-io``."""

from __future__ import annotations

import io
import os
import struct
import warnings
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr
from functools import cache
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int32s
from lmadapt_asr._internal.files import StrPath, read_bytes
from lmadapt_asr.errors import InputError

Posterior: TypeAlias = Sequence[Sequence[tuple[int, float]]]
"""Labels and their probabilities, for each frame or each slot of a confusion network."""

_BINARY = b"\0B"
_LIST_HEADER = struct.Struct("<2sbi")


@cache
def kaldi_io() -> Any:
    """The package, without what importing it does: print a banner, and set two variables."""
    before = {name: os.environ.get(name) for name in ("PATH", "KALDI_ROOT")}
    try:
        with redirect_stderr(io.StringIO()), warnings.catch_warnings(action="ignore"):
            import kaldi_io
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
    return kaldi_io


class _Memory(io.BytesIO):
    """kaldi-io gets streams, never names, as it would run a name that ends in ``|``."""

    mode = "wb"


def read_alignments(path: StrPath) -> dict[str, Int32s]:
    """The transition ids of each key, from a binary or text table."""
    entries = kaldi_io().read_vec_int_ark(_Memory(read_bytes(path)))
    try:
        return {key.encode("latin1").decode(): np.array(ids, np.int32) for key, ids in entries}
    except (ValueError, AssertionError, OverflowError, IndexError):
        raise InputError(path, "is not a table of alignments", "Write it again.") from None


def format_alignment(ids: Int32s) -> bytes:
    return _encoded(kaldi_io().write_vec_int, ids)


def format_posterior(posterior: Posterior, binary: bool) -> bytes:
    if not binary:
        slots = (" ".join(f"{label} {p:.7g}" for label, p in slot) for slot in posterior)
        return "".join(f"[ {slot} ] " for slot in slots).encode() + b"\n"
    # kaldi-io writes only slots of one size, so it is given one run of those at a time.
    runs = (_encoded(kaldi_io().write_post, list(run)) for _, run in groupby(posterior, len))
    body = b"".join(run[_LIST_HEADER.size :] for run in runs)
    return _LIST_HEADER.pack(_BINARY, 4, len(posterior)) + body


def format_times(times: Float64s, binary: bool) -> bytes:
    """The start and end of each slot of a confusion network. kaldi-io only reads these."""
    if not binary:
        return " ; ".join(f"{start:.7g} {end:.7g}" for start, end in times).encode() + b" \n"
    pairs = (struct.pack("<bfbf", 4, start, 4, end) for start, end in times)
    return _LIST_HEADER.pack(_BINARY, 4, len(times)) + b"".join(pairs)


def format_number(value: float, binary: bool) -> bytes:
    return _BINARY + struct.pack("<bf", 4, value) if binary else f"{value:.9g} \n".encode()


def _encoded(write: Callable[[Any, Any], None], value: object) -> bytes:
    write(stream := _Memory(), value)
    return stream.getvalue()
