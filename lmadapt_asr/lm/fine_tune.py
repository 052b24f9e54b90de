"""`fine_tune`: train a neural model a little further, on a domain's text as rescoring spells it."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from math import exp, isfinite
from pathlib import Path

import numpy as np

from lmadapt_asr._internal.files import (
    StrPath,
    output_directory,
    refuse_output_in_text,
    refuse_overwriting,
)
from lmadapt_asr.data.domain_text import read_domain_text
from lmadapt_asr.data.text_source import TextSource, resolved
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.neural.loading import open_for_training, write_model
from lmadapt_asr.lm.neural.places import locate
from lmadapt_asr.lm.neural.spelling import Spelling
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.repeats import thin_repeats

log = logging.getLogger(__name__)

_ROW_TOKENS = 256
"""About as many as the network has before it in rescoring."""
_HELD_OUT_SHARE, _MOST_HELD_OUT = 0.05, 2000
"""Of the text's words. They need only show whether training did harm."""
_LEAST_WORDS = 1000


@dataclass(frozen=True)
class FineTuning:
    """What `fine_tune` did.

    Attributes:
        folder: The new model, to give to `rescore` or `run` as ``neural``.
        tokens: How many it was trained on.
        before: The perplexity of the text's held-out end, by words.
        after: The same, after training. Other speech will gain less than the text's own end.

    Example:
        >>> import lmadapt_asr as lm
        >>> lm.FineTuning("tuned", tokens=5000, before=120.0, after=90.0).as_dict()["tokens"]
        5000
    """

    folder: StrPath
    tokens: int
    before: float
    after: float

    def as_dict(self) -> dict[str, object]:
        """What ``--json`` prints."""
        held_out = {"before": self.before, "after": self.after, "shares_documents": True}
        return {"folder": str(self.folder), "tokens": self.tokens, "held_out": held_out}

    def __str__(self) -> str:
        return (
            f"Trained on {self.tokens:,} tokens, and checked on the text's end. Give {self.folder} "
            "as --neural. For a fair figure, run `lmadapt perplexity` on other text."
        )


def fine_tune(
    model: StrPath,
    text: TextSource,
    output: StrPath,
    *,
    max_tokens: int = 150_000,
    learning_rate: float = 2e-4,
    normalize: bool = True,
    jobs: int | None = None,
) -> FineTuning:
    """Train a causal neural model a little further on a domain's text, for `rescore` and `run`.

    It needs the extra ``neural``. The text's end is held out, and nothing is written unless the
    new model predicts that better.

    Args:
        model: A GGUF file, a folder with safetensors, or a name on the Hugging Face Hub.
        text: A file or folder, a list of them, a list of sentences, or a `Corpus`.
        output: A folder for the new model, as ``transformers`` saves one.
        max_tokens: The most to train on. Of a longer text, passages are taken from all over.
        learning_rate: Adam's, at its highest. The default suits a model of 135M parameters.
        normalize: Whether to bring prose to the words that a recogniser would write.
        jobs: Cores to use; by default all.

    Returns:
        A `FineTuning`, which says what was done.

    Raises:
        InputError: A file cannot be read, or `output` holds other files.
        LmadaptError: The text has under 1,000 words, or training made the model no better.

    Example:
        >>> import lmadapt_asr as lm
        >>> lm.fine_tune("HuggingFaceTB/SmolLM2-135M", "domain.txt", "tuned")  # doctest: +SKIP
        >>> lm.fine_tune("none.gguf", "domain.txt", "tuned")  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        lmadapt_asr.errors.InputError: none.gguf: does not exist...
    """
    if max_tokens < _ROW_TOKENS:
        raise LmadaptError(f"--max-tokens must be at least {_ROW_TOKENS}, not {max_tokens}.")
    if not 0 < learning_rate <= 1:
        raise LmadaptError(f"--learning-rate must be above 0 and at most 1, not {learning_rate:g}.")
    locate(model)
    refuse_overwriting(output, model, text := resolved(text))
    refuse_output_in_text(output, text)
    with output_directory(output, "config.json") as scratch:
        learnt, held_out = _split(read_domain_text(text, None, normalize=normalize, jobs=jobs))
        network, tokenizer, limit = open_for_training(model, jobs)
        from lmadapt_asr.lm.neural.training import cost, train

        spelling, width = Spelling(tokenizer), min(_ROW_TOKENS, limit)
        rows, checked = _rows(learnt, spelling, width), _rows(held_out, spelling, width)
        chosen = np.random.default_rng(0).permutation(len(rows))[: max_tokens // (width - 1)]
        if len(chosen) < len(rows):
            share = len(chosen) / len(rows)
            log.info("Training on %.0f%% of the text. --max-tokens sets how much.", 100 * share)
        before = cost(network, checked) / len(held_out.tokens)
        train(network, [rows[at] for at in chosen], learning_rate)
        after = cost(network, checked) / len(held_out.tokens)
        if not (isfinite(before) and after < before):
            raise LmadaptError(
                "Training made the model no better on the text's end, so nothing was written. "
                "Try a lower --learning-rate, or use the model as it is."
            )
        write_model(network, tokenizer, scratch, output)
    trained = sum(len(rows[at]) - 1 for at in chosen)
    return FineTuning(Path(output), trained, exp(before), exp(after))


def _split(text: Corpus) -> tuple[Corpus, Corpus]:
    """Most of the text, and its end. Copies are left out: a network would learn them by heart."""
    if (thinned := thin_repeats(text)) is not None:
        counts = f"{text.words:,}", f"{thinned.text.words:,}"
        log.info("The text repeats itself: its %s words were taken as %s.", *counts)
        text = thinned.text
    if text.words < _LEAST_WORDS or text.sentences < 2:
        raise LmadaptError(
            f"The text has {text.words:,} words, without copies, and training needs "
            f"{_LEAST_WORDS:,} in several sentences. Give it to `rescore` as --neural-text instead."
        )
    end = len(text.tokens) - min(_HELD_OUT_SHARE * text.words, _MOST_HELD_OUT)
    first = np.clip(np.searchsorted(text.sentence_start, end), 1, text.sentences - 1)
    return text.subset(np.arange(first)), text.subset(np.arange(first, text.sentences))


def _rows(text: Corpus, spelling: Spelling, width: int) -> list[list[int]]:
    """The sentences run on from row to row, and each row starts as a document does."""
    tokens = [token for line in text.lines() for token in spelling.sentence(line.split(" "))]
    starts = range(0, len(tokens), width - 1)
    return [[spelling.start, *tokens[at : at + width - 1]] for at in starts]
