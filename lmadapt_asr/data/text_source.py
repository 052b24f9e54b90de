"""What a caller gave as text: files, or sentences."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Iterable, Mapping, Set
from difflib import get_close_matches
from typing import Any, TypeAlias

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.errors import InputError, LmadaptError, some_of
from lmadapt_asr.text.corpus import Corpus, checked_sentences

log = logging.getLogger(__name__)

TextSource: TypeAlias = Corpus | StrPath | Iterable[StrPath]
"""A corpus, a path, or an iterable of paths or of sentences."""

_FEW = 20
"""Among this many strings, one that is like a path makes paths of all. More are judged by most."""
_LONGEST_NAME = 255
"""In bytes, on the usual file systems."""
_WORDS_IN_A_NAME = 3
_CLOSE = 0.85
"""The likeness of two names of seven letters that differ in one."""
_ENDINGS = (
    "txt|text|gz|xz|bz2|jsonl?|[ct]sv|srt|vtt|md|html?|stm|ctm|trn|pdf|docx?|xlsx?|pptx|od[tsp]"
)
_LIKE_A_PATH = re.compile(
    rf"(?i).*\w\.(?:{_ENDINGS})|(?:\.{{0,2}}|~|[a-z]:)[/\\]\S.*|\S*[/\\]\S*|\S*\w\.[a-z]\w+|-"
)
_LIKE_A_SENTENCE = re.compile(r"\s|\w[.?!。？！]$")
_AS_SENTENCES = "If it is text, and no file's name, give it in Python as Corpus.from_lines([...])."


def resolved(source: TextSource) -> Corpus | list[StrPath]:
    """The sentences of `source` as a corpus, or its paths. An iterator is used up.

    One string is always a path. Where a list leaves doubt it is of paths, so that a mistyped one
    is an error and not a sentence.
    """
    if isinstance(source, Corpus):
        return source
    items = [source] if isinstance(source, str | os.PathLike) else _items_of(source)
    if not any(isinstance(item, os.PathLike) for item in items):
        strings = list(checked_sentences(items))
        if not isinstance(source, str) and _are_sentences(strings):
            return _corpus_of(strings)
    for item in items:
        _require_path(item)
    return items


def _items_of(source: Any) -> list[Any]:
    kind = type(source).__name__
    if isinstance(source, Mapping):
        raise LmadaptError(f"A {kind} is not text. Give its sentences, as with .values().")
    if hasattr(source, "columns"):  # A data frame would give the names of its columns.
        raise LmadaptError(f"A {kind} is not text. Give the column that holds the sentences.")
    if isinstance(source, bytes | bytearray) or not isinstance(source, Iterable):
        raise LmadaptError(
            f"A value of type {kind} is not text. Give a path, a list of paths or of sentences, "
            "or a Corpus."
        )
    # The order of a set differs from run to run, and the held-out text would with it.
    return sorted(source, key=str) if isinstance(source, Set) else list(source)


def _are_sentences(strings: list[str]) -> bool:
    first = [string.rstrip("\r\n") for string in strings[:_FEW]]
    paths = sum(map(_is_like_a_path, first))
    if len(strings) > _FEW:
        return 2 * paths < _FEW
    if paths or not any(map(_LIKE_A_SENTENCE.search, strings)) or any(map(_near_name, first)):
        return False
    if len(strings) < 3 and all(_could_be_a_name(string) for string in strings):
        log.warning("Taken for text, as there is no such file: %s", some_of(strings))
    return True


def _is_like_a_path(string: str) -> bool:
    if not _fits_a_path(string):
        return False
    folder = os.path.dirname(string)  # noqa: PTH120
    return bool(_LIKE_A_PATH.fullmatch(string)) or _exists(string) or _exists(folder)


def _exists(name: str) -> bool:
    """Unlike `Path.exists`, this raises nothing, and is false of an empty name."""
    return os.path.lexists(name)


def _fits_a_path(string: str) -> bool:
    parts = string.encode(errors="replace").split(b"/")
    return "\n" not in string and "\0" not in string and max(map(len, parts)) <= _LONGEST_NAME


def _could_be_a_name(string: str) -> bool:
    return len(string.split()) <= _WORDS_IN_A_NAME and not string.endswith(tuple("\n.?!。？！"))


def _near_name(string: str) -> str | None:
    """What `string` may be a slip for, in the current directory."""
    if not string or not _fits_a_path(string):
        return None
    try:
        names = os.listdir()  # noqa: PTH208
    except OSError:
        return None
    return next(iter(get_close_matches(string, names, 1, _CLOSE)), None)


def _corpus_of(sentences: list[str]) -> Corpus:
    """As a file of these lines would be read."""
    lines = (line.replace("\ufeff", "").replace("\r\n", "\n") for line in sentences)
    return Corpus.from_lines(line.replace("\r", "\n") for line in lines)


def _require_path(item: object) -> None:
    """A missing file is reported when it is opened, unless it may have been meant as text."""
    if isinstance(item, os.PathLike):
        return
    if not isinstance(item, str):
        raise LmadaptError(f"A list of paths holds a value of type {type(item).__name__}.")
    if not _fits_a_path(item):
        raise LmadaptError(
            f"{item[:40] + '...'!r} is taken for a file's name, which it cannot be. To give the "
            "text itself, put it in a list that holds no paths, or use Corpus.from_lines."
        )
    if item and not _is_like_a_path(item):
        near = _near_name(item)
        remedy = f"Did you mean {near}? {_AS_SENTENCES}" if near else _AS_SENTENCES
        raise InputError(item, "cannot be read (No such file or directory)", remedy)
