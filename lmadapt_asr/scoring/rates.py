"""What the ``score`` command prints: the errors in words and, if asked, in letters."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Unpack

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.scoring.align.alignment import counts_of
from lmadapt_asr.scoring.compute_wer import compute_wer_lines
from lmadapt_asr.scoring.counts import ErrorCounts
from lmadapt_asr.scoring.scorer import Options, Scorer


@dataclass(frozen=True)
class ErrorRates:
    words: ErrorCounts
    letters: ErrorCounts | None
    missing: int

    def as_dict(self) -> dict[str, object]:
        if self.letters is None:
            return {**self.words.as_dict()}
        return {
            **self.words.as_dict(),
            "cer": self.letters.wer,
            "characters": self.letters.words,
            "character_errors": self.letters.errors,
        }

    def __str__(self) -> str:
        lines = compute_wer_lines(self.words, self.missing)
        if self.letters is not None:
            lines.insert(1, str(self.letters).replace("%WER", "%CER"))
        return "\n".join(lines)


def error_rates(
    reference: StrPath,
    hypothesis: StrPath,
    *,
    letters: bool,
    style: str | None,
    **options: Unpack[Options],
) -> ErrorRates:
    """Each file is read once, so either may be a pipe."""
    scorer = Scorer(reference, style, **options)
    heard = scorer.read(hypothesis)
    words, characters = counts_of(scorer.align(heard).tally()), None
    if letters:
        scorer.rules = replace(scorer.rules, characters=True)
        characters = counts_of(scorer.align(heard).tally())
    return ErrorRates(words, characters, len(heard.missing))
