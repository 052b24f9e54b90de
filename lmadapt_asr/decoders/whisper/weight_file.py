"""Read the weights of a CTranslate2 model, ``model.bin``, without loading them all at once."""

from __future__ import annotations

import math
import struct
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float32s
from lmadapt_asr.errors import InputError

_VERSIONS = range(4, 7)
"""Those that give each variable a type. Whisper came to CTranslate2 at version 6."""
_TYPES = ("<f4", "i1", "<i2", "<i4", "<f2", "<u2")
"""By their number in the file. The last is bfloat16, which NumPy lacks."""
_REMEDY = "Give a folder of faster-whisper's, or convert it with ct2-transformers-converter."


class _Variable(NamedTuple):
    shape: tuple[int, ...]
    dtype: str
    offset: int


class WeightFile:
    """The variables by name, such as ``decoder/layer_0/ffn/linear_0/weight``."""

    def __init__(self, path: Path) -> None:
        self._path, self._variables = path, dict[str, _Variable]()
        try:
            with path.open("rb") as file:
                self._read_index(file, path.stat().st_size)
        except (struct.error, ValueError, LookupError):
            raise InputError(path, "is cut off, or no CTranslate2 model", _REMEDY) from None

    def _read_index(self, file: BinaryIO, size: int) -> None:
        if _number(file, "<I") not in _VERSIONS:
            raise ValueError
        if (kind := _name(file)) != "WhisperSpec":
            raise InputError(self._path, f"is a {kind[:40]} model, not Whisper", _REMEDY)
        _revision, count = _number(file, "<I"), _number(file, "<I")
        for _ in range(count):
            name = _name(file)
            shape = tuple(_number(file, "<I") for _ in range(_number(file, "B")))
            dtype, length = _TYPES[_number(file, "B")], _number(file, "<I")
            if length != math.prod(shape) * np.dtype(dtype).itemsize or file.tell() + length > size:
                raise ValueError
            self._variables[name] = _Variable(shape, dtype, file.tell())
            file.seek(length, 1)
        for _ in range(_number(file, "<I")):
            alias, name = _name(file), _name(file)
            self._variables[alias] = self._variables[name]

    def __contains__(self, name: str) -> bool:
        return name in self._variables

    def shape(self, name: str) -> tuple[int, ...]:
        return self._variables[name].shape

    def are_one(self, name: str, other: str) -> bool:
        return self._variables[name] == self._variables[other]

    def values(self, name: str, rows: slice = slice(None)) -> Float32s:
        """A variable, or some of its rows, with any quantisation undone."""
        stored = self._stored(name, rows)
        if stored.dtype == np.uint16:
            return (stored.astype(np.uint32) << 16).view(np.float32)
        if f"{name}_scale" not in self:
            return stored.astype(np.float32)
        scale = self.values(f"{name}_scale")
        return np.divide(stored, scale[rows, None] if scale.ndim else scale, dtype=np.float32)

    def _stored(self, name: str, rows: slice) -> Array:
        shape, dtype, offset = self._variables[name]
        if shape:
            start, stop, _ = rows.indices(shape[0])
            offset += start * math.prod(shape[1:]) * np.dtype(dtype).itemsize
            shape = (stop - start, *shape[1:])
        return np.fromfile(self._path, dtype, math.prod(shape), offset=offset).reshape(shape)


def _number(file: BinaryIO, form: str) -> int:
    return int(struct.unpack(form, file.read(struct.calcsize(form)))[0])


def _name(file: BinaryIO) -> str:
    return file.read(_number(file, "<H"))[:-1].decode()
