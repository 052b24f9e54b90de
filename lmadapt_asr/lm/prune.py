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
    """What `prune` made. It can be given wherever a model is taken.

    Attributes:
        model: The pruned model.
        before: How many n-grams of each order there were, unigrams first.
        after: How many there are now.

    Example:
        >>> import lmadapt_asr as lm
        >>> model = lm.train(["ease the sheet", "ease the jib"], order=2)
        >>> print(lm.prune(model, size=10))
        Kept 10 of 13 n-grams: 7 + 3
    """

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
    """Make a back-off model smaller, by relative entropy. Unigrams always stay.

    Args:
        model: A model, or anything else that `load_model` takes.
        threshold: As SRILM's ``-prune`` takes it, such as 1e-7.
        size: The most n-grams to keep in all. With `threshold` too, whichever keeps fewer holds.
        refit: Whether those that stay get the probabilities that best imitate the full model.
        jobs: Cores to use; by default all.

    Returns:
        A `Pruning`, which holds the model and its sizes.

    Raises:
        InputError: The model's file cannot be read.
        LmadaptError: No limit is given, `size` is below the vocabulary's, or the model has no
            back-off form.

    Example:
        >>> import lmadapt_asr as lm
        >>> model = lm.train(["ease the sheet", "ease the jib"], order=2)
        >>> lm.prune(model, size=10).after
        [7, 3]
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
