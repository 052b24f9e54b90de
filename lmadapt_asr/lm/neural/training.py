"""Train a network a little further, on rows of tokens."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import torch

from lmadapt_asr._internal.progress import track
from lmadapt_asr.errors import LmadaptError

_ROWS_IN_A_STEP = 2
"""There are few tokens to learn from, so many small steps do more than a few large ones."""
_WARM_UP_SHARE = 0.1
_LONGEST_GRADIENT = 1.0
_NO_LABEL = -100


def cost(model: Any, rows: Sequence[list[int]]) -> float:
    """Minus the log probability of all tokens but the first of each row."""
    with torch.no_grad():
        return sum(_mean_cost(model, [row]).item() * (len(row) - 1) for row in rows)


def train(model: Any, rows: Sequence[list[int]], rate: float) -> None:
    """One pass of Adam, whose rate rises to `rate` and then falls to nothing.

    The embeddings stay as they are: a short text would only push down the tokens that it lacks.
    """
    model.requires_grad_(True)
    for embeddings in model.get_input_embeddings(), model.get_output_embeddings():
        embeddings.requires_grad_(False)
    weights = [each for each in model.parameters() if each.requires_grad]
    optimiser = torch.optim.Adam(weights, fused=True)
    steps = -(-len(rows) // _ROWS_IN_A_STEP)
    for step in track(range(steps), "Training"):
        rising, falling = (step + 1) / (_WARM_UP_SHARE * steps), 1 - step / steps
        optimiser.param_groups[0]["lr"] = rate * min(rising, falling)
        try:
            _mean_cost(model, rows[step * _ROWS_IN_A_STEP :][:_ROWS_IN_A_STEP]).backward()
            torch.nn.utils.clip_grad_norm_(weights, _LONGEST_GRADIENT)
            optimiser.step()
        except RuntimeError as error:
            if "allocate" not in str(error):  # On a CPU, this error has no class of its own.
                raise
            raise LmadaptError("Out of memory in training. Use a smaller model.") from None
        optimiser.zero_grad()


def _mean_cost(model: Any, rows: Sequence[list[int]]) -> Any:
    """Padding needs no mask: it comes last, and the model is causal."""
    width, device = max(map(len, rows)), model.device
    labels = torch.tensor([row + [_NO_LABEL] * (width - len(row)) for row in rows], device=device)
    with torch.autocast(device.type, torch.bfloat16, enabled=_has_bfloat16(device.type)):
        logits = model(input_ids=labels.clamp(min=0), use_cache=False).logits
    following = labels.roll(-1, dims=1)
    following[:, -1] = _NO_LABEL
    flat = logits.flatten(0, 1).float(), following.flatten()
    return torch.nn.functional.cross_entropy(*flat, ignore_index=_NO_LABEL)


def _has_bfloat16(device: str) -> bool:
    """Without instructions for them, 16-bit products are far slower than 32-bit ones."""
    if device == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return bool(torch.cpu.get_capabilities().get("avx512_bf16"))
