"""A model as plain data, which is what a ``.lm`` file holds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

from numpy.typing import DTypeLike

from lmadapt_asr._internal.arrays import Array


@dataclass(frozen=True)
class Stored:
    """A model as plain data: what its ``to_stored()`` gives, and a ``.lm`` file holds.

    Attributes:
        kind: The name under which its class is registered, in the group ``lmadapt.models``.
        settings: Whatever JSON can hold.
        arrays: NumPy arrays of numbers, by name. Loading maps them into memory.
        parts: The models that it is made of, by name.

    Example:
        >>> import numpy as np
        >>> Stored("unigram", arrays={"counts": np.ones(2)}).array("counts", np.float64)
        array([1., 1.])
    """

    kind: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    arrays: Mapping[str, Array] = field(default_factory=dict)
    parts: Mapping[str, Stored] = field(default_factory=dict)

    def array(self, name: str, dtype: DTypeLike, dimensions: int = 1) -> Array:
        """The array `name`. Raises ValueError unless it is of the kind expected."""
        array = self.arrays[name]
        if array.dtype != dtype or array.ndim != dimensions:
            raise ValueError(f"the array {name!r} is of the wrong type")
        return array


@runtime_checkable
class Storable(Protocol):
    """A model that can be written as ``.lm``. `lmadapt_asr.lm.formats.storage` names its reader."""

    def to_stored(self) -> Stored:
        """The model as plain data."""
