"""Linear layers in 8-bit integers, for processors that multiply those several times as fast.

A few inputs of a transformer's layers are far larger than the rest, and would leave the rest no
precision. So inputs and weights are both turned by a Hadamard matrix, which spreads those few out
and leaves the product as it was.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from lmadapt_asr._internal.arrays import Float32s, Int32s
from lmadapt_asr._internal.jit import inlined, kernel

_RANGE = 127
_TINY = 1e-30
"""Stands for the size of a row of zeros."""
_SHORTEST_RUN = 16
"""The turn adds and subtracts runs of inputs. Shorter ones would not fill a vector register."""
_BLOCK = 1536
"""So many outputs at a time stay in the cache, which halves the time of the output layer."""
_SMALLEST_LAYER = 128
"""A narrower one costs little, and may be a router, whose choices rounding would change."""


def is_fast_here() -> bool:
    """Without these instructions, PyTorch multiplies integers more slowly than floats."""
    return bool(torch.cpu.get_capabilities().get("avx512_vnni"))


def convert(layers: Iterable[Any]) -> None:
    """Make these `torch.nn.Linear` layers compute in 8 bits, and let go of their weights."""
    for layer in layers:
        if min(layer.weight.shape) >= _SMALLEST_LAYER:
            layer.forward = _Product(layer.weight, layer.bias)
            layer.weight = torch.nn.Parameter(torch.empty(0), requires_grad=False)


class _Product:
    def __init__(self, weight: Any, bias: Any) -> None:
        rounded, self._scale = _rounded(weight)
        self._blocks = [block.t().contiguous() for block in rounded.split(_BLOCK)]
        self._bias = bias

    def __call__(self, inputs: Any) -> Any:
        rounded, scale = _rounded(inputs.reshape(-1, inputs.shape[-1]))
        outputs = np.empty((len(scale), len(self._scale)), np.float32)
        for index, block in enumerate(self._blocks):
            sums = torch._int_mm(rounded, block).numpy()
            _rescale(sums, scale, self._scale, index * _BLOCK, outputs)
        result = torch.from_numpy(outputs).view(*inputs.shape[:-1], -1)
        return result if self._bias is None else result.add_(self._bias)


def _rounded(rows: Any) -> tuple[Any, Float32s]:
    """The rows, turned and rounded, and the factor that gives each its size again."""
    values = rows.detach().contiguous().numpy()
    rounded, scale = np.empty(values.shape, np.int8), np.empty(len(values), np.float32)
    scratch = np.empty(values.shape[1], np.float32)
    _round_rows(values, scratch, scratch.view(np.int32), rounded, scale)
    return torch.from_numpy(rounded), scale


@kernel
def _round_rows(
    values: Float32s, turned: Float32s, bits: Int32s, rounded: NDArray[np.int8], scale: Float32s
) -> None:
    """`bits` is `turned`, seen as integers: their maximum compiles to vector instructions."""
    width = len(turned)
    for row in range(len(values)):
        for at in range(width):
            turned[at] = values[row, at]
        run = width
        while run % 2 == 0 and run >= 2 * _SHORTEST_RUN:
            run //= 2
            for start in range(0, width, 2 * run):
                _butterfly(turned[start : start + run], turned[start + run : start + 2 * run])
        largest = np.int32(0)
        for at in range(width):
            largest = max(largest, np.int32(bits[at] & 0x7FFFFFFF))
        step = np.float32(np.maximum(np.int32(largest).view(np.float32), _TINY) / _RANGE)
        inverse = np.float32(1) / step
        for at in range(width):
            rounded[row, at] = np.int32(np.rint(turned[at] * inverse))
        scale[row] = step * np.sqrt(run / width)


@inlined
def _butterfly(left: Float32s, right: Float32s) -> None:
    for at in range(len(left)):
        left[at], right[at] = left[at] + right[at], left[at] - right[at]


@kernel
def _rescale(
    sums: NDArray[np.int32], of_row: Float32s, of_column: Float32s, first: int, outputs: Float32s
) -> None:
    """`sums` are those of the columns from `first` on."""
    factors = of_column[first:]
    for row in range(len(of_row)):
        factor, own = of_row[row], outputs[row][first:]
        for column in range(sums.shape[1]):
            own[column] = np.float32(sums[row, column]) * factors[column] * factor
