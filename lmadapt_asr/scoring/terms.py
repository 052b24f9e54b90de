"""How well a system finds the words and names that matter in a domain."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field

from lmadapt_asr.data.transcripts import Transcripts

_WORD = re.compile(r"[^\s.,;:?!\"“”()…—-]+")


@dataclass(frozen=True)
class TermCounts:
    """How one system did on the domain's terms.

    Attributes:
        spoken: How often a term is in the references.
        found: How many of those are in the same utterance of the transcripts.
        false_alarms: How often the transcripts have a term that was not said in that utterance.
        missed: The times that each term was not found.
        invented: The false alarms of each term.

    Example:
        >>> TermCounts(spoken=4, found=3, false_alarms=1).recall
        75.0
    """

    spoken: int
    found: int
    false_alarms: int
    missed: Counter[str] = field(default_factory=Counter)
    invented: Counter[str] = field(default_factory=Counter)

    @property
    def recall(self) -> float | None:
        """The percentage that was found, or None if no term was spoken."""
        return 100 * self.found / self.spoken if self.spoken else None

    @property
    def precision(self) -> float | None:
        """The percentage of those in the transcripts that were said, or None if there are none."""
        written = self.found + self.false_alarms
        return 100 * self.found / written if written else None

    def as_dict(self) -> dict[str, float | None]:
        """What ``results.json`` holds."""
        counts = {"spoken": self.spoken, "found": self.found, "false_alarms": self.false_alarms}
        return {"recall": self.recall, "precision": self.precision, **counts}


def count_terms(
    terms: Iterable[str],
    reference: Transcripts,
    heard: Transcripts,
    running_on: Container[str] = (),
) -> TermCounts:
    """Whatever the case and punctuation. A term of several words counts only if it is whole.

    It may start in the utterance before one of those that are `running_on`, as cues are.

    >>> said, heard = {"u": ["to", "Bank", "Quay."]}, {"u": ["Looe", "bank", "key"]}
    >>> count_terms(["bank quay", "looe"], said, heard).as_dict()
    {'recall': 0.0, 'precision': 0.0, 'spoken': 1, 'found': 0, 'false_alarms': 1}
    """
    known = {tuple(plain_words([term])) for term in terms} - {()}
    sizes = sorted({len(term) for term in known}, reverse=True)

    def terms_in(words: list[str]) -> Counter[str]:
        plain, at, found = tuple(words), 0, Counter[str]()
        while at < len(plain):
            if term := next((x for n in sizes if (x := plain[at : at + n]) in known), ()):
                found[" ".join(term)] += 1
            at += len(term) or 1
        return found

    def straddles(before: list[str], after: list[str]) -> bool:
        ways = ((size, at) for size in sizes for at in range(1, size))
        return any(
            (*before[-at:], *after[: size - at]) in known for size, at in ways if before and after
        )

    runs: list[list[list[str]]] = []
    for key, words in reference.items():
        sides = [plain_words(words), plain_words(heard.get(key, ()))]
        if runs and key in running_on and any(map(straddles, runs[-1], sides)):
            sides = [before + after for before, after in zip(runs.pop(), sides, strict=True)]
        runs.append(sides)
    spoken, missed, invented = 0, Counter[str](), Counter[str]()
    for sides in runs:
        said, written = map(terms_in, sides)
        spoken += said.total()
        missed.update(said - written)
        invented.update(written - said)
    return TermCounts(spoken, spoken - missed.total(), invented.total(), missed, invented)


def plain_words(words: Sequence[str]) -> list[str]:
    """`words` without case and punctuation, and cut at hyphens."""
    return _WORD.findall(" ".join(words).casefold().replace("’", "'"))
