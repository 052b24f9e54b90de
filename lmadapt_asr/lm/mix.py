"""`mix`: one model from several."""

from __future__ import annotations

import logging
from collections.abc import Sequence, Sized
from dataclasses import dataclass

import numpy as np

from lmadapt_asr._internal.arrays import Float64s
from lmadapt_asr.data.domain_text import read_domain_text
from lmadapt_asr.data.text_files import TextSource
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.formats.storage import ModelSource, load_model, require_backoff
from lmadapt_asr.lm.mixture import mixture_of
from lmadapt_asr.lm.ngram import history_weights
from lmadapt_asr.lm.ngram.familiar import familiar_sentences
from lmadapt_asr.lm.ngram.histories import predicted_ngrams
from lmadapt_asr.lm.ngram.mixing import em_weights, merge, over_more_words
from lmadapt_asr.lm.ngram.model import BackoffModel, as_backoff
from lmadapt_asr.lm.ngram.union import union_trie
from lmadapt_asr.lm.perplexity import measure_perplexity, token_logps
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.repeats import share_of_tokens
from lmadapt_asr.text.vocabulary import UNK, Vocabulary

log = logging.getLogger(__name__)

MIXING_METHODS = ("linear", "history", "counts")


@dataclass(frozen=True)
class Mix:
    """What `mix` made. It can be given wherever a model is taken.

    Attributes:
        model: The mixed model.
        method: The way of mixing.
        weights: The overall weight of each part. They sum to one.
        perplexity: On the dev text, if there was one.

    Example:
        >>> import lmadapt_asr as lm
        >>> models = [lm.train(["the cat sat"]), lm.train(["ease the jib"])]
        >>> print(lm.mix(models, weights=[3, 1]))
        Mixed by the linear method: weights 0.75, 0.25
    """

    model: LanguageModel
    method: str
    weights: Sequence[float]
    perplexity: float | None = None

    def as_dict(self) -> dict[str, object]:
        """What ``--json`` prints."""
        return {"method": self.method, "weights": [*self.weights], "perplexity": self.perplexity}

    def __str__(self) -> str:
        weights = ", ".join(f"{weight:.3g}" for weight in self.weights)
        on_dev = "" if self.perplexity is None else f"; perplexity on dev {self.perplexity:.2f}"
        return f"Mixed by the {self.method} method: weights {weights}{on_dev}"


def mix(
    models: Sequence[ModelSource],
    *,
    method: str = "linear",
    weights: Sequence[float] | None = None,
    dev: TextSource | None = None,
    normalize: bool = True,
    jobs: int | None = None,
) -> Mix:
    """Interpolate models.

    Back-off models may differ in order and vocabulary, and are merged into one back-off model.
    Models of other kinds must share a vocabulary, and are kept apart in a linear mixture.

    Args:
        models: A list of two or more, each anything that `load_model` takes.
        method: ``linear`` has one weight for each model. ``history`` goes on to tune weights for
            each history. ``counts`` is count merging: a model weighs more after a history that it
            finds more probable.
        weights: In proportion, one for each model. By default tuned on `dev`, or else equal.
        dev: Held-out text: files, sentences or a `Corpus`.
        normalize: Whether to bring `dev` to the models' case, punctuation and numerals.
        jobs: Cores to use; by default all.

    Returns:
        A `Mix`, which holds the model and the weights.

    Raises:
        InputError: A file cannot be read.
        LmadaptError: The weights are not valid, or the method does not suit the models.

    Example:
        >>> import lmadapt_asr as lm
        >>> models = [lm.train(["the cat sat"]), lm.train(["ease the jib"])]
        >>> pets, boats = lm.mix(models, dev=["ease the jib a little"]).weights
        >>> boats > pets
        True
    """
    given = _checked_weights(models, method, weights, dev is not None)
    parts = [load_model(model, jobs=jobs) for model in models]
    words = Vocabulary(word for part in parts for word in part.vocabulary.words)
    held_out = None if dev is None else read_domain_text(dev, words, normalize=normalize)
    if held_out is not None:
        _warn_of_familiar_text(parts, held_out)
    model: LanguageModel
    if method != "linear" or all(as_backoff(part) is not None for part in parts):
        backoff = [require_backoff(part, f"The {method} method") for part in parts]
        backoff = [over_more_words(part, words, jobs) for part in backoff]
        model, overall = _merged(backoff, method, given, held_out, jobs)
    elif any(part.vocabulary != parts[0].vocabulary for part in parts):
        raise LmadaptError(
            "Only back-off models may differ in vocabulary. Train them all with the same --vocab."
        )
    else:
        overall = em_weights(_probabilities(parts, held_out, jobs)) if given is None else given
        model = mixture_of(parts, overall)
    on_dev = None if held_out is None else measure_perplexity(model, held_out, jobs).perplexity
    return Mix(model, method, overall.tolist(), on_dev)


