"""Transcripts as a caller gives them: a file or folder in any format, a list, or a dict."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from pathlib import Path
from typing import Any, TypeAlias

from lmadapt_asr._internal.files import StrPath, require_name, write_lines
from lmadapt_asr.data.folder_contents import Folder
from lmadapt_asr.data.formats import Source
from lmadapt_asr.data.formats.audio_names import is_audio
from lmadapt_asr.data.formats.source import Role
from lmadapt_asr.data.keyed_lines import keyed_lines as keyed_lines
from lmadapt_asr.data.manifests import joined, read_manifest
from lmadapt_asr.data.plain_lines import PlainLines
from lmadapt_asr.data.transcript_file import (
    TranscriptFile,
    from_entries,
    from_lines,
    open_file,
    read_file,
    words_of,
)
from lmadapt_asr.errors import InputError, LmadaptError

Transcripts: TypeAlias = Mapping[str, Sequence[str]]
TranscriptSource: TypeAlias = StrPath | Mapping[Any, Sequence[str]] | Iterable[Sequence[str]]
"""A file; or strings or lists of words, by id or in order."""


class Listed(dict[str, Sequence[str]]):
    """Transcripts that were given as a list. Their ids are their places in it, from ``"0"``."""


def read_transcripts(source: TranscriptSource) -> Transcripts:
    """The references in a file or folder, by id; or what `file_or_transcripts` takes.

    With nothing to compare them with, lines in no format are taken to start with ids.
    """
    if isinstance(given := file_or_transcripts(source), Mapping):
        return given
    opened = open_transcripts(given, "reference")
    found = read_file(opened) if isinstance(opened, Source) else opened
    return (from_lines(found, True) if isinstance(found, PlainLines) else found).announced().words()


def open_transcripts(path: StrPath, role: Role) -> Source | TranscriptFile:
    """The one file that holds the transcripts of `path`, or else those of all its files."""
    require_name(path)
    place = Path(path)
    if not place.is_dir():
        is_speech = is_audio(place.name) and place.is_file()
        return _of_files(path, Folder.around(place), role) if is_speech else open_file(path, role)
    if (place / "text").is_file() or (place / "wav.scp").exists():
        return open_file(place / "text", role)
    folder = Folder.at(place)
    if not (files := folder.manifests(role)):
        return _of_files(path, folder, role)
    if len(files) == 1:
        return open_file(files[0], role)
    whole = joined(place, [each for file in files if (each := read_manifest(file, role))])
    return from_entries(path, whole.entries, whole.kind)


def _of_files(path: StrPath, folder: Folder, role: Role) -> TranscriptFile:
    entries, used, kind = folder.transcripts(role)
    if not entries:
        cause = (
            "has no transcripts"
            if Path(path).is_dir()
            else "is audio, with no transcript beside it"
        )
        remedy = "Give a file of transcripts, or a .txt, .srt or .vtt named after each recording."
        raise InputError(path, cause, remedy)
    folder.name_others([*used, *(file for key, file in folder.audio.items() if key in entries)])
    return TranscriptFile(path, entries, kind=kind)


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
        return words_of(transcript)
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
