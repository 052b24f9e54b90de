"""What `run` found."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from lmadapt_asr.lattice.algorithms.search import Weights
from lmadapt_asr.pipeline.caveats import Caveats
from lmadapt_asr.scoring.compare import Difference
from lmadapt_asr.scoring.counts import ErrorCounts

RESULTS_VERSION = 1


@dataclass(frozen=True)
class Outcome:
    """One set of transcripts. `errors` is None where there are no references."""

    transcripts: Path
    weights: Weights
    errors: ErrorCounts | None

    def as_dict(self) -> dict[str, Any]:
        scores = self.errors.as_dict() if self.errors else {}
        return {**scores, **asdict(self.weights), "transcripts": self.transcripts.name}


@dataclass(frozen=True)
class Results:
    """The transcripts and their errors, before and after adaptation."""

    first_pass: Outcome
    rescored: Outcome
    redecoded: Outcome | None
    gain: Difference | None
    """Of rescoring over the first pass, with its significance. None without references."""
    adaptation: Mapping[str, Any]
    weights_source: str
    """``dev`` or ``default``."""
    failures: Mapping[str, str]
    """Why an utterance could not be decoded. Its words count as deleted."""
    caveats: Caveats = field(default_factory=Caveats)

    @property
    def outcomes(self) -> dict[str, Outcome]:
        named = {"first_pass": self.first_pass, "rescored": self.rescored}
        return named | ({"redecoded": self.redecoded} if self.redecoded else {})

    def as_dict(self) -> dict[str, Any]:
        """The contents of ``results.json``."""
        caveat = {"caveat": self.caveats.of_the_gain or None}
        return {
            "version": RESULTS_VERSION,
            **{name: outcome.as_dict() for name, outcome in self.outcomes.items()},
            "gain": self.gain.as_dict() | caveat if self.gain else None,
            "adaptation": dict(self.adaptation),
            "weights_source": self.weights_source,
            "failures": dict(self.failures),
            "warnings": [*self.caveats.warnings],
            "references_in_text": dict(self.caveats.references_in_text),
        }

    def __str__(self) -> str:
        return "\n".join([self._table(), *(f"Warning: {each}" for each in self.caveats.warnings)])

    def _table(self) -> str:
        before = self.first_pass.errors
        if before is None:
            files = (f"  {outcome.transcripts}" for outcome in self.outcomes.values())
            return "\n".join(["No references, so no WER. The transcripts are in:", *files])
        row = "{:<12}{:>7}{:>9}{:>8}{:>7}{:>7}{:>7}{:>11}{:>9}".format
        lines = [row("", "WER %", "change", "words", "sub", "del", "ins", "LM weight", "penalty")]
        for name, outcome in self.outcomes.items():
            if (errors := outcome.errors) is not None:
                change = (errors.errors - before.errors) / max(before.errors, 1)
                cells = (
                    name.replace("_", " "),
                    f"{errors.wer:.2f}",
                    "" if outcome is self.first_pass else f"{change:+.1%}",
                    *(errors.words, errors.substitutions, errors.deletions, errors.insertions),
                    *(f"{outcome.weights.lm_weight:g}", f"{outcome.weights.penalty:g}"),
                )
                lines.append(row(*cells))
        if self.gain:
            moves = f"{'loses' if self.gain.gain < 0 else 'gains'} {abs(self.gain.gain):.2f} points"
            but = f", but {self.caveats.of_the_gain}" if self.caveats.of_the_gain else ""
            lines.append(f"Rescoring {moves}: {self.gain.summary()}{but}.")
        return "\n".join(lines)
