"""A background that is no back-off model: a mixture, a KenLM binary, or a plug-in's model.

It can be mixed with, and given a cache. Whatever needs n-grams gets those of a stand-in.
"""

from __future__ import annotations

import numpy as np

from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.ngram.model import BackoffModel, as_backoff
from lmadapt_asr.lm.ngram.trie import assemble_trie, unigram_level
from lmadapt_asr.lm.protocol import DocumentModel, LanguageModel, linear_parts
from lmadapt_asr.text.vocabulary import UNK

METHODS_FOR_ANY = ("auto", "interpolate", "cache", "dynamic-marginals")


def require_allowed(model: LanguageModel, method: str, wants_ngrams: bool) -> None:
    """Stop unless `method` can adapt `model`. `wants_ngrams` is for options that need them."""
    start = f"The background is a {type(model).__name__}, not a back-off model"
    if isinstance(model, DocumentModel):
        raise LmadaptError(f"{start}, and learns as it reads. Adapt the model that it was made of.")
    if method not in METHODS_FOR_ANY:
        raise LmadaptError(f"{start}. {method} needs one: choose {', '.join(METHODS_FOR_ANY)}.")
    if wants_ngrams:
        raise LmadaptError(
            f"{start}, so the result is none either. Give it an output that ends in .lm, and do "
            "without --add-words, --boost, --tokenizer and --redecode; or start from an ARPA file."
        )


def stand_in(model: LanguageModel) -> BackoffModel:
    """The back-off part of `model` with the most weight, or else its unigram."""
    return backoff_part(model) or unigram_of(model)


def backoff_part(model: LanguageModel) -> BackoffModel | None:
    """`model` itself, or the back-off model with the most weight in a mixture."""
    if mixed := linear_parts(model):
        models, weights = mixed
        parts = (backoff_part(models[index]) for index in np.argsort(-weights))
        return next(filter(None, parts), None)
    return as_backoff(model)


def unigram_of(model: LanguageModel) -> BackoffModel:
    """The distribution after an unknown word, which says the least about the next."""
    words = np.arange(len(model.vocabulary), dtype=np.int32)
    _, (state,) = model.score(np.array([model.start_state()]), words[UNK : UNK + 1])
    logp, _ = model.score(np.full(len(words), state), words)
    trie = assemble_trie([unigram_level(len(words))])
    return BackoffModel(model.vocabulary, trie, np.append(0, logp), np.zeros(1))
