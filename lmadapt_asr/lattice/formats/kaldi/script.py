"""Kaldi's scp files: for each key, the file and offset of its lattice, or a command."""

from __future__ import annotations

import re
from collections.abc import Iterator

from lmadapt_asr._internal.files import decoded_blocks
from lmadapt_asr.errors import InputError
from lmadapt_asr.lattice.formats.kaldi.archive import ArchiveForm, Entry, OnFailure, read_single
from lmadapt_asr.lattice.formats.kaldi.specifiers import (
    Specifier,
    command_blocks,
    file_blocks,
    files_read_by,
)
from lmadapt_asr.lattice.lattice import Lattice

_FILE_AND_OFFSET = re.compile(r"(.*?)(?::([0-9]{1,18}))?")


def read_script(specifier: Specifier, allow_pipes: bool) -> dict[str, str]:
    """Where each lattice is. Refuses a command that does more than read files, unless allowed."""
    name, places = specifier.location, {}
    text = b"".join(decoded_blocks(specifier.blocks(), name)).decode()
    for number, line in enumerate(text.split("\n"), 1):
        if not (fields := line.strip().split(maxsplit=1)):
            continue
        if len(fields) < 2 or fields[0] in places:
            remedy = "Each line is a key of its own, and FILE or FILE:OFFSET."
            raise InputError(name, f"cannot use {line[:60]!r}", remedy, number)
        key, place = fields
        if place.endswith("|") and not allow_pipes and not files_read_by(place[:-1]):
            remedy = "If you trust this file, pass --allow-pipes."
            raise InputError(name, f"would run the command {place[:60]!r}", remedy, number)
        places[key] = place
    return places


def places_files(places: dict[str, str]) -> set[str]:
    """The files that `places` point into."""
    return {_split(place)[0] for place in places.values() if not place.endswith("|")}


def script_entries(places: dict[str, str], on_failure: OnFailure) -> Iterator[Entry]:
    for key, place in places.items():
        blocks = command_blocks(place[:-1]) if place.endswith("|") else file_blocks(*_split(place))
        try:
            yield read_single(blocks, key, place)
        except InputError as error:
            on_failure(key, error)
            yield Lattice.empty(key), ArchiveForm()


def _split(place: str) -> tuple[str, int]:
    match = _FILE_AND_OFFSET.fullmatch(place)
    return (match[1], int(match[2] or 0)) if match else (place, 0)
