"""Kaldi's keyed text files: ``text``, ``utt2spk``, ``wav.scp``, ``segments``."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

from lmadapt_asr._internal.files import StrPath, read_lines, split_fields, write_lines
from lmadapt_asr.errors import InputError

Transcripts: TypeAlias = Mapping[str, Sequence[str]]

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


def read_transcripts(source: StrPath | Transcripts) -> Transcripts:
    """Read ``utterance-id word...`` lines. In a mapping, a string stands for its words."""
    if isinstance(source, Mapping):
        if not any(isinstance(words, str) for words in source.values()):
            return source
        return {key: split_fields(w) if isinstance(w, str) else w for key, w in source.items()}
    return {key: split_fields(rest) for _, key, rest in keyed_lines(source)}


def transcript_lines(transcripts: Transcripts) -> Iterator[str]:
    """``utterance-id word...`` lines."""
    return (" ".join([key, *words]) for key, words in transcripts.items())


def write_transcripts(path: StrPath, transcripts: Transcripts) -> None:
    """Write ``utterance-id word...`` lines."""
    write_lines(path, transcript_lines(transcripts))
