"""Whisper's decoder, a step at a time, over the weights that CTranslate2 uses.

CTranslate2 lets no scorer into its search, and shows no single step, so this is written again.
Every size comes from the file.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from lmadapt_asr._internal.arrays import Array, Float32s
from lmadapt_asr.decoders.whisper.linear import Linear
from lmadapt_asr.decoders.whisper.weight_file import WeightFile

_EPSILON = 1e-5
_RUN, _EVEN_SPREAD = 4, 0.2
"""Frames of speech lie twice as far from their mean, or more."""
_LOGITS_AT_ONCE = 16
"""Few enough that the largest layer stays at 8 bits."""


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
        encoded, counts = _with_runs_merged(encoded)
        for layer in model.layers:
            both = layer.audio_key_value(encoded).reshape(len(encoded), 2, model.heads, -1)
            keys, values = both[:, 0].transpose(1, 2, 0), both[:, 1].transpose(1, 0, 2)
            self._audio.append((np.ascontiguousarray(keys), np.ascontiguousarray(values)))
        self._width = encoded.shape[1] // model.heads
        self._repeats = np.log(counts) * np.float32(self._width**0.5)
        """Added to a product, it makes a merged frame weigh as its run did."""
        self._text: list[Float32s] = []
        """For each layer: keys and values, by row, head, position and width."""

    def begin(self, prompt: Sequence[int]) -> Float32s:
        """Start again, with one row. Returns the logits after `prompt`."""
        self._forget()
        return self._logits(self._advance([0], [*prompt])[-1:])

    def after_each(self, prompt: list[int], texts: list[tuple[int, ...]]) -> Iterator[Float32s]:
        """Start again. The logits after `prompt` and each of `texts`, whose tree takes one pass."""
        starts = dict.fromkeys(text[: at + 1] for text in texts for at in range(len(text)))
        place = {start: at for at, start in enumerate([(), *starts], len(prompt) - 1)}
        sees = np.tri(len(prompt) + len(starts), dtype=bool)
        for start in starts:
            sees[place[start]] = sees[place[start[:-1]]]
            sees[place[start], place[start]] = True
        self._forget()
        states = self._advance([0], [*prompt, *(start[-1] for start in starts)], sees)
        rows = [place[text] for text in texts]
        for first in range(0, len(rows), _LOGITS_AT_ONCE):
            yield from self._logits(states[rows[first : first + _LOGITS_AT_ONCE]])

    def step(self, parents: list[int], tokens: list[int]) -> Float32s:
        """The logits of new rows, each of which is an old one and a token more."""
        return self._logits(self._advance(parents, tokens))

    def _forget(self) -> None:
        empty = np.zeros((2, 1, self._model.heads, 0, self._width), np.float32)
        self._text = [empty] * len(self._model.layers)

    def _logits(self, x: Float32s) -> Float32s:
        return self._model.projection(self._model.norm(x))

    def _advance(
        self, parents: list[int], tokens: list[int], sees: Array | None = None
    ) -> Float32s:
        """`tokens` has as many for each of `parents`, end to end, and so has the result.

        `sees` marks the new tokens that each one follows, and itself. By default they are a chain.
        """
        model, rows, width = self._model, len(parents), self._width
        new, old = len(tokens) // rows, self._text[0].shape[3]
        sees = np.tri(new, dtype=bool) if sees is None else sees
        positions = model.positions[old + sees.sum(axis=1) - 1]
        x = model.embedding.rows(tokens) + np.tile(positions, (rows, 1))
        future = np.zeros((new, old + new), np.float32)
        future[:, old:][~sees] = -np.inf
        for index, layer in enumerate(model.layers):
            projected = layer.text_query_key_value(layer.text_norm(x))
            own = projected.reshape(rows, new, 3, model.heads, width).transpose(2, 0, 3, 1, 4)
            self._text[index] = np.concatenate([self._text[index][:, parents], own[1:]], axis=3)
            keys, values = self._text[index]
            mixed = _attend(own[0] @ keys.swapaxes(-1, -2) + future, values)
            x += layer.text_output(mixed.swapaxes(1, 2).reshape(x.shape))

            query = layer.audio_query(layer.audio_norm(x)).reshape(len(x), model.heads, width)
            keys, values = self._audio[index]
            mixed = _attend(query.swapaxes(0, 1) @ keys + self._repeats, values)
            x += layer.audio_output(mixed.swapaxes(0, 1).reshape(x.shape))

            inner = layer.widen(layer.inner_norm(x))
            x += layer.narrow(inner * ndtr(inner))  # GELU
        return x


def _with_runs_merged(frames: Float32s) -> tuple[Float32s, Float32s]:
    """One frame for each run of nearly equal ones, and how many each stands for.

    Most of a short clip's window is padding, which would cost as much to attend to as speech.
    """
    whole = len(frames) - len(frames) % _RUN
    runs = frames[:whole].reshape(-1, _RUN, frames.shape[1])
    means = runs.mean(axis=1)
    spread = np.linalg.norm(runs - means[:, None], axis=2).max(axis=1)
    is_even = spread < _EVEN_SPREAD * np.linalg.norm(means, axis=1)
    merged = np.concatenate([means[is_even], *runs[~is_even], frames[whole:]])
    return merged, np.where(np.arange(len(merged)) < is_even.sum(), _RUN, 1).astype(np.float32)


def _attend(products: Float32s, values: Float32s) -> Float32s:
    """``softmax(products / sqrt(width)) @ values``. It overwrites `products`."""
    products -= products.max(axis=-1, keepdims=True)
    products *= np.float32(values.shape[-1] ** -0.5)
    weights = np.exp(products, out=products)
    return weights @ values / weights.sum(axis=-1, keepdims=True)
