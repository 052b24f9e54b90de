"""A small network from the evidence about an n-gram to the log weights of its shares."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float32s


class Network(NamedTuple):
    """``direct @ x + outer @ tanh(inner @ x)``, for each column x. An input of ones is the bias."""

    direct: Float32s
    inner: Float32s
    outer: Float32s

    def forward(self, inputs: Float32s) -> tuple[Float32s, Float32s]:
        """The outputs, and the hidden units that `backward` needs."""
        hidden = self.inner @ inputs
        np.tanh(hidden, out=hidden)
        return self.direct @ inputs + self.outer @ hidden, hidden

    def backward(
        self, inputs: Float32s, hidden: Float32s, by_output: Float32s
    ) -> tuple[Network, Float32s]:
        """From the gradient by the outputs, those by the parameters and by the first input."""
        by_hidden = self.outer.T @ by_output
        by_hidden *= 1 - hidden * hidden
        gradient = Network(by_output @ inputs.T, by_hidden @ inputs.T, by_output @ hidden.T)
        return gradient, self.direct[:, 0] @ by_output + self.inner[:, 0] @ by_hidden

    def after(self, scaling: Array) -> Network:
        """The network that does to x what this one does to ``scaling @ x``."""
        direct, inner = ((part @ scaling).astype(part.dtype) for part in (self.direct, self.inner))
        return Network(direct, inner, self.outer)


def flatten(networks: list[Network]) -> Array:
    """All the parameters, as one vector."""
    return np.concatenate([part.ravel() for network in networks for part in network], dtype=float)


def unflatten(vector: Array, like: list[Network]) -> list[Network]:
    """The inverse of `flatten`."""
    ends = np.cumsum([part.size for network in like for part in network])
    pieces = iter(np.split(vector, ends))
    return [
        Network(*(next(pieces).reshape(part.shape).astype(part.dtype) for part in network))
        for network in like
    ]
