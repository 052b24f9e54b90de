"""Whether a vocabulary keeps a word whole at an apostrophe or a hyphen, parts it, or closes it."""

from __future__ import annotations

import re
from functools import cache, cached_property

from lmadapt_asr.text.normalise.conventions import Conventions, fold

_STRAY = 0.001
"""A vocabulary that joins words in some way has far more than this share of them so joined."""
_FIXED_PHRASES = 2
"""Even one that parts them keeps a few whole, such as "d'accord"."""
_ELIDED = re.compile(r"(?i)[^\W\d_]{1,2}|\w*qu|\w*ll|quest")
"""What French, Italian and Catalan put before an apostrophe."""


class Joins:
    """For words that the vocabulary does not have whole."""

    def __init__(self, conventions: Conventions, is_english: bool) -> None:
        self._conventions, self._is_english = conventions, is_english
        self._is_rare = cache(self._count_is_rare)

    def _count_is_rare(self, piece: str) -> bool:
        words = self._conventions.folded_listing
        return words.count(piece) <= _FIXED_PHRASES + _STRAY * words.count("\n")

    @cached_property
    def lacks_hyphens(self) -> bool:
        return self._lacks("-")

    @cached_property
    def _lacks_apostrophes(self) -> bool:
        return self._lacks("'")

    def _lacks(self, mark: str) -> bool:
        words = self._conventions.folded_listing
        return not self._conventions.is_open and words.count(mark) <= _STRAY * words.count("\n")

    def at_apostrophe(self, word: str) -> list[str] | None:
        """The parts of `word`, or its closed form, if the vocabulary would not keep it whole."""
        known = self._conventions.known
        head, _, rest = word.partition("'")
        if not rest or not head.isalpha():
            return None
        if not self._is_english and known(f"{head}'") and self._is_rare(f"\n{fold(head)}'"):
            return [f"{head}'", rest]
        at = len(word) - 3 if word.lower().endswith("n't") and known("n't") else word.rindex("'")
        if at and known(word[at:]) and self._is_rare(f"{fold(word[at:])}\n"):
            return [word[:at], word[at:]]
        if not self._lacks_apostrophes:
            return None
        # "it's" and "l'a" are words both closed and parted, so the vocabulary's habit decides.
        is_parted = known("didn") if self._is_english else _ELIDED.fullmatch(head)
        if is_parted and known(head):
            return [head, rest]
        if known(closed := word.replace("'", "")):
            return [closed]
        return [head, rest] if known(head) and known(rest) and not self._is_english else None

    def at_hyphens(self, word: str) -> list[str]:
        """`word` closed, or in the longest runs of its parts that the vocabulary has."""
        if "-" not in word:
            return []
        known, parts = self._conventions.known, word.split("-")
        if known(closed := "".join(parts)) and not all(map(known, parts)):
            return [closed]
        runs: list[str] = []
        while parts:
            end = next((n for n in range(len(parts), 1, -1) if known("-".join(parts[:n]))), 1)
            run, parts = "-".join(parts[:end]), parts[end:]
            # French vocabularies may have "-ce" and "-il".
            runs.append(f"-{run}" if runs and not self._is_english and known(f"-{run}") else run)
        return runs
