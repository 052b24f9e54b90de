"""Whisper's decoder, a step at a time, over the weights that CTranslate2 uses.

CTranslate2 lets no scorer into its search, and shows no single step, so this is written again.
Every size comes from the file.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from lmadapt_asr._internal.arrays import Float32s
from lmadapt_asr.decoders.whisper.linear import Linear
from lmadapt_asr.decoders.whisper.weight_file import WeightFile

_EPSILON = 1e-5


class _Norm(NamedTuple):
    gain: Float32s
    offset: Float32s

    @classmethod
    def read(cls, weights: WeightFile, name: str) -> _Norm:
        return cls(*(weights.values(f"{name}/layer_norm/{part}") for part in ("gamma", "beta")))

    def __call__(self, x: Float32s) -> Float32s:
        centred = x - x.mean(axis=-1, keepdims=True)
        variance = (centred * centred).mean(axis=-1, keepdims=True)
        return centred / np.sqrt(variance + _EPSILON) * self.gain + self.offset


class _Layer(NamedTuple):
    text_norm: _Norm
    text_query_key_value: Linear
    text_output: Linear
    audio_norm: _Norm
    audio_query: Linear
    audio_key_value: Linear
    audio_output: Linear
    inner_norm: _Norm
    widen: Linear
    narrow: Linear

    @classmethod
    def read(cls, weights: WeightFile, name: str) -> _Layer:
        def linear(part: str, count: int) -> list[Linear]:
            return [Linear.read(weights, f"{name}/{part}/linear_{n}") for n in range(count)]

        parts = {"self_attention": 2, "attention": 3, "ffn": 2}
        return cls._make(
            each
            for part, count in parts.items()
            for each in (_Norm.read(weights, f"{name}/{part}"), *linear(part, count))
        )


class Transformer:
    """The weights. `start` begins on one window of audio."""

    def __init__(self, weights: WeightFile) -> None:
        self.heads = int(weights.values("decoder/num_heads"))
        self.positions = weights.values("decoder/position_encodings/encodings")
        self.embedding = self.projection = Linear.read(weights, "decoder/embeddings")
        if not weights.are_one("decoder/embeddings/weight", "decoder/projection/weight"):
            self.projection = Linear.read(weights, "decoder/projection")
        self.norm, self.layers = _Norm.read(weights, "decoder"), list[_Layer]()
        while f"{(name := f'decoder/layer_{len(self.layers)}')}/ffn/linear_0/weight" in weights:
            self.layers.append(_Layer.read(weights, name))

    def start(self, encoded: Float32s) -> Listener:
        """`encoded` is the encoder's output: a row for each frame."""
        return Listener(self, encoded)


class Listener:
    """The decoder on one window: the audio's keys and values, and those of each row's tokens."""

    def __init__(self, model: Transformer, encoded: Float32s) -> None:
        self._model, self._audio = model, []
        for layer in model.layers:
            both = layer.audio_key_value(encoded).reshape(len(encoded), 2, model.heads, -1)
            keys, values = both[:, 0].transpose(1, 2, 0), both[:, 1].transpose(1, 0, 2)
            self._audio.append((np.ascontiguousarray(keys), np.ascontiguousarray(values)))
        self._width = encoded.shape[1] // model.heads
        self._text: list[Float32s] = []
        """For each layer: keys and values, by row, head, position and width."""

    def begin(self, prompt: Sequence[int]) -> Float32s:
        """Start again, with one row. Returns the logits after `prompt`."""
        empty = np.zeros((2, 1, self._model.heads, 0, self._width), np.float32)
        self._text = [empty] * len(self._model.layers)
        return self._logits(self._advance([0], [*prompt])[-1:])

    def step(self, parents: list[int], tokens: list[int]) -> Float32s:
        """The logits of new rows, each of which is an old one and a token more."""
        return self._logits(self._advance(parents, tokens))

    def _logits(self, x: Float32s) -> Float32s:
        return self._model.projection(self._model.norm(x))

    def _advance(self, parents: list[int], tokens: list[int]) -> Float32s:
        """`tokens` has as many for each of `parents`, end to end, and so has the result."""
        model, rows, width = self._model, len(parents), self._width
        new, old = len(tokens) // rows, self._text[0].shape[3]
        x = model.embedding.rows(tokens) + np.tile(model.positions[old : old + new], (rows, 1))
        future = np.triu(np.full((new, old + new), -np.inf, np.float32), old + 1)
        for index, layer in enumerate(model.layers):
            projected = layer.text_query_key_value(layer.text_norm(x))
            own = projected.reshape(rows, new, 3, model.heads, width).transpose(2, 0, 3, 1, 4)
            self._text[index] = np.concatenate([self._text[index][:, parents], own[1:]], axis=3)
            keys, values = self._text[index]
            mixed = _attend(own[0] @ keys.swapaxes(-1, -2) + future, values)
            x += layer.text_output(mixed.swapaxes(1, 2).reshape(x.shape))

            query = layer.audio_query(layer.audio_norm(x)).reshape(len(x), model.heads, width)
            keys, values = self._audio[index]
            mixed = _attend(query.swapaxes(0, 1) @ keys, values)
            x += layer.audio_output(mixed.swapaxes(0, 1).reshape(x.shape))

            inner = layer.widen(layer.inner_norm(x))
            x += layer.narrow(inner * ndtr(inner))  # GELU
        return x


def _attend(products: Float32s, values: Float32s) -> Float32s:
    """``softmax(products / sqrt(width)) @ values``. It overwrites `products`."""
    products -= products.max(axis=-1, keepdims=True)
    products *= np.float32(values.shape[-1] ** -0.5)
    weights = np.exp(products, out=products)
    return weights @ values / weights.sum(axis=-1, keepdims=True)
