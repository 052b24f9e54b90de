"""Check a CTC model's output, and make log probabilities of it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float32s, Int64s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.decoders.ctc.alphabet import TokenList
from lmadapt_asr.errors import LmadaptError

NO_FRAMES = "has no frames. Check that the recording is not empty"
_ROUNDING = 0.05
"""How far from one a frame's probabilities may sum. bfloat16 is out by up to a hundredth."""
_NEGLIGIBLE = -16.0
"""A term this far below another, in nats, does not change their sum in float32."""
_SOUND, _NOT_A_NUMBER, _INFINITE, _PADDING = range(4)
_FAULTS = {
    _NOT_A_NUMBER: "has NaN in frame {:,}. Run the model again, in float32 if it overflowed",
    _INFINITE: "has an infinite best score in frame {:,}. Run the model again, in float32",
    _PADDING: "has one value throughout frame {:,}, as padding has. Cut it to its true length",
}


class EmissionsError(LmadaptError):
    """An array cannot be decoded. `fault` says why and what to do, with no subject."""

    def __init__(self, fault: str) -> None:
        super().__init__(fault)
        self.fault = fault

    def __str__(self) -> str:
        return f"The array {self.fault}."


class Emissions(NamedTuple):
    logp: Float32s
    were_logits: bool
    wins: Int64s
    """In how many frames each token is the likeliest."""


def checked(emissions: Any, tokens: TokenList) -> Emissions:
    """Each frame is normalised alone, so it does not matter where a stream is cut."""
    scores = _matrix(emissions)
    frames, width = scores.shape
    if tokens.blank_column(width) is None:
        if not scores.size:
            raise EmissionsError(NO_FRAMES)
        if frames != width and tokens.blank_column(frames) is not None:
            raise EmissionsError(
                f"has {frames:,} rows and {width:,} columns, so it seems to have a row for each "
                "token. Transpose it"
            )
        raise EmissionsError(tokens.misfit(width))
    with np.errstate(over="ignore"):
        logp, wins = np.array(scores, np.float32, order="C"), np.zeros(width, np.int64)
    if frames and logp[0].min() >= 0 and logp.min() >= 0 and _sums_to_one(logp):
        raise EmissionsError("holds probabilities. Give their logarithms")
    fault, frame, were_logits = _normalize(logp, wins)
    if fault != _SOUND:
        raise EmissionsError(_FAULTS[fault].format(frame))
    return Emissions(logp, were_logits, wins)


def _sums_to_one(rows: Float32s) -> bool:
    return bool((abs(rows.sum(axis=1) - 1) < _ROUNDING).all())


def _matrix(emissions: Any) -> Array:
    if hasattr(emissions, "detach"):  # PyTorch's may be on a GPU, or of a type that NumPy lacks.
        emissions = emissions.detach().cpu()
        emissions = emissions.float() if emissions.is_floating_point() else emissions
    try:
        scores = np.asarray(emissions.numpy() if hasattr(emissions, "numpy") else emissions)
    except (ValueError, TypeError):
        raise EmissionsError("is not a matrix. Give one utterance, a row for each frame") from None
    if scores.dtype.kind != "f":
        kind = type(emissions).__name__ if scores.dtype.kind == "O" else scores.dtype.name
        raise EmissionsError(f"holds {kind}, not log probabilities. Give the model's own output")
    if scores.ndim == 3 and len(scores) == 1:
        return scores[0]
    if scores.ndim == 3:
        raise EmissionsError(
            f"has the shape {scores.shape}, as a batch has. Give one utterance at a time, "
            "without its padding"
        )
    if scores.ndim != 2:
        raise EmissionsError(
            f"has the shape {scores.shape}. Give a row for each frame, and a column for each token"
        )
    return scores


@kernel
def _normalize(scores: Float32s, wins: Int64s) -> tuple[int, int, bool]:
    """Take the log-softmax in place. Returns any fault, its frame, and whether it was needed."""
    were_logits = False
    for frame in range(len(scores)):
        row = scores[frame]
        winner, best, worst, total = 0, row[0], row[0], 0.0
        for token in range(len(row)):
            if np.isnan(row[token]):
                return _NOT_A_NUMBER, frame, were_logits
            if row[token] > best:
                winner, best = token, row[token]
            worst = min(worst, row[token])
        if np.isinf(best):
            return _INFINITE, frame, were_logits
        for score in row:
            if score - best > _NEGLIGIBLE:
                total += np.exp(score - best)
        log_total = np.log(total)
        if abs(best + log_total) > _ROUNDING:
            if worst == best:
                return _PADDING, frame, were_logits
            were_logits = True
        for token in range(len(row)):
            row[token] = row[token] - best - log_total
        wins[winner] += 1
    return _SOUND, 0, were_logits
