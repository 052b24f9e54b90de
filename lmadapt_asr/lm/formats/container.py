"""The ``.lm`` container: a JSON header and raw arrays, memory-mapped on opening.

docs/formats.md gives the layout. Nothing in a file is ever executed.
"""

from __future__ import annotations

import json
import math
import mmap
import struct
from pathlib import Path
from typing import Any

import numpy as np

from lmadapt_asr._internal.arrays import Array
from lmadapt_asr._internal.files import StrPath, open_output, read_bytes
from lmadapt_asr.errors import InputError
from lmadapt_asr.lm.stored import Stored

MAGIC = b"lmadapt\x00"
VERSION = 2
_KINDS_OF_VERSION_2 = {"packed-backoff"}
_PREAMBLE = struct.Struct("<8sIQ")
_ALIGNMENT = 64
_DTYPES = {"|b1", "|u1", "<u2", "<i4", "<i8", "<u8", "<f4", "<f8"}


def write_stored(stored: Stored, path: StrPath) -> None:
    """Write a ``.lm`` file, in the earliest version that has all its kinds of model."""
    arrays: list[Array] = []

    def describe(part: Stored) -> dict[str, Any]:
        entries = {}
        for name, array in part.arrays.items():
            offset = sum(_padded(earlier.nbytes) for earlier in arrays)
            entries[name] = {"dtype": array.dtype.str, "shape": array.shape, "offset": offset}
            arrays.append(np.ascontiguousarray(array))
        parts = {name: describe(inner) for name, inner in part.parts.items()}
        return {"kind": part.kind, "settings": part.settings, "arrays": entries, "parts": parts}

    header = json.dumps(describe(stored)).encode()
    header = header.ljust(_padded(_PREAMBLE.size + len(header)) - _PREAMBLE.size)
    with open_output(path) as stream:
        stream.write(_PREAMBLE.pack(MAGIC, _version_for(stored), len(header)) + header)
        for array in arrays:
            stream.write(array.reshape(-1).view(np.uint8).data)
            stream.write(bytes(_padded(array.nbytes) - array.nbytes))


def _version_for(stored: Stored) -> int:
    own = 2 if stored.kind in _KINDS_OF_VERSION_2 else 1
    return max([own, *map(_version_for, stored.parts.values())])


def read_stored(path: StrPath) -> Stored:
    """Open a ``.lm`` file, without reading its arrays."""
    content = _map(path)
    try:
        _, version, header_size = _PREAMBLE.unpack_from(content)
        if version > VERSION:
            cause = f"is in version {version} of the .lm format, and this release reads {VERSION}"
            raise InputError(path, cause, "Upgrade lmadapt-asr.")
        data_start = _PREAMBLE.size + header_size
        return _restore(
            json.loads(bytes(content[_PREAMBLE.size : data_start])), content[data_start:]
        )
    except (struct.error, ValueError, LookupError, TypeError, AttributeError, RecursionError) as e:
        raise damaged(path, e) from None


def damaged(path: StrPath, cause: Exception) -> InputError:
    """The error for a ``.lm`` file whose contents make no sense."""
    return InputError(path, f"is cut off or damaged ({cause})", "Copy or build it again.")


def _map(path: StrPath) -> memoryview:
    with Path(path).open("rb") as file:
        if file.read(len(MAGIC)) == MAGIC:
            # Copy-on-write, as kernels would be compiled a second time for read-only arrays.
            return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
    return memoryview(bytearray(read_bytes(path)))


def _restore(header: dict[str, Any], data: memoryview) -> Stored:
    arrays = {}
    for name, entry in header["arrays"].items():
        shape, offset = entry["shape"], entry["offset"]
        sizes_fit = all(0 <= size <= len(data) for size in (offset, math.prod(shape), *shape))
        if entry["dtype"] not in _DTYPES or offset % _ALIGNMENT or not sizes_fit:
            raise ValueError(f"the array {name!r} does not fit the file")
        arrays[name] = np.frombuffer(data, entry["dtype"], math.prod(shape), offset).reshape(shape)
    parts = {name: _restore(part, data) for name, part in header["parts"].items()}
    return Stored(str(header["kind"]), dict(header["settings"]), arrays, parts)


def _padded(size: int) -> int:
    return size + -size % _ALIGNMENT
