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
from lmadapt_asr.scoring.terms import TermCounts

RESULTS_VERSION = 1


@dataclass(frozen=True)
class Outcome:
    """One pass of `run`.

    Attributes:
        transcripts: The file of its ``id words`` lines.
        weights: The LM weight and penalty that chose them.
        errors: Their word errors, or None if there are no references.
        terms: How they did on the domain's terms, or None without references or terms.

    Example:
        >>> Outcome(Path("rescored.txt"), Weights(), ErrorCounts(10, 1)).as_dict()["wer"]
        10.0
    """

    transcripts: Path
    weights: Weights
    errors: ErrorCounts | None
    terms: TermCounts | None = None

    def as_dict(self) -> dict[str, Any]:
        scores = self.errors.as_dict() if self.errors else {}
        terms = {"terms": self.terms.as_dict() if self.terms else None}
        return {**scores, **asdict(self.weights), "transcripts": self.transcripts.name, **terms}


@dataclass(frozen=True)
class Results:
    """What `run` found. Printing it gives a table.

    Attributes:
        first_pass: The recogniser before adaptation.
        rescored: Its lattices, rescored with the adapted model.
        redecoded: A second decoding with the adapted model, if there was one. For Whisper, fusion.
        gain: Of rescoring over the first pass, with its significance. None without references.
        adaptation: How the model was adapted, as `Adaptation.as_dict` gives it.
        weights_source: ``"dev"`` if weights were tuned, or else ``"default"``.
        failures: Why an utterance could not be decoded, by its id. Its words count as deleted.
        caveats: What to know before believing the figures.
        redecoding_gain: Of the second decoding over the first pass, likewise.
        normalizer: The one that both sides went through: ``"english"``, ``"basic"`` or ``"none"``.

    Example:
        >>> before = Outcome(Path("first_pass.txt"), Weights(), ErrorCounts(10, 2))
        >>> after = Outcome(Path("rescored.txt"), Weights(), ErrorCounts(10, 1))
        >>> results = Results(before, after, None, None, {}, "default", {})
        >>> {name: each.errors.wer for name, each in results.outcomes.items()}
        {'first_pass': 20.0, 'rescored': 10.0}
    """

    first_pass: Outcome
    rescored: Outcome
    redecoded: Outcome | None
    gain: Difference | None
    adaptation: Mapping[str, Any]
    weights_source: str
    failures: Mapping[str, str]
    caveats: Caveats = field(default_factory=Caveats)
    redecoding_gain: Difference | None = None
    normalizer: str = "none"

    @property
    def outcomes(self) -> dict[str, Outcome]:
        """The passes that were made, by name."""
        named = {"first_pass": self.first_pass, "rescored": self.rescored}
        return named | ({"redecoded": self.redecoded} if self.redecoded else {})

    def as_dict(self) -> dict[str, Any]:
        """The contents of ``results.json``."""
        caveat = {"caveat": self.caveats.of_the_gain or None}
        gains = {"gain": self.gain, "redecoding_gain": self.redecoding_gain}
        return {
            "version": RESULTS_VERSION,
            **{name: outcome.as_dict() for name, outcome in self.outcomes.items()},
            **{name: gain.as_dict() | caveat if gain else None for name, gain in gains.items()},
            "normalizer": self.normalizer,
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
        but = f", but {self.caveats.of_the_gain}" if self.caveats.of_the_gain else ""
        for step, gain in ("Rescoring", self.gain), ("Decoding again", self.redecoding_gain):
            if gain:
                moves = f"{'loses' if gain.gain < 0 else 'gains'} {abs(gain.gain):.2f} points"
                lines.append(f"{step} {moves}: {gain.summary()}{but}.")
        if self.normalizer != "none":
            lines.append(f"Both sides went through Whisper's {self.normalizer} normaliser.")
        return "\n".join(lines)
