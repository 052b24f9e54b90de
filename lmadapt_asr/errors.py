"""The errors that users see: each is one message, with no traceback on the command line."""

from __future__ import annotations

from os import PathLike


class LmadaptError(Exception):
    """A request that cannot be carried out. The message says why, and what to do.

    Example:
        >>> import lmadapt_asr as lm
        >>> try:
        ...     lm.mix(["one.arpa"])
        ... except lm.LmadaptError as error:
        ...     print(error)
        Give two models or more to mix.
    """


class InputError(LmadaptError):
    """A fault in a file, reported as ``file:line: cause. Remedy``.

    Args:
        path: The file.
        cause: What is wrong with it.
        remedy: What to do, as a sentence.
        line: Where, counted from 1, if one line is at fault.

    Example:
        >>> print(InputError("words.txt", "'jib' has two numbers", "Keep one.", line=7))
        words.txt:7: 'jib' has two numbers. Keep one.
    """

    def __init__(
        self, path: str | PathLike[str], cause: str, remedy: str = "", line: int | None = None
    ) -> None:
        super().__init__(path, cause, remedy, line)
        self.path = path
        self.cause = cause
        self.remedy = remedy
        self.line = line

    def __str__(self) -> str:
        place = f"{self.path}:{self.line}" if self.line else f"{self.path}"
        return f"{place}: {self.cause}. {self.remedy}".rstrip()


class NotTextError(InputError):
    """A file that should be text is something else."""


def some_of(names: list[str], limit: int = 5) -> str:
    """The first few of `names`, for a message."""
    more = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + more
