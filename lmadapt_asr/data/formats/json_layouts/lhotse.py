"""Lhotse's manifests: recordings, supervisions, and cuts, which hold both."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lmadapt_asr.data.formats.json_layouts.json_layout import JsonLayout, text_in
from lmadapt_asr.data.formats.json_values import json_values
from lmadapt_asr.data.formats.source import Entry, Source
from lmadapt_asr.errors import InputError

_SAVE_AUDIO = "Write the audio out first, with Lhotse's CutSet.save_audios."
_SUPERVISION = {
    *("id", "recording_id", "start", "duration", "channel", "text", "language", "speaker"),
    *("gender", "custom", "alignment"),
}
_SAME_SOUND = ("Resample",)
"""Any other transform makes speech that no file holds, and may move its times."""


def _fits(item: dict[str, Any]) -> bool:
    is_supervision = {"recording_id", "start", "duration"} <= item.keys() <= _SUPERVISION
    is_recording = {"sources", "sampling_rate"} <= item.keys()
    is_cut = "supervisions" in item or item.get("type") == "MixedCut"
    return "id" in item and (is_cut or is_supervision or is_recording)


def _entries(source: Source, items: Iterator[dict[str, Any]]) -> Iterator[Entry]:
    recordings: dict[str, Any] | None = None
    last: set[str | None] = set()
    for item in items:
        if "sources" in item:
            yield _with_audio(source, Entry(None, str(item["id"])), item, None)
        elif "recording_id" not in item:
            entries = list(_of_cut(source, item))
            # A supervision that lies across two windows is in both.
            yield from (entry for entry in entries if entry.id is None or entry.id not in last)
            last = {entry.id for entry in entries}
        elif source.wants_audio:
            entry, recordings = _supervision(item, 0), recordings or _recordings_beside(source)
            if (recording := recordings.get(str(entry.recording))) is None:
                cause = f"the recording {entry.recording} is not among those beside it"
                raise InputError(source.path, cause, "Add it to their manifest.")
            yield _with_audio(source, entry, recording, item.get("channel", 0))
        else:
            yield _supervision(item, 0)


def _of_cut(source: Source, cut: dict[str, Any]) -> Iterator[Entry]:
    """A supervision's times count from the start of its cut."""
    if "tracks" in cut:
        if source.wants_audio:
            raise InputError(source.path, f"the cut {cut['id']} is mixed or padded", _SAVE_AUDIO)
        for track in cut["tracks"]:
            yield from _of_cut(source, track["cut"])
        return
    start, recording = float(cut.get("start", 0)), cut.get("recording")
    entries = [(_supervision(each, start), each) for each in cut.get("supervisions", ())]
    if not entries and recording:
        whole = Entry(None, str(cut["id"]), recording=str(recording["id"]))
        entries = [(whole._replace(start=start, end=start + float(cut["duration"])), cut)]
    if source.wants_audio and not recording:
        remedy = "Give cuts that have their recordings, or the supervisions."
        raise InputError(source.path, f"the cut {cut['id']} has no recording", remedy)
    for entry, fields in entries:
        yield _with_audio(source, entry, recording, fields.get("channel", cut.get("channel")))


def _supervision(item: dict[str, Any], offset: float) -> Entry:
    name, recording, speaker = (item.get(key) for key in ("id", "recording_id", "speaker"))
    start = offset + float(item.get("start", 0))
    return Entry(
        text_in(item),
        None if name is None else str(name),
        recording=None if recording is None else str(recording),
        start=max(start, 0.0),
        end=start + float(item["duration"]) if "duration" in item else None,
        speaker=None if speaker is None else str(speaker),
    )


def _with_audio(source: Source, entry: Entry, recording: Any, channel: Any) -> Entry:
    if not source.wants_audio:
        return entry
    name = recording["id"]
    transforms = (each["name"] for each in recording.get("transforms") or ())
    if other := [each for each in transforms if each not in _SAME_SOUND]:
        raise InputError(source.path, f"the recording {name} is changed by {other[0]}", _SAVE_AUDIO)
    wanted = {channel} if isinstance(channel, int) else set(channel or ())
    files = [x for x in recording["sources"] if not wanted or wanted & set(x["channels"])]
    if len(files) != 1:
        cause = f"{entry.id} lies in {len(files)} files of the recording {name}, and not in one"
        raise InputError(source.path, cause, "Give supervisions or cuts that have one channel.")
    kind, channels = files[0]["type"], files[0]["channels"]
    if kind not in ("file", "command", "url"):
        raise InputError(source.path, f"the recording {name} is of the type {kind}", _SAVE_AUDIO)
    is_one_of_many = len(wanted) == 1 and len(channels) > 1
    return entry._replace(
        audio=str(files[0]["source"]),
        channel=channels.index(wanted.pop()) if is_one_of_many else None,
        is_command=kind == "command",
    )


def companion(path: Path) -> Path | None:
    """The recordings of these supervisions, or the supervisions of these recordings."""
    swap = {"supervisions": "recordings", "recordings": "supervisions"}
    name, count = re.subn("supervisions|recordings", lambda word: swap[word[0]], path.name)
    others = (name, f"{name}.gz", name.removesuffix(".gz")) if count else ()
    return next((path.with_name(each) for each in others if path.with_name(each).is_file()), None)


def _recordings_beside(source: Source) -> dict[str, Any]:
    if (path := companion(Path(source.path))) is None:
        remedy = 'Put them beside it, under its name with "recordings" for "supervisions".'
        raise InputError(source.path, "holds Lhotse's supervisions, and no recordings", remedy)
    return {str(each["id"]): each for _, each in json_values(Source.open(path))}


LAYOUT = JsonLayout("a Lhotse manifest", _fits, _entries)
