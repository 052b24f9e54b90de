"""A linear layer with 8-bit weights, for a few rows at a time.

A decoder's step reads every weight once, so its time is that of moving them through memory.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lmadapt_asr._internal.arrays import Float32s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.decoders.whisper.weight_file import WeightFile

_WEIGHT_RANGE, _INPUT_RANGE = 127, 2047
"""Their product, summed over the widest layer of the largest model, still fits in 32 bits."""
_ROWS_AT_ONCE = 1024
_MANY_INPUTS = 32
"""From here on, BLAS on a floating-point copy of the weights is quicker."""


class Linear(NamedTuple):
    """``x @ (weight * scale[:, None]).T + bias``."""

    weight: NDArray[np.int8]
    scale: Float32s
    bias: Float32s

    @classmethod
    def read(cls, weights: WeightFile, name: str) -> Linear:
        shape = weights.shape(f"{name}/weight")
        weight, scale = np.empty(shape, np.int8), np.empty(shape[0], np.float32)
        for start in range(0, shape[0], _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            values = weights.values(f"{name}/weight", rows)
            scale[rows] = _scale(values, _WEIGHT_RANGE)
            weight[rows] = np.rint(values / scale[rows, None])
        has_bias = f"{name}/bias" in weights
        bias = weights.values(f"{name}/bias") if has_bias else np.zeros_like(scale)
        return cls(weight, scale, bias)

    def __call__(self, inputs: Float32s) -> Float32s:
        if len(inputs) >= _MANY_INPUTS:
            outputs = inputs @ self.rows(slice(None)).T
            outputs += self.bias
            return outputs
        scale = _scale(inputs, _INPUT_RANGE)
        outputs = np.empty((len(inputs), len(self.scale)), np.float32)
        _multiply(self, np.rint(inputs / scale[:, None]).astype(np.int16), scale, outputs)
        return outputs

    def rows(self, which: slice | list[int]) -> Float32s:
        """These rows of the weights, as an embedding takes them."""
        return self.weight[which] * self.scale[which, None]


def _scale(values: Float32s, limit: int) -> Float32s:
    return np.maximum(np.abs(values).max(axis=1), 1e-12) / np.float32(limit)


@kernel
def _multiply(layer: Linear, inputs: NDArray[np.int16], scale: Float32s, out: Float32s) -> None:
    for output in range(len(layer.scale)):
        for row in range(len(inputs)):
            # Kept to 32 bits at each step, the sum compiles to the processor's dot product.
            total = np.int32(0)
            for at in range(inputs.shape[1]):
                term = np.int32(layer.weight[output, at]) * np.int32(inputs[row, at])
                total = np.int32(total + term)
            out[row, output] = total * layer.scale[output] * scale[row] + layer.bias[output]
