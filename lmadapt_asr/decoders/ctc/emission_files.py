"""A CTC model's output for many utterances: ``.npz``, ``.npy`` files, or a Kaldi archive."""

from __future__ import annotations

import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any, TypeAlias

import numpy as np

from lmadapt_asr._internal.arrays import Array
from lmadapt_asr._internal.files import open_input, read_bytes
from lmadapt_asr.decoders.ctc.emissions import EmissionsError
from lmadapt_asr.errors import InputError
from lmadapt_asr.lattice.formats.kaldi.tables import kaldi_io

Utterance: TypeAlias = tuple[str, Array | EmissionsError]
"""An id, and its array or why that cannot be read."""

_REMEDY = "Give a .npz, a folder of .npy files, or a Kaldi archive of matrices."
_KALDI_ENTRY = re.compile(rb"\s*[^\s\0]+ (\0B[FDC]M| ?\[)")
_HEAD_BYTES = 1024
_DAMAGE = (ValueError, EOFError, MemoryError, TokenError, zipfile.BadZipFile, zlib.error)


def read_emissions(path: Path) -> Iterator[Utterance]:
    """The utterances of `path`, one at a time. Nothing is ever unpickled."""
    seen = set()
    for key, array in _entries(path):
        if key in seen:
            raise InputError(path, f"holds {key} a second time", "Remove one.")
        if key.split() != [key]:
            raise InputError(path, f"has the id {key!r}", "Name utterances without spaces.")
        seen.add(key)
        yield key, array
    if not seen:
        raise InputError(path, "holds no utterances", _REMEDY)


def _entries(path: Path) -> Iterator[Utterance]:
    if path.is_dir():
        for file in sorted(path.glob("[!.]*.npy")):
            yield file.stem, _load(partial(file.open, "rb"))
    elif str(path) == "-" or path.is_fifo():  # A pipe can be read only once.
        yield from _kaldi_entries(path)
    elif not (head := read_bytes(path, _HEAD_BYTES)):
        raise InputError(path, "is empty", _REMEDY)
    elif head.startswith(b"PK"):
        yield from _zip_entries(path)
    elif head.startswith(np.lib.format.MAGIC_PREFIX):
        yield path.stem, _load(partial(path.open, "rb"))
    elif _KALDI_ENTRY.match(head):
        yield from _kaldi_entries(path)
    else:
        raise InputError(path, "is not the output of a CTC model", _REMEDY)


def _zip_entries(path: Path) -> Iterator[Utterance]:
    try:
        archive = zipfile.ZipFile(path)
    except zipfile.BadZipFile:
        raise InputError(path, "is cut off or damaged", "Write it again.") from None
    with archive:
        if not all(name.endswith(".npy") for name in archive.namelist()):
            remedy = "If torch.save wrote it, use numpy.savez instead."
            raise InputError(path, "is a zip file, but not one of NumPy's arrays", remedy)
        for name in archive.namelist():
            yield name.removesuffix(".npy"), _load(partial(archive.open, name))


def _load(opened: Callable[[], IO[Any]]) -> Array | EmissionsError:
    try:
        with opened() as file:
            return np.lib.format.read_array(file, allow_pickle=False)
    except _DAMAGE as error:
        if "allow_pickle" in str(error):
            return EmissionsError("is pickled, and so is not opened. Save a plain array of floats")
        return EmissionsError("is empty, cut off or not a NumPy array. Write it again")


class _KaldiInput:
    """kaldi-io wants a file's `mode`, which a decompressor lacks."""

    mode = "rb"

    def __init__(self, stream: IO[bytes]) -> None:
        self.read, self.readline = stream.read, stream.readline


def _kaldi_entries(path: Path) -> Iterator[Utterance]:
    library = kaldi_io().kaldi_io
    faults: Any = (library.BadInputFormat, library.UnknownMatrixHeader, AssertionError, IndexError)
    with open_input(path) as stream:
        source, place = _KaldiInput(stream), "its first matrix"
        try:
            while key := library.read_key(source):
                key = key.encode("latin1").decode()
                place = f"the matrix of {key[:60]}"
                with np.errstate(over="raise"):  # At a header that claims too much.
                    matrix = library.read_mat(source)
                yield key, matrix
                place = f"what follows {key[:60]}"
        except (*faults, ValueError, MemoryError, ArithmeticError):
            remedy = "Write it again, with copy-matrix if it is compressed."
            raise InputError(path, f"{place} is cut off or cannot be read", remedy) from None
