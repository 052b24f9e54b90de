"""Error counts, which add."""

from __future__ import annotations

from dataclasses import astuple, dataclass


@dataclass(frozen=True)
class ErrorCounts:
    """The errors of a hypothesis. Counts add, and print as Kaldi's WER line.

    Attributes:
        words: The words of the reference.
        substitutions: Those recognised as another word.
        deletions: Those left out.
        insertions: The words recognised where none was said.
        sentences: The utterances.
        sentence_errors: Those with any error.

    Example:
        >>> (ErrorCounts(words=3, deletions=1) + ErrorCounts(words=5, insertions=1)).wer
        25.0
    """

    words: int = 0
    substitutions: int = 0
    deletions: int = 0
    insertions: int = 0
    sentences: int = 0
    sentence_errors: int = 0

    @property
    def errors(self) -> int:
        """Substitutions, deletions and insertions together."""
        return self.substitutions + self.deletions + self.insertions

    @property
    def wer(self) -> float:
        """The word error rate in percent. With no reference words, each error counts 100."""
        return 100 * self.errors / max(self.words, 1)

    def __add__(self, other: ErrorCounts) -> ErrorCounts:
        return ErrorCounts(*map(sum, zip(astuple(self), astuple(other), strict=True)))

    def as_dict(self) -> dict[str, float]:
        """What ``--json`` prints."""
        return {"wer": self.wer, **vars(self)}

    def __str__(self) -> str:
        """The line that Kaldi's compute-wer prints."""
        return (
            f"%WER {self.wer:.2f} [ {self.errors} / {self.words}, {self.insertions} ins, "
            f"{self.deletions} del, {self.substitutions} sub ]"
        )
