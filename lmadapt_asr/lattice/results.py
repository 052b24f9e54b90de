"""What the lattice commands return. Each names the bad lattices that it met in `failures`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from lmadapt_asr.lattice.algorithms.timing import TimedWord
from lmadapt_asr.scoring.counts import ErrorCounts


class Decoded(dict[str, list[str]]):
    """A dict of the words of each utterance, by its id.

    Args:
        transcripts: Its contents.
        failures: Why each bad lattice could not be read, by utterance. It is an attribute too.

    Example:
        >>> import lmadapt_asr as asr
        >>> found = asr.best_path("lattices")
        >>> "awb-01" in found, found.failures
        (True, {})
    """

    def __init__(self, transcripts: Mapping[str, list[str]], failures: Mapping[str, str]) -> None:
        super().__init__(transcripts)
        self.failures = failures


class Slot(NamedTuple):
    """A stretch of time in a confusion network.

    Attributes:
        start: In seconds.
        end: In seconds.
        words: The posterior of each word there. ``""`` is no word.

    Example:
        >>> import lmadapt_asr as asr
        >>> slot = asr.mbr("lattices", jobs=1).networks["awb-01"][0]
        >>> round(sum(slot.words.values()), 2)
        1.0
    """

    start: float
    end: float
    words: dict[str, float]


@dataclass(frozen=True)
class MinimumRisk:
    """What `mbr` found.

    Attributes:
        transcripts: The words of least risk, by utterance.
        risks: Their expected errors.
        networks: The slots of each confusion network, in order.
        failures: Why each bad lattice could not be read, by utterance.

    Example:
        >>> import lmadapt_asr as asr
        >>> asr.mbr("lattices", jobs=1).risks["awb-01"] > 0
        True
    """

    transcripts: Mapping[str, list[str]]
    risks: Mapping[str, float]
    networks: Mapping[str, list[Slot]]
    failures: Mapping[str, str]

    def as_dict(self) -> dict[str, Any]:
        """What ``--json`` prints."""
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
    """What `oracle` found.

    Attributes:
        errors: Those of the paths closest to the reference.
        transcripts: The words of those paths, by utterance.
        failures: Why each bad lattice could not be read, by utterance.

    Example:
        >>> import lmadapt_asr as asr
        >>> asr.oracle("lattices", "lattices", jobs=1).errors.wer < 50
        True
    """

    errors: ErrorCounts
    transcripts: Mapping[str, list[str]]
    failures: Mapping[str, str]

    def as_dict(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        return {**self.errors.as_dict(), "failures": self.failures}

    def __str__(self) -> str:
        return str(self.errors)


@dataclass(frozen=True)
class TimedWords:
    """What `ctm` and `posteriors` found.

    Attributes:
        words: The lines of a ctm, by recording, channel and time.
        failures: Why each bad lattice could not be read, by utterance.

    Example:
        >>> import lmadapt_asr as asr
        >>> asr.ctm("lattices", jobs=1).words[0].recording
        'awb-01'
    """

    words: list[TimedWord]
    failures: Mapping[str, str]

    def as_dict(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        return {"words": [word._asdict() for word in self.words], "failures": self.failures}
