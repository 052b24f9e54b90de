"""The model of general language that fusion divides by."""

from __future__ import annotations

import hashlib
import logging
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from lmadapt_asr._internal.embedded import has_pocketsphinx
from lmadapt_asr.decoders.pocketsphinx.decoder import bundled_model
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.formats.storage import ModelSource, load_model, require_backoff, save_model
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.pruning import prune_model
from lmadapt_asr.lm.ngram.trie import assemble_trie, unigram_level
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.text.vocabulary import EOS, Vocabulary

log = logging.getLogger(__name__)

_BUILT_IN_NGRAMS = 1_200_000
"""A third of them. On dev speech that did no worse, and adapting takes a third of the memory."""
_REVISION = 2
"""Of the copy in the cache. Raise it if Sphinx's file comes to be read differently."""
_WORD_COST, _LETTER_COST = 2.0, 1.1
"""In nats, of a word by its length alone: near Zipf's law of abbreviation in European languages."""
_LONG_WORD = "\u2063" * 12
"""Stands for all unknown words, as the rarest. It is invisible, and in no text."""


def has_built_in(language: str) -> bool:
    return language == "en" and has_pocketsphinx()


def general_model(
    background: ModelSource | None, language: str, jobs: int | None = None
) -> BackoffModel | None:
    """`background`; or the built-in one for English; or None."""
    if background is None and not has_built_in(language):
        if language == "en":
            log.warning("The English background comes with PocketSphinx, which is not installed.")
        return None
    model = built_in_model(jobs) if background is None else load_model(background, jobs=jobs)
    return require_backoff(model, "The background")


def by_length(vocabulary: Vocabulary) -> BackoffModel:
    """A background for a language that has none: short words are common, and long ones rare."""
    words = Vocabulary([*vocabulary.words, _LONG_WORD])
    lengths = np.array([min(len(word), len(_LONG_WORD) - 1) for word in words.words])
    lengths[: EOS + 1], lengths[words.ids([_LONG_WORD])] = (0, 0, 0), len(_LONG_WORD)
    logp = -_WORD_COST - _LETTER_COST * lengths
    # The rest is for the words that the text lacks, so that theirs is no higher for being few.
    logp -= max(np.log(2 * np.exp(logp[EOS:]).sum()), 0)
    logp[0] = np.log1p(-np.exp(logp[EOS:]).sum())
    trie = assemble_trie([unigram_level(len(words))])
    return BackoffModel(words, trie, np.append(0, logp), np.zeros(1))


def built_in_model(jobs: int | None = None) -> LanguageModel:
    """PocketSphinx's trigram, pruned. It takes 400 MB to read, so the user's cache keeps it."""
    source = bundled_model()
    identity = f"{_REVISION} {source.stat().st_size} {source.stat().st_mtime_ns}"
    name = f"en-us-{hashlib.sha256(identity.encode()).hexdigest()[:12]}.lm"
    copy = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    copy = copy / "lmadapt-asr" / name
    with suppress(LmadaptError):
        return load_model(copy)
    whole = require_backoff(load_model(source, jobs=jobs), "The background")
    model = prune_model(whole, size=_BUILT_IN_NGRAMS)
    with suppress(LmadaptError, OSError):  # It is only slower without.
        if copy.is_absolute():
            save_model(model, copy)
    return model
