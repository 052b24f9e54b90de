"""Give the entries of any format their ids, the same whether they are decoded or scored."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator

from lmadapt_asr._internal.files import StrPath, plain_name
from lmadapt_asr.data.formats import Entry
from lmadapt_asr.data.formats.audio_names import as_id, is_audio, recording_ids, stem
from lmadapt_asr.errors import InputError


def recording_of(path: StrPath) -> str:
    """The id of the recording that a file of subtitles, or the like, is named after."""
    name = str(path).replace("\\", "/").rpartition("/")[2][: len(plain_name(path))]
    shorter = name.rpartition(".")[0] or name
    if is_audio(audio := shorter.rpartition(".")[0]):  # As in talk.mp3.words.json.
        shorter = audio
    if name.lower().endswith((".srt", ".vtt")) and _is_language(shorter.rpartition(".")[2]):
        shorter = shorter.rpartition(".")[0] or shorter
    return "recording" if name == "-" else stem(shorter)


def _is_language(tag: str) -> bool:
    """As in ``talk.en.srt`` or ``talk.pt-BR.vtt``."""
    code = tag.partition("-")[0]
    return len(code) == 2 and code.isalpha() and code.islower()


def numbered_ids(recording: str, count: int) -> list[str]:
    """For the parts of a recording that have no ids."""
    return [recording] if count == 1 else [f"{recording}-{at + 1:04}" for at in range(count)]


def is_named(entry: Entry) -> bool:
    """Whether another file could say that it means the same speech."""
    return bool(entry.audio or entry.recording or (entry.id and not entry.is_cue))


def with_ids(path: StrPath, entries: list[Entry]) -> Iterator[tuple[str, Entry]]:
    """Each of `entries` by its id, and with the id of its recording where that is known.

    One that has no id takes that of its recording, and its start if it is only a part of it.
    """
    ids = Counter(each.id for each in entries if not each.is_cue)
    files = recording_ids(filter(None, map(_file_of, entries)))

    def placed(entry: Entry) -> tuple[str | None, str | None]:
        name = None if entry.is_cue else entry.id
        recording = files.get(_file_of(entry) or "") or entry.recording
        if name and ids[name] > 1 and entry.start is not None:  # It is the recording's.
            return None, recording or as_id(name)
        return name and as_id(name), recording and as_id(recording)

    parts = Counter(recording for name, recording in map(placed, entries) if not name)
    seen, lines = Counter[str](), dict[str, int | None]()
    for entry in entries:
        key, recording = placed(entry)
        if key is None:
            if recording is None:
                cause = "this utterance has no id and names no audio, as the others do"
                raise InputError(path, cause, "Give it one, or remove it.", entry.line)
            key = recording
            if entry.audio and entry.start is not None and (entry.start or parts[key] > 1):
                start = entry.start if math.isfinite(entry.start) else 0
                key += f"-{round(1000 * start):08}" + f"-{entry.channel}" * bool(entry.channel)
            elif parts[key] > 1 and (not entry.audio or entry.is_cue):
                seen[recording] += 1
                key += f"-{seen[recording]:04}"
        if key in lines:
            where = f"also on line {lines[key]}" if lines[key] else "there twice"
            remedy = "Give each utterance an id of its own, or remove one."
            raise InputError(path, f"the id {key!r} is {where}", remedy, entry.line)
        lines[key] = entry.line
        yield key, entry._replace(recording=recording)


def _file_of(entry: Entry) -> str | None:
    """The name of the audio file that its recording is known by."""
    if entry.recording:
        return entry.recording if is_audio(entry.recording) else None
    return None if entry.is_command else entry.audio
