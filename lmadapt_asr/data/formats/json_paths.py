"""Find the text in JSON of no known layout, by the keys that lead to its strings."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import Any, TypeAlias

from lmadapt_asr.data.formats import columns
from lmadapt_asr.data.formats.audio_names import is_audio
from lmadapt_asr.data.formats.fields import entry_of
from lmadapt_asr.data.formats.source import Entry, Record

Path: TypeAlias = tuple[str | None, ...]
"""Keys. Arrays take none, and None stands for any key of an object that maps ids to records."""

SAMPLE = 1000
_DEEPEST = 12
_MOST_FIELDS = 40
"""An object with more keys than this, all with values of one type, maps ids to them."""
_SEGMENTS = ("segments", "chunks", "utterances", "transcription")
"""Where recognisers put a recording's text again, in timed parts."""
_AUDIO = frozenset(["recording_id", *columns.ID_NAMES[1:]])
_RANKED = ("alternatives", "nbest", "NBest")
_HAS_DIGIT = re.compile(r"\d")


def fields_of(sample: list[Any]) -> tuple[dict[str, Path], dict[str, list[str]]]:
    """By name, the way to each field that may be the text, and its first strings."""
    strings: dict[Path, list[str]] = defaultdict(list)
    for value in sample:
        _gather(value, (), strings, may_map=len(sample) == 1 or _is_single(value))
    paths = {".".join(key for key in path if key is not None): path for path in strings}
    if not columns.is_asked_for(list(paths)):
        paths = {name: path for name, path in paths.items() if not _is_repeat(path, strings)}
    return paths, {name: strings[path] for name, path in paths.items()}


def _is_id(key: str) -> bool:
    return _HAS_DIGIT.search(key) is not None or is_audio(key)


def _is_single(value: Any) -> bool:
    return isinstance(value, dict) and len(value) == 1


def _gather(value: Any, path: Path, strings: dict[Path, list[str]], *, may_map: bool) -> None:
    if isinstance(value, str):
        if len(strings[path]) < SAMPLE:
            strings[path].append(value)
    elif isinstance(value, list):
        for item in _items(value, path[-1] if path else None)[:SAMPLE]:
            _gather(item, path, strings, may_map=False)
    elif isinstance(value, dict) and len(path) < _DEEPEST:
        are_ids = len(value) > _MOST_FIELDS or all(map(_is_id, value))
        is_map = may_map and are_ids and len(set(map(type, value.values()))) == 1
        for key, item in islice(value.items(), SAMPLE):
            if key != "partial":
                _gather(item, (*path, None if is_map else key), strings, may_map=may_map)


def _items(array: list[Any], key: str | None) -> list[Any]:
    """The items of `array` and of the arrays in it; of an N-best list, only the best."""
    items = array[:1] if key in _RANKED else array
    for _ in range(_DEEPEST):
        if list not in map(type, items):
            return items
        items = [each for item in items for each in row(item)]
    return []


def row(item: Any) -> list[Any]:
    """An array in an array is a row of a table, as in ``[["u1", "words"]]``: its id is no text."""
    if not isinstance(item, list):
        return [item]
    return [cell for cell in item if not (isinstance(cell, str) and columns.is_datum(cell))]


def _is_repeat(path: Path, strings: dict[Path, list[str]]) -> bool:
    """Whether these strings say again what others do: a recording's whole text, or its words."""
    if path[-1:] == ("text",) and any((*path[:-1], key, "text") in strings for key in _SEGMENTS):
        return True
    if path[-2:-1] in (("words",), ("tokens",), ("result",)):
        return any((*path[:-2], key) in strings for key in ("text", "transcript"))
    return False


def records_in(
    value: Any, path: Path, owner: dict[str, Any], name: str | None, is_cue: bool
) -> Iterator[Record]:
    """The strings at the end of `path`. `owner` is the object that holds `value`."""
    if isinstance(value, list):
        for item in _items(value, None):
            yield from records_in(item, path, owner, name, is_cue)
    elif not path:
        if isinstance(value, str):
            start, end = columns.times(owner)
            own_id = columns.id_of(owner)
            # Whisper's segments and YouTube's captions have times, and no utterance of their own.
            is_utterance = not (own_id or "0").isdecimal() or not _AUDIO.isdisjoint(owner)
            is_cue = is_cue or (start is not None and not is_utterance)
            yield Record(value, own_id or name, start, end, is_cue)
    elif isinstance(value, dict):
        key, rest = path[0], path[1:]
        if key is None:
            for each, item in value.items():
                yield from records_in(item, rest, {}, each, is_cue)
        elif key in value:
            item = value[key][:1] if key in _RANKED and isinstance(value[key], list) else value[key]
            yield from records_in(
                item, rest, value, name, (key in _SEGMENTS and bool(rest)) or is_cue
            )


def entries_in(value: Any, path: Path, outer: Entry) -> Iterator[Entry]:
    """The utterances at the end of `path`, with what the objects on the way say of them."""
    if isinstance(value, list):
        if not path and (outer.id or outer.audio):  # Its words, one by one.
            yield outer._replace(text=" ".join(x for x in value if isinstance(x, str)))
            return
        # These are parts of what `outer` names.
        part = outer._replace(id=None, recording=outer.recording or outer.id)
        for item in _items(value, None):
            yield from entries_in(item, path, part)
    elif not path:
        is_text = isinstance(value, str | int | float) and value == value  # pandas writes NaN.
        yield outer._replace(text=str(value) if is_text else None)
    elif not isinstance(value, dict):
        return
    elif (key := path[0]) is None:
        for name, item in value.items():
            yield from entries_in(item, path[1:], outer._replace(id=name))
    elif value:
        here, item = entry_of(value, outer, key), value.get(key)
        if key in _RANKED and isinstance(item, list):
            item = item[0] if item else None
        if item is None:
            yield here
        else:
            is_cut = key in _SEGMENTS and len(path) > 1
            yield from entries_in(item, path[1:], here._replace(is_cue=True) if is_cut else here)
