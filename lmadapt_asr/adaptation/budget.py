"""Hold an adapted model to a number of n-grams, and adaptation to an amount of memory."""

from __future__ import annotations

from dataclasses import replace

from lmadapt_asr._internal.large_arrays import release_when_short
from lmadapt_asr._internal.scratch import parse_size
from lmadapt_asr.adaptation.task import Adaptation
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.formats.storage import require_backoff
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.pruning import prune_model

_LEAST_MEMORY = 700 * 2**20
"""Python, the compiled loops and tuning stay in memory."""
_BYTES_PER_HISTORY = 32
"""One order's values are read at random, so they must fit beside that, with room to move."""


def memory_in_bytes(memory: int | str | None, can_be_kept: bool) -> int | None:
    if memory is None:
        return None
    if not can_be_kept:
        raise LmadaptError(
            "--memory is for the default method and a back-off model, and does not go with "
            "--add-words, --boost, --tokenizer, --neural, --background-text or --max-ngrams."
        )
    return parse_size(memory)


def require_room(background: BackoffModel, memory: int, is_ours: bool) -> None:
    """Refuse a limit under which the work would do little but wait for the disk.

    If the model `is_ours`, as one that we have just opened is, its pages may be given up too.
    """
    least = _LEAST_MEMORY + _BYTES_PER_HISTORY * max(background.counts[:-1], default=0)
    if memory < least:
        raise LmadaptError(
            f"This background needs --memory {-(-least // (100 * 2**20)) * 100}M or more. "
            "Raise the limit, or prune the background."
        )
    if is_ours:
        release_when_short(background.arrays.logp)


def require_size(size: int, words: int) -> None:
    if size < words:
        raise LmadaptError(
            f"--max-ngrams must be at least {words:,}, not {size:,}: every word stays."
        )


def within_size(result: Adaptation, size: int) -> Adaptation:
    """Pruned by relative entropy under the adapted model, so what the domain needs stays."""
    full = require_backoff(result.model, "--max-ngrams")
    require_size(size, full.counts[0])
    if sum(full.counts) <= size:
        return result
    pruned = prune_model(full, size=size)
    note = f"Then pruned it to {sum(pruned.counts):,} n-grams. Figures above are from before that."
    findings = {**result.findings, "pruned": {"before": full.counts, "after": pruned.counts}}
    return replace(result, model=pruned, notes=[*result.notes, note], findings=findings)
