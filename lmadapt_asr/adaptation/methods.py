"""`adapt`: run an adaptation method by name."""

from __future__ import annotations

import inspect
import logging
from collections.abc import Callable
from pkgutil import resolve_name

import numpy as np

from lmadapt_asr.adaptation.task import Adaptation, Task
from lmadapt_asr.errors import LmadaptError, some_of
from lmadapt_asr.models.storage import ModelSource, load_model, require_backoff
from lmadapt_asr.text.corpus import Corpus, TextSource, read_corpus
from lmadapt_asr.text.vocabulary import EOS, UNK, Vocabulary

log = logging.getLogger(__name__)

METHODS = {
    "auto": "lmadapt_asr.adaptation.auto:adapt_automatically",
    "marginals": "lmadapt_asr.adaptation.marginals:adapt_marginals",
    "interpolate": "lmadapt_asr.adaptation.interpolation:adapt_by_interpolation",
}
"""Each takes a `Task`, and by keyword any parameters that the user fixes."""


def adapt(
    background: ModelSource,
    text: TextSource,
    *,
    method: str = "auto",
    dev: TextSource | None = None,
    background_text: TextSource | None = None,
    backoff_only: bool = True,
    jobs: int | None = None,
    **parameters: float,
) -> Adaptation:
    """Adapt `background` to `text`, keeping its vocabulary.

    A method's `parameters`, such as ``beta`` or ``weight``, are tuned unless given: on `dev`, which
    is never counted, or else by cross-validation on `text`. Some methods draw on
    `background_text`. Without `backoff_only` the result may be a better model that can be stored as
    ``.lm`` and used to rescore, but not written as ARPA or a grammar.
    """
    run_method = find_method(method, parameters)
    domain, held_out = read_corpus(text), None if dev is None else read_corpus(dev)
    model = require_backoff(load_model(background, jobs=jobs), "Adaptation")
    domain = _in_vocabulary(domain, model.vocabulary, "the text")
    if held_out is not None:
        held_out = _in_vocabulary(held_out, model.vocabulary, "the dev text")
    general = None
    if background_text is not None:
        general = read_corpus(background_text).in_vocabulary(model.vocabulary)
    return run_method(Task(model, domain, held_out, jobs, general, backoff_only), **parameters)


def find_method(name: str, parameters: dict[str, float]) -> Callable[..., Adaptation]:
    """The method called `name`, which must take these `parameters`."""
    if name not in METHODS:
        raise LmadaptError(f"No method is called {name!r}. Choose from {', '.join(METHODS)}.")
    method = resolve_name(METHODS[name])
    accepted = list(inspect.signature(method).parameters)[1:]
    if unknown := [parameter for parameter in parameters if parameter not in accepted]:
        raise LmadaptError(
            f"The method {name} has no parameter {unknown[0]!r}. "
            f"It takes {', '.join(accepted) or 'none'}."
        )
    return method


def _in_vocabulary(text: Corpus, vocabulary: Vocabulary, name: str) -> Corpus:
    """`text` in the background's words, saying what that loses."""
    counts = text.word_counts()
    unknown = np.flatnonzero((vocabulary.ids(text.vocabulary.words) == UNK) & (counts > 0))
    unknown = unknown[np.argsort(-counts[unknown], kind="stable")]
    examples = some_of([text.vocabulary.words[word] for word in unknown], 8)
    share = counts[unknown].sum() / (counts.sum() - counts[EOS])
    if share == 1:
        raise LmadaptError(
            f"The background model knows no word of {name} ({examples}). "
            "Check the language, the case and the punctuation."
        )
    if share:
        level = logging.WARNING if share > 0.2 else logging.INFO
        log.log(level, "%.1f%% of %s is unknown to the background: %s", 100 * share, name, examples)
    return text.in_vocabulary(vocabulary)
