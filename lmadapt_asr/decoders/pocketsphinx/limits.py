"""The largest model that PocketSphinx can search. Past it, it only logs, and scores wrongly."""

from __future__ import annotations

from lmadapt_asr.decoders.pocketsphinx.search_model import SEARCH_ORDER, missing_suffixes
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.formats.storage import require_backoff
from lmadapt_asr.lm.protocol import LanguageModel

_MOST_BIGRAMS, _MOST_TRIGRAMS = 2**25 - 2, 2**25 - 1
"""In a trigram model, whose entries are linked by 25-bit numbers (``middle_init``, lm_trie.c)."""
_MOST_BITS, _SCORE_BITS = 2**32 - 8, 16
"""A bigram model has no such links, but its size in bits must fit in 32 (``base_size``)."""


def require_searchable(model: LanguageModel, name: str) -> None:
    """Stop if the part of `model` that PocketSphinx is given is too large for it."""
    backoff = require_backoff(model, "Decoding")
    _, bigrams, trigrams, *_ = *backoff.counts, 0, 0
    most_bigrams = _MOST_BIGRAMS
    if backoff.order < SEARCH_ORDER:
        most_bigrams = _MOST_BITS // (len(backoff.vocabulary).bit_length() + _SCORE_BITS) - 1
    elif bigrams <= most_bigrams < bigrams + trigrams and trigrams <= _MOST_TRIGRAMS:
        bigrams += len(missing_suffixes(backoff))
    sizes = {"bigrams": (bigrams, most_bigrams), "trigrams": (trigrams, _MOST_TRIGRAMS)}
    for kind, (count, most) in sizes.items():
        if count > most:
            raise LmadaptError(
                f"{name} needs {count:,} {kind}, and PocketSphinx holds at most {most:,}. Decode "
                "with a smaller model from `lmadapt prune`; `lmadapt rescore` takes the whole one."
            )
