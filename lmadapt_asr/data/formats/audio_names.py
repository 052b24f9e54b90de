"""The names of audio files, and the ids that their recordings get."""

from __future__ import annotations

import posixpath
from collections import Counter
from collections.abc import Iterable

AUDIO_SUFFIXES = (
    *(".wav", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".sph", ".aiff", ".aif", ".aifc"),
    *(".au", ".caf", ".w64"),
)
MEDIA_SUFFIXES = (
    *(".m4a", ".m4b", ".aac", ".wma", ".amr", ".ac3", ".mka", ".weba", ".wv", ".mp2", ".mpga"),
    *(".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".wmv", ".flv", ".mpg", ".mpeg", ".3gp"),
)
"""These need FFmpeg's decoders, which the extra ``media`` brings."""
_SUFFIXES = AUDIO_SUFFIXES + MEDIA_SUFFIXES
_FILE_SUFFIXES = (*_SUFFIXES, ".txt", ".srt", ".vtt", ".json")


def is_audio(name: str) -> bool:
    return name.lower().endswith(_SUFFIXES)


def as_id(name: str) -> str:
    """An id is one word."""
    return "_".join(name.split())


def stem(name: str) -> str:
    """A file's name without its folders or its endings, as an id.

    >>> stem("C:\\\\calls\\\\Call 1.WAV"), stem("out/talk.mp3.json"), stem("v1.2")
    ('Call_1', 'talk', 'v1.2')
    """
    name = name.replace("\\", "/").rpartition("/")[2]
    while name.lower().endswith(_FILE_SUFFIXES) and (shorter := name.rpartition(".")[0]):
        name = shorter
    return as_id(name)


def recording_ids(files: Iterable[str]) -> dict[str, str]:
    """A file's id is its stem; or, where stems repeat, its path below the folder of them all.

    >>> list(recording_ids(["d/x/a.wav", "d/y/a.wav", "d/b.wav"]).values())
    ['x-a.wav', 'y-a.wav', 'b']
    """
    ids = {file: stem(file) for file in files}
    uses = Counter(ids.values())
    if len(uses) < len(ids):
        paths = {file: posixpath.normpath(file.replace("\\", "/")) for file in ids}
        shared = posixpath.commonprefix(list(paths.values())).rfind("/") + 1
        for file, name in ids.items():
            if uses[name] > 1:
                ids[file] = as_id(paths[file][shared:].strip("/").replace("/", "-"))
    return ids
