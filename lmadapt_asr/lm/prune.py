"""`prune`: make a back-off model smaller."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.formats.storage import ModelSource, load_model, require_backoff
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.pruning import prune_model


@dataclass(frozen=True)
class Pruning:
    """A pruned model, and the number of n-grams of each order that it had and has."""

    model: BackoffModel
    before: Sequence[int]
    after: Sequence[int]

    def as_dict(self) -> dict[str, object]:
        """What ``--json`` prints."""
        return {"before": [*self.before], "after": [*self.after]}

    def __str__(self) -> str:
        orders = " + ".join(f"{count:,}" for count in self.after)
        return f"Kept {sum(self.after):,} of {sum(self.before):,} n-grams: {orders}"


def prune(
    model: ModelSource,
    *,
    threshold: float | None = None,
    size: int | None = None,
    refit: bool = True,
    jobs: int | None = None,
) -> Pruning:
    """Prune by relative entropy, to a `threshold` as SRILM's ``-prune`` takes it, or to `size`
    n-grams in all, or to whichever is less. Unigrams always stay.

    With `refit`, the n-grams that stay get the probabilities that best imitate the full model.
    """
    if threshold is None and size is None:
        raise LmadaptError("Say how far to prune: give --threshold, such as 1e-7, or --size.")
    if threshold is not None and not threshold >= 0:
        raise LmadaptError(f"The threshold must be zero or more, not {threshold:g}.")
    full = require_backoff(load_model(model, jobs=jobs), "Pruning")
    if size is not None and size < full.counts[0]:
        raise LmadaptError(
            f"The size must be at least {full.counts[0]:,}, not {size:,}: every word stays. "
            "For fewer words, train with --vocab."
        )
    pruned = prune_model(full, threshold=threshold, size=size, refit=refit)
    return Pruning(pruned, full.counts, pruned.counts)