def _warn_of_familiar_text(parts: Sequence[LanguageModel], dev: Corpus) -> None:
    for number, part in enumerate(parts, 1):
        if (backoff := as_backoff(part)) is not None:
            known = dev.in_vocabulary(part.vocabulary)
            if share := share_of_tokens(dev, familiar_sentences(backoff, known)):
                log.warning(
                    "Model %d has already seen %.0f%% of the dev text, which flatters its tuned "
                    "weight and the perplexity. Give --dev text that no model was trained on.",
                    *(number, 100 * share),
                )


def _checked_weights(
    models: Sequence[ModelSource], method: str, weights: Sequence[float] | None, has_dev: bool
) -> Float64s | None:
    """The weights, summing to one, or None if they are to be tuned."""
    if isinstance(models, str) or not isinstance(models, Sized) or len(models) < 2:
        raise LmadaptError("Give two models or more to mix.")
    if method not in MIXING_METHODS:
        names = ", ".join(MIXING_METHODS)
        raise LmadaptError(f"No way of mixing is called {method!r}. Choose from {names}.")
    if method == "history" and not has_dev:
        raise LmadaptError("Weights for each history are tuned on held-out text. Give --dev.")
    if weights is None:
        if has_dev:
            return None
        log.warning("The models get equal weights. Give --dev to tune them, or --weights.")
        weights = [1.0] * len(models)
    given = np.array(weights, np.float64)
    if len(given) != len(models):
        raise LmadaptError(f"Give one weight for each model: {len(models)}, not {len(given)}.")
    if not ((given >= 0).all() and 0 < given.sum() < np.inf):
        raise LmadaptError("The weights must be finite, none negative, and not all zero.")
    return given / given.sum()


def _merged(
    models: Sequence[BackoffModel],
    method: str,
    overall: Float64s | None,
    dev: Corpus | None,
    jobs: int | None,
) -> tuple[BackoffModel, Float64s]:
    trie = union_trie([model.arrays.trie for model in models])
    if overall is None or method == "history":
        assert dev is not None
        probabilities = _probabilities(models, dev, jobs)
        ngrams = predicted_ngrams(dev.in_vocabulary(models[0].vocabulary), trie.order)
    if method == "counts":
        history_logp = history_weights.history_logps(models, trie)
        if overall is None:
            overall = history_weights.tune_scales(trie, history_logp, ngrams, probabilities)
        weights = history_weights.count_merging_weights(overall, history_logp)
    else:
        weights = overall = em_weights(probabilities) if overall is None else overall
        if method == "history":
            weights = history_weights.weights_by_history(trie, overall, ngrams, probabilities)
    return merge(models, trie, weights), overall


def _probabilities(
    models: Sequence[LanguageModel], dev: Corpus | None, jobs: int | None
) -> Float64s:
    """A row for each model, and a column for each known token of `dev`."""
    assert dev is not None
    dev = dev.in_vocabulary(models[0].vocabulary)
    known = dev.tokens != UNK
    if np.count_nonzero(known) == dev.sentences:
        raise LmadaptError(
            "The models know no word of the dev text. Check the language and the case."
        )
    logps = np.array([token_logps(model, dev, jobs)[known] for model in models])
    return np.maximum(np.exp(logps), np.finfo(float).tiny)
