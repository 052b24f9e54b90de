"""The speech to decode: a Kaldi data directory, a manifest, a folder of audio, or one file."""

from __future__ import annotations

import logging
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from lmadapt_asr._internal.files import StrPath, require_name
from lmadapt_asr.data.audio_commands import AudioCommand
from lmadapt_asr.data.entries import recording_of
from lmadapt_asr.data.folder_contents import Folder
from lmadapt_asr.data.formats import Entry
from lmadapt_asr.data.formats.audio_names import as_id, is_audio
from lmadapt_asr.data.formats.json_layouts.lhotse import companion
from lmadapt_asr.data.formats.source import Role
from lmadapt_asr.data.kaldi_dir import as_kaldis, commanded_audio, read_utt2spk, read_wav_scp
from lmadapt_asr.data.manifests import (
    Manifest,
    audio_finder,
    checked_entries,
    joined,
    read_manifest,
)
from lmadapt_asr.data.speech import DataDirectory, Utterance, held_once
from lmadapt_asr.errors import InputError, LmadaptError, NotTextError, some_of

__all__ = ["DataDirectory", "Utterance", "read_data_dir", "read_recordings"]

log = logging.getLogger(__name__)

_KALDI_FILES = ("wav.scp", "text", "segments", "utt2spk", "spk2utt")
_REMEDY = "Give audio, a folder of it, a Kaldi data directory, or a manifest that names the files."


def read_data_dir(path: StrPath, allow_pipes: bool = False) -> DataDirectory:
    """Read speech with any references, in any layout that docs/data-sets.md lists.

    Without `allow_pipes`, a command that might do more than read audio is refused.
    """
    require_name(path)
    if not Path(path).exists():
        raise InputError(path, "is not a directory or a file", _REMEDY)
    if (data := _read(Path(path), "speech", allow_pipes)) is None:
        raise InputError(path, "is not audio, and names no audio files", _REMEDY)
    return data


def read_recordings(paths: Sequence[StrPath]) -> DataDirectory:
    """The utterances of audio files, folders and data sets together, with no references."""
    if not paths:
        raise LmadaptError("No audio was given.")
    utterances: dict[str, Utterance] = {}
    for path in map(Path, paths):
        if not path.exists():
            raise InputError(path, "does not exist", _REMEDY)
        # Any other file may yet be audio, which the decoder finds out.
        data = _read(path, "audio", allow_pipes=False)
        for each in data.utterances if data else [Utterance(as_id(path.stem), path.absolute())]:
            if (other := utterances.setdefault(each.key, each)) is not each:
                cause = f"would have the id of {other.audio}, {each.key}"
                raise InputError(
                    each.audio, cause, "Rename one, or give the folder that holds both."
                )
    return DataDirectory(Path(paths[0]), [*utterances.values()], None)


def _read(path: Path, role: Role, allow_pipes: bool) -> DataDirectory | None:
    if path.is_dir():
        return _read_folder(path, role, allow_pipes)
    if path.name == "wav.scp":
        return _read_folder(path.parent, role, allow_pipes)
    if not path.is_file() or (is_audio(path.name) and role == "audio"):
        return None
    if is_audio(path.name):
        return _with_transcripts(path, Folder.around(path), role)
    try:
        manifest = read_manifest(path, role)
    except NotTextError:
        return None
    return manifest and _from_manifest(path, manifest, allow_pipes)


def _read_folder(path: Path, role: Role, allow_pipes: bool) -> DataDirectory:
    if (listing := path / "wav.scp").exists():
        if not (recordings := read_wav_scp(listing, allow_pipes)):
            remedy = "Give each recording a line with its id and its path, or remove the file."
            raise InputError(listing, "is empty", remedy)
        return as_kaldis(path, recordings)
    folder = Folder.at(path)
    if folder.audio and any((path / name).is_file() for name in ("text", "segments")):
        folder.name_others([*folder.audio.values(), *(path / name for name in _KALDI_FILES)])
        return as_kaldis(path, {k: Utterance(k, x.absolute()) for k, x in folder.audio.items()})
    files = [] if folder.audio and role == "audio" else folder.manifests("speech")
    if manifests := [each for file in files if (each := read_manifest(file, role))]:
        data = _from_manifest(path, joined(path, manifests), allow_pipes)
        listed = {each.audio.resolve() for each in data.utterances} if folder.audio else set()
        audio = [file for file in folder.audio.values() if file.resolve() in listed]
        folder.name_others([*files, *filter(None, map(companion, files)), *audio])
        return data
    if not folder.audio:
        folder.name_others([])
        raise InputError(path, "holds no audio", _REMEDY)
    return _with_transcripts(path, folder, role)


def _with_transcripts(path: Path, folder: Folder, role: Role) -> DataDirectory:
    """The audio files of `folder`, and the transcripts that are named after them."""
    utterances = [Utterance(key, file.absolute()) for key, file in folder.audio.items()]
    if role == "speech":
        entries, used, kind = folder.transcripts(role)
    else:  # What is named after a recording is its transcript, which nobody asked for.
        entries, used, kind = {}, [x for x in folder.files if recording_of(x) in folder.audio], ""
    references = {key: (entry.text or "").split() for key, entry in entries.items()}
    speakers = {key: entry.speaker for key, entry in entries.items() if entry.speaker}
    listed = folder.path / "utt2spk"
    if listed in folder.files:
        speakers |= read_utt2spk(listed)
    folder.name_others([*used, *folder.audio.values(), listed])
    data = DataDirectory(path, utterances, references or None, speakers)
    return _announced(data, path, f"audio, with {kind}" if entries else "audio")


def _from_manifest(path: Path, manifest: Manifest, allow_pipes: bool) -> DataDirectory:
    find, uses = audio_finder(manifest), Counter(entry.audio for entry in manifest.entries)
    utterances, references, speakers = [], {}, {}
    sounds: dict[str | None, tuple[Path, AudioCommand | None]] = {}

    def sound_of(key: str, entry: Entry) -> tuple[Path, AudioCommand | None]:
        name = entry.audio or ""
        if not entry.is_command:
            return find(name), None
        return commanded_audio(manifest.path, key, name, allow_pipes, entry.line)

    for key, entry in checked_entries(manifest):
        is_part = uses[entry.audio] > 1
        audio, command = sounds.get(entry.audio) or sound_of(key, entry)
        if is_part:
            sounds[entry.audio] = audio, command
        recording = entry.recording if is_part or entry.start else None
        start, end, channel = entry.start or 0.0, entry.end, entry.channel
        utterances.append(Utterance(key, audio, start, end, command, recording, channel))
        if entry.text is not None:
            references[key] = held_once(entry.text.split())
        if entry.speaker:
            speakers[key] = sys.intern(as_id(entry.speaker))
    data = DataDirectory(
        path, utterances, references if any(references.values()) else None, speakers
    )
    return _announced(data, manifest.path, manifest.kind)


def _announced(data: DataDirectory, path: Path, kind: str) -> DataDirectory:
    log.info("%s: read as %s. Utterances: %s.", path, kind, f"{len(data.utterances):,}")
    references = data.references
    if references and (bare := [x.key for x in data.utterances if x.key not in references]):
        log.warning("%s: no reference for %s", path, some_of(bare, 10))
    return data
