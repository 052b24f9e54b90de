"""What the ``score`` command prints: the errors in words and, if asked, in letters and terms."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from typing import Unpack

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.data.text_files import read_corpus
from lmadapt_asr.errors import some_of
from lmadapt_asr.scoring.align.alignment import Alignments, counts_of
from lmadapt_asr.scoring.compute_wer import compute_wer_lines
from lmadapt_asr.scoring.counts import ErrorCounts
from lmadapt_asr.scoring.normalising import normalizer
from lmadapt_asr.scoring.scorer import Options, Paired, Scorer, Timed
from lmadapt_asr.scoring.terms import TermCounts, count_terms
from lmadapt_asr.scoring.writing_style import warn_of_style

_TERMS_SHOWN = 10


@dataclass(frozen=True)
class ErrorRates:
    words: ErrorCounts
    letters: ErrorCounts | None
    missing: int
    terms: TermCounts | None = None

    def as_dict(self) -> dict[str, object]:
        found: dict[str, object] = {**self.words.as_dict()}
        if (letters := self.letters) is not None:
            found |= {
                "cer": letters.wer,
                "characters": letters.words,
                "character_errors": letters.errors,
            }
        if (terms := self.terms) is not None:
            each = {"missed": dict(terms.missed), "invented": dict(terms.invented)}
            found["terms"] = {**terms.as_dict(), **each}
        return found

    def __str__(self) -> str:
        lines = compute_wer_lines(self.words, self.missing)
        if self.letters is not None:
            lines.insert(1, str(self.letters).replace("%WER", "%CER"))
        return "\n".join(lines + (_term_lines(self.terms) if self.terms else []))


def _term_lines(terms: TermCounts) -> list[str]:
    def share(percent: float | None, whole: int) -> str:
        return f"{'none' if percent is None else f'{percent:.2f}'} [ {terms.found} / {whole} ]"

    def commonest(title: str, counts: Counter[str]) -> list[str]:
        names = [f"{term} ({count})" for term, count in counts.most_common()]
        return [f"{title}: {some_of(names, _TERMS_SHOWN)}"] if names else []

    recall = share(terms.recall, terms.spoken)
    precision = share(terms.precision, terms.found + terms.false_alarms)
    return [
        f"Terms: recall {recall}, precision {precision}",
        *commonest("Missed", terms.missed),
        *commonest("False alarms", terms.invented),
    ]


def error_rates(
    reference: StrPath,
    hypothesis: StrPath,
    *,
    letters: bool,
    style: str | None,
    terms: StrPath | None = None,
    **options: Unpack[Options],
) -> ErrorRates:
    """Each file is read once, so either may be a pipe. `terms` is a file with one a line."""
    scorer, rule = Scorer(reference, style, **options), options.get("normalize")
    listed = None if terms is None else read_corpus(terms, formats=True).lines()
    heard = scorer.read(hypothesis)
    arrays, characters, found = scorer.align(heard), None, None
    if rule is None:
        warn_of_style(arrays)
    if listed is not None:
        found = _count_terms(
            list(map(normalizer(rule or "none"), listed)), Alignments(arrays), heard
        )
    if letters:
        scorer.rules = replace(scorer.rules, characters=True)
        characters = counts_of(scorer.align(heard).tally())
    return ErrorRates(counts_of(arrays.tally()), characters, len(heard.missing), found)


def _count_terms(terms: list[str], alignments: Alignments, given: Timed | Paired) -> TermCounts:
    said, heard = {}, {}
    for key, alignment in alignments.items():
        said[key] = [step.reference for step in alignment.steps if step.reference]
        heard[key] = [step.hypothesis for step in alignment.steps if step.hypothesis]
    pairs = given.pairs if isinstance(given, Paired) else []
    return count_terms(terms, said, heard, {key for pair in pairs for key in pair.said[1:]})
