"""Kaldi's keyed text files: ``text``, ``utt2spk``, ``wav.scp``, ``segments``."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from typing import Any, TypeAlias

from lmadapt_asr._internal.files import StrPath, read_lines, split_fields, write_lines
from lmadapt_asr.errors import InputError, LmadaptError

Transcripts: TypeAlias = Mapping[str, Sequence[str]]
TranscriptSource: TypeAlias = StrPath | Mapping[Any, Sequence[str]] | Iterable[Sequence[str]]
"""A file; or strings or lists of words, by id or in order."""

_KEY_AND_REST = re.compile(r"([^ \t]+)[ \t]*(.*)")


def keyed_lines(path: StrPath) -> Iterator[tuple[int, str, str]]:
    """The number, the key and the rest of each line that is not blank. Keys must differ."""
    first_line: dict[str, int] = {}
    for number, line in enumerate(read_lines(path), 1):
        if match := _KEY_AND_REST.fullmatch(line.strip(" \t")):
            key = match[1]
            if first_line.setdefault(key, number) != number:
                cause = f"the id {key!r} is also on line {first_line[key]}"
                raise InputError(path, cause, "Start each line with an id of its own.", number)
            yield number, key, match[2]


class Listed(dict[str, Sequence[str]]):
    """Transcripts that were given as a list. Their ids are their places in it, from ``"0"``."""


def read_transcripts(source: TranscriptSource) -> Transcripts:
    """Read ``utterance-id word...`` lines, or take what `file_or_transcripts` does."""
    if isinstance(given := file_or_transcripts(source), Mapping):
        return given
    return {key: split_fields(rest) for _, key, rest in keyed_lines(given)}


def file_or_transcripts(source: TranscriptSource) -> StrPath | Transcripts:
    """A file's name as it is, and anything else as lists of words by id.

    >>> file_or_transcripts(["a cat", ["a", "dog"]]), file_or_transcripts({7: "a cat"})
    ({'0': ['a', 'cat'], '1': ['a', 'dog']}, {'7': ['a', 'cat']})
    """
    if isinstance(source, str | os.PathLike):
        # Path.exists would raise on a name too long for a file.
        if isinstance(source, str) and _is_sentence(source) and not os.path.exists(source):  # noqa: PTH110
            remedy = "A string names a file: put transcripts in a list or a dict."
            raise InputError(source[:60], "cannot be read (No such file or directory)", remedy)
        return source
    if isinstance(source, Mapping):
        found = {str(key): _words(key, words) for key, words in source.items()}
        if len(found) < len(source):
            raise LmadaptError("Two ids of the transcripts are the same as text, like 1 and '1'.")
        return Listed(found) if isinstance(source, Listed) else found
    # A table with columns would give their names, and a set has no order to pair by.
    is_list = isinstance(source, Iterable) and not isinstance(source, bytes | Set)
    if not is_list or hasattr(source, "columns") or hasattr(source, "read"):
        raise LmadaptError(
            "Transcripts are a file's name, a list of strings, or a dict of them by id, "
            f"not {type(source).__name__}."
        )
    return Listed({str(index): _words(index, words) for index, words in enumerate(source)})


def _is_sentence(text: str) -> bool:
    return " " in text and "/" not in text


def _words(key: object, transcript: object) -> Sequence[str]:
    if isinstance(transcript, str):
        return split_fields(transcript.replace("\n", " ").replace("\r", " "))
    if isinstance(transcript, Iterable) and not isinstance(transcript, bytes | Mapping | Set):
        words = transcript if isinstance(transcript, list) else list(transcript)
        if all(isinstance(word, str) for word in words):
            return words
    raise LmadaptError(
        f"The transcript {key!r} is {transcript!r:.60}. Give a string, or a list of words."
    )


def transcript_lines(transcripts: Transcripts) -> Iterator[str]:
    """``utterance-id word...`` lines."""
    return (" ".join([key, *words]) for key, words in transcripts.items())


def write_transcripts(path: StrPath, transcripts: Transcripts) -> None:
    """Write ``utterance-id word...`` lines."""
    write_lines(path, transcript_lines(transcripts))
