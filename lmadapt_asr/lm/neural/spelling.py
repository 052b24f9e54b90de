"""A recogniser's words as a network's tokens."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from lmadapt_asr.text.normalise.conventions import is_tag
from lmadapt_asr.text.vocabulary import MARKER_SPELLINGS, is_auxiliary_symbol

_ANCHOR = "a"
"""Text is spelt after this, so that a tokenizer does not treat it as the start of a document."""
_WORDS_KEPT = 200_000


def is_spoken(word: str) -> bool:
    """Whether a network can be asked about `word`: it is no marker, and no tag like ``[noise]``."""
    return not (word in MARKER_SPELLINGS or is_tag(word) or is_auxiliary_symbol(word))


class Spelling:
    """Each word has the same tokens wherever it stands, but for the first of a sentence.

    As `prose`, a sentence has a capital and a full stop, and so has a name: a word that takes fewer
    tokens with a capital. Otherwise it is a line in lower case.
    """

    def __init__(self, tokenizer: Any, prose: bool = True) -> None:
        self._tokenizer, self._prose = tokenizer, prose
        self._anchor = self._encoded(_ANCHOR)
        self.end = self._tokens("." if prose else "\n") or (tokenizer.eos_token_id or 0,)
        """What ends a sentence."""
        has_start = tokenizer(_ANCHOR).input_ids[0] == tokenizer.bos_token_id
        self.start: int = tokenizer.bos_token_id if has_start else self.end[-1]
        """What comes before all else."""
        self.word = lru_cache(_WORDS_KEPT)(self._word)

    def sentence(self, words: Iterable[str]) -> list[int]:
        """The tokens of `words`, and of the end."""
        spoken = enumerate(filter(is_spoken, words))
        return [token for at, word in spoken for token in self.word(word, at == 0)] + [*self.end]

    def _word(self, word: str, is_first: bool) -> tuple[int, ...]:
        word = word.lower() if word.isupper() else word
        plain = self._tokens(f" {word}") or (self._tokenizer.unk_token_id or 0,)
        if not self._prose:
            return plain
        capital = self._tokens(f" {word[0].upper()}{word[1:]}") or plain
        is_pronoun = word.partition("'")[0] == "i"
        return capital if is_first or is_pronoun or len(capital) < len(plain) else plain

    def _tokens(self, text: str) -> tuple[int, ...]:
        tokens, size = self._encoded(_ANCHOR + text), len(self._anchor)
        return tokens[size:] if tokens[:size] == self._anchor else self._encoded(text)

    def _encoded(self, text: str) -> tuple[int, ...]:
        return tuple(self._tokenizer(text, add_special_tokens=False).input_ids)
