"""What the lattice commands return. Each names the bad lattices that it met in `failures`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from lmadapt_asr.lattice.algorithms.timing import TimedWord
from lmadapt_asr.scoring.counts import ErrorCounts


class Decoded(dict[str, list[str]]):
    """The words of each utterance."""

    def __init__(self, transcripts: Mapping[str, list[str]], failures: Mapping[str, str]) -> None:
        super().__init__(transcripts)
        self.failures = failures


class Slot(NamedTuple):
    """A stretch of time in a confusion network, and its words' posteriors. ``""`` is no word."""

    start: float
    end: float
    words: dict[str, float]


@dataclass(frozen=True)
class MinimumRisk:
    """For each utterance: its words, their expected errors, and its confusion network."""

    transcripts: Mapping[str, list[str]]
    risks: Mapping[str, float]
    networks: Mapping[str, list[Slot]]
    failures: Mapping[str, str]

    def as_dict(self) -> dict[str, Any]:
        return {
            key: {
                "words": words,
                "risk": self.risks[key],
                "network": [slot._asdict() for slot in self.networks[key]],
            }
            for key, words in self.transcripts.items()
        }


@dataclass(frozen=True)
class Oracle:
    """The paths that are closest to the reference, and their errors."""

    errors: ErrorCounts
    transcripts: Mapping[str, list[str]]
    failures: Mapping[str, str]

    def as_dict(self) -> dict[str, Any]:
        return {**self.errors.as_dict(), "failures": self.failures}

    def __str__(self) -> str:
        return str(self.errors)


@dataclass(frozen=True)
class TimedWords:
    """The lines of a ctm, by recording, channel and time."""

    words: list[TimedWord]
    failures: Mapping[str, str]

    def as_dict(self) -> dict[str, Any]:
        return {"words": [word._asdict() for word in self.words], "failures": self.failures}
