"""A language model as the search reads it.

The kernel knows only back-off models. Any other model has a *guide*, a back-off model that is
like it: the guide steers, and the model itself scores each word that survives a frame.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int32s, Int64s
from lmadapt_asr.adaptation.stand_in import backoff_part, unigram_of
from lmadapt_asr.decoders.fusion.lookahead import Lookahead
from lmadapt_asr.decoders.fusion.spellings import START, Spellings
from lmadapt_asr.errors import LmadaptError, some_of
from lmadapt_asr.lm.ngram.model import BackoffArrays
from lmadapt_asr.lm.protocol import LOG_ZERO, LanguageModel
from lmadapt_asr.text.normalise.conventions import Conventions
from lmadapt_asr.text.pieces import vocabulary_marking
from lmadapt_asr.text.vocabulary import BOS, EOS, MARKERS, UNK

_LEAST_UNKNOWN_LOGP = -20.0
"""About the rarest word of a large model. One with no ``<unk>`` must still allow new words."""
_LEAST_SPELT = 0.1
"""Tokens that lack more than the rest of the words' letters are those of another script."""


class Guide(NamedTuple):
    model: BackoffArrays
    lookahead: Lookahead
    spellings: Spellings
    word_of_rank: Int32s
    most_variants: int
    """The most words with one spelling, as ``us`` and ``US`` have."""
    unknown_logp: float
    """Of an unknown word, before its letters, at the start of a sentence."""
    unknown_shift: float
    """What makes that of the log probability of ``<unk>``."""
    is_exact: bool
    """Whether the guide is the model itself."""


class GuidedModel:
    """`model`, with its guide and the tree of its spellings."""

    def __init__(self, model: LanguageModel) -> None:
        if marking := vocabulary_marking(model.vocabulary):
            raise LmadaptError(
                f"The language model is of sub-word pieces ({marking}). Give one of words: "
                "the search spells them with the recogniser's tokens."
            )
        guide = backoff_part(model) or unigram_of(model)
        self.model, self.guide_start = model, guide.start_state()
        self._unknown_shift = _unknown_word(model)[1]
        spellings = Spellings.of(model.vocabulary)
        is_leaf = spellings.first_child[:-1] == spellings.first_child[1:]
        longer = spellings.first_rank.take(spellings.first_child[:-1], mode="clip")
        variants = np.where(is_leaf, spellings.end_rank, longer) - spellings.first_rank
        self.guide = Guide(
            _read_only(guide.arrays),
            _read_only(Lookahead.of(guide, spellings)),
            spellings,
            np.argsort(spellings.rank).astype(np.int32),
            int(variants.max(initial=1)),
            *_unknown_word(guide),
            guide is model,
        )

    def score(self, states: Int64s, words: Int32s) -> tuple[Float64s, Int64s]:
        """As `LanguageModel.score`, but an unknown word is neither cheap nor impossible."""
        logp, following = self.model.score(states, words)
        return logp + self._unknown_shift * (words == UNK), following

    def require_spelt_by(self, letters: bytes, tokens_name: str) -> None:
        """Stop if the words are in a script that these `letters` are not."""
        needed = self.guide.spellings.letter[START + 1 :]
        if np.isin(needed, list(letters)).sum() <= _LEAST_SPELT * len(needed):
            words = some_of(self.model.vocabulary.words[len(MARKERS) :]) or "none"
            raise LmadaptError(
                f"The language model's words ({words}) cannot be spelt with {tokens_name}. "
                "Check that both are of one language."
            )

    def letters_of(self, prefix: int) -> bytes:
        """The folded letters of a prefix in the tree."""
        letters = bytearray()
        while prefix != START:
            letters.append(self.guide.spellings.letter[prefix])
            prefix = self._shorter[prefix]
        return bytes(letters[::-1])

    def written(self, letters: bytes) -> str:
        """An unknown word, in the case of the known ones."""
        word = letters.decode(errors="replace")
        return word.upper() if self._is_upper else word

    @cached_property
    def _shorter(self) -> Int64s:
        children = np.diff(self.guide.spellings.first_child)
        return np.append(START, np.repeat(np.arange(len(children)), children))

    @cached_property
    def _is_upper(self) -> bool:
        return Conventions(self.model.vocabulary).case == "upper"


def _unknown_word(model: LanguageModel) -> tuple[float, float]:
    """`Guide.unknown_logp` and its shift. As in rescoring, the rarest word is the ceiling."""
    words = np.delete(np.arange(len(model.vocabulary), dtype=np.int32), [BOS, EOS])
    logp, _ = model.score(np.full(len(words), model.start_state(), np.int64), words)
    wanted = max(logp[logp > LOG_ZERO / 2].min(initial=logp[UNK]), _LEAST_UNKNOWN_LOGP)
    return float(wanted), float(wanted - logp[UNK])


def _read_only(arrays: Any) -> Any:
    """A model that is mapped from a file is read-only. So the search is compiled just once."""
    if isinstance(arrays, tuple):
        return type(arrays)(*map(_read_only, arrays))
    view = np.asarray(arrays).view()
    view.flags.writeable = False
    return view
