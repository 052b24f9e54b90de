"""Kaldi's keyed text files: ``text``, ``utt2spk``, ``wav.scp``, ``segments``."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from lmadapt_asr._internal.files import StrPath, read_lines
from lmadapt_asr.errors import InputError

_KEY_AND_REST = re.compile(r"([^ \t]+)[ \t]*(.*)")


def keyed_lines(
    path: StrPath, lines: Iterable[str] | None = None
) -> Iterator[tuple[int, str, str]]:
    """The number, the key and the rest of each line that is not blank. Keys must differ.

    `lines` are those of `path`, if it has been read already.
    """
    first_line: dict[str, int] = {}
    for number, line in enumerate(read_lines(path) if lines is None else lines, 1):
        if match := _KEY_AND_REST.fullmatch(line.strip(" \t")):
            key = match[1]
            if first_line.setdefault(key, number) != number:
                cause = f"the id {key!r} is also on line {first_line[key]}"
                raise InputError(path, cause, "Start each line with an id of its own.", number)
            yield number, key, match[2]
