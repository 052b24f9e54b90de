"""The language that the user has named for the text."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

from lmadapt_asr.errors import LmadaptError

_CODE = re.compile(r"([a-zA-Z]{2,3})(?:[-_]([a-zA-Z\d]{2,4}))?")

_chosen: str | None = None


@contextmanager
def use_language(language: str | None) -> Iterator[None]:
    """Within this block, and in all threads, normalise text as that of `language`.

    It decides how numerals are said, and whether I is the capital of i or of ı.

    Args:
        language: An ISO 639-1 code, perhaps with a region: ``de``, ``fr-CH``. With None, the
            language is told from the model's vocabulary, where that is safe.

    Returns:
        A context manager.

    Raises:
        LmadaptError: `language` is not such a code.

    Example:
        >>> import lmadapt_asr as lm
        >>> with lm.use_language("de"):
        ...     lm.train(["Nur 2,5 %!"]).vocabulary.words[3:]
        ['nur', 'zwei', 'komma', 'fünf', 'prozent']
    """
    global _chosen
    earlier, _chosen = _chosen, None if language is None else canonical(language)
    try:
        yield
    finally:
        _chosen = earlier


def language_in_use() -> str | None:
    """The code that `use_language` has set."""
    return _chosen


def canonical(language: str) -> str:
    """
    >>> canonical("DE"), canonical("pt-br")
    ('de', 'pt_BR')
    """
    if not isinstance(language, str) or not (code := _CODE.fullmatch(language)):
        raise LmadaptError(f"{language!r} is not a language's code. Give one such as de or pt-BR.")
    return code[1].lower() + (f"_{code[2].upper()}" if code[2] else "")


def without_region(code: str) -> str:
    return code.partition("_")[0]
