"""From a file that lists speech, such as a NeMo manifest or a table, to where its sound is."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from lmadapt_asr.data.entries import with_ids
from lmadapt_asr.data.formats import Entry
from lmadapt_asr.data.formats.json_layouts.lhotse import companion
from lmadapt_asr.data.formats.source import Role
from lmadapt_asr.data.transcript_file import entries_of, open_file, transcript_format
from lmadapt_asr.errors import InputError

_URL = re.compile(r"[a-zA-Z][\w+.-]+://")
_ROOT = re.compile(r"(?:\{\w+\}|\$\w+)/")
"""SpeechBrain's ``{data_root}/`` and ``$data_root/``."""
_FOLDERS = ("clips", "wavs", "wav", "audio")
"""Where Common Voice, LJSpeech and others keep the files that their manifests name."""
_PROBED = 50
"""Of the files that a manifest names, to find the folder that their paths start from."""


class Manifest(NamedTuple):
    path: Path
    kind: str
    entries: list[Entry]
    """Their audio is as the file names it."""


def read_manifest(path: Path, role: Role) -> Manifest | None:
    """None if the file is in no format that lists audio."""
    if "recordings" in path.name and role == "speech":
        path = companion(path) or path
    source = open_file(path, role)
    if not (found := transcript_format(source)):
        return None
    entries = [x for x in entries_of(source, found) if x.audio or x.text or x.id]
    if entries and not any(entry.audio for entry in entries):
        entries = _by_their_ids(path, entries)
    if not entries:
        return None
    return Manifest(path, ", ".join([found.name, *source.notes]), entries)


def joined(folder: Path, manifests: list[Manifest]) -> Manifest:
    """Those of the splits of a Hugging Face folder as one, with paths that start from `folder`."""
    if len(manifests) == 1:
        return manifests[0]
    entries: list[Entry] = []
    for each in manifests:
        split = each.path.parent.relative_to(folder)
        # An address must stay one, to be refused.
        entries += (
            x._replace(audio=str(split / _local(x.audio)), line=None)
            if x.audio and not _URL.match(x.audio)
            else x._replace(line=None)
            for x in each.entries
        )
    kind = f"{len(manifests)} splits, the first {manifests[0].kind}"
    return Manifest(folder / manifests[0].path.name, kind, entries)


def _by_their_ids(path: Path, entries: list[Entry]) -> list[Entry]:
    """LJSpeech's rows, for one, name their files without the ending."""
    name = entries[0].id
    for suffix in (".wav", ".flac", ".mp3") if name and not entries[0].is_cue else ():
        if any(_is_file(base / f"{name}{suffix}") for base in _bases(path)):
            return [x._replace(audio=x.id and f"{x.id}{suffix}") for x in entries]
    return []


def checked_entries(manifest: Manifest) -> Iterator[tuple[str, Entry]]:
    """Its entries by id."""
    for key, entry in with_ids(manifest.path, manifest.entries):
        if fault := _fault(entry):
            raise InputError(manifest.path, f"{key} {fault[0]}", fault[1], entry.line)
        yield key, entry


def _fault(entry: Entry) -> tuple[str, str] | None:
    if not entry.audio or "\0" in entry.audio:
        return "names no audio file", "Give its path, or remove it."
    if _URL.match(entry.audio):
        cause = f"is at the address {entry.audio[:80]}, and nothing is fetched"
        return cause, "Download the audio, and give its path."
    start, end = entry.start or 0.0, entry.end
    if not (0 <= start < math.inf and (end is None or start < end < math.inf)):
        return "has times that are no stretch of a recording", "Give a start and end in seconds."
    return None


def audio_finder(manifest: Manifest) -> Callable[[str], Path]:
    """What gives the file for a name in `manifest`. Of millions, only a few are looked for."""
    names = (_local(x.audio) for x in manifest.entries if x.audio and not x.is_command)
    probed = list(islice((name for name in names if not _URL.match(name)), _PROBED))
    relative = [name for name in probed if not Path(name).is_absolute()]
    bases = _bases(manifest.path)
    base = next((x for name in relative for x in bases if _is_file(x / name)), bases[0])
    if probed and not any(_is_file(base / _local(x.audio or "")) for x in manifest.entries):
        cause = f"names {base / probed[0]}, but neither that nor any other of its files exists"
        raise InputError(manifest.path, cause, "Give paths from its own folder, or absolute ones.")
    return lambda name: base / _local(name)


def _bases(manifest: Path) -> list[Path]:
    """NeMo's paths start from the manifest's folder, and Lhotse's from that of the recipe."""
    folder = manifest.absolute().parent
    return [folder, *(folder / name for name in _FOLDERS), Path.cwd(), *folder.parents]


def _local(name: str) -> str:
    name = name.replace("\\", "/")
    return name[root.end() :] if (root := _ROOT.match(name)) else os.path.expanduser(name)  # noqa: PTH111


def _is_file(path: Path) -> bool:
    """Unlike `Path.is_file`, this raises nothing at a name that is too long."""
    return os.path.isfile(path)  # noqa: PTH113
