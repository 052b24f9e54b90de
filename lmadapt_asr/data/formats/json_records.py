"""JSON and JSON Lines: manifests, recognisers' output, and arrays of strings or records.

No layout is built in. Strings are grouped by the keys that lead to them, and one group is the text.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any, TypeAlias

from lmadapt_asr.data.formats import columns
from lmadapt_asr.data.formats.json_values import json_values, value_start
from lmadapt_asr.data.formats.source import Format, Record, Source
from lmadapt_asr.data.formats.spoken import by_pauses

Path: TypeAlias = tuple[str | None, ...]
"""Keys. Arrays take none, and None stands for any key of an object that maps ids to records."""

_STRING = r'"(?:[^"\\\n]|\\.)*"'
_START = re.compile(
    rf"(?:\[\s*){{0,9}}\{{\s*(?:{_STRING}|'\w+')\s*:"
    rf'|(?:\[\s*){{1,9}}{_STRING}\s*(?:,\s*["\d\[{{]|\]\s*(?:[,\]]|\n|$))'
    rf"|(?:\[\s*){{2,9}}(?:[\d.]+\s*,\s*)+{_STRING}"
    r"|(?:\[\s*\]|\{\s*\})\s*$"
)
_SUFFIXES = (".json", ".jsonl", ".ndjson")
_NAMED_START = re.compile(rf"[\[{{]\s*(?:[\[\]{{}}\"]|-?\d[\d.]*\s*,)|{_STRING}\n")
_SAMPLE = 1000
_DEEPEST = 12
_MOST_FIELDS = 40
"""An object with more keys than this, all with values of one type, maps ids to them."""
_SEGMENTS = ("segments", "chunks", "utterances", "transcription")
"""Where recognisers put a recording's text again, in timed parts."""
_AUDIO = frozenset(["recording_id", *columns.ID_NAMES[1:]])
_RANKED = ("alternatives", "nbest", "NBest")
_HAS_DIGIT = re.compile(r"\d")
_SURROGATE = re.compile("[\ud800-\udfff]")


def _recognises(source: Source) -> bool:
    head, at = source.head, value_start(source.head)
    if source.suffix in _SUFFIXES and _NAMED_START.match(head, at):
        return True
    # A heading and then a code block is how Markdown may start.
    is_in_a_page = "\n```" in head[:at] or "\n" in head.partition("\n```")[2].strip()
    return not is_in_a_page and _START.match(head, at) is not None


def _read(source: Source) -> Iterator[Record]:
    values = (_row(value) if isinstance(value, list) else value for value in json_values(source))
    sample = list(islice(values, _SAMPLE))
    strings: dict[Path, list[str]] = defaultdict(list)
    for value in sample:
        _gather(value, (), strings, may_map=len(sample) == 1 or _is_single(value))
    paths = {".".join(key for key in path if key is not None): path for path in strings}
    if not columns.columns_in_use():
        paths = {name: path for name, path in paths.items() if not _is_repeat(path, strings)}
    names = columns.text_columns(source, {n: strings[p] for n, p in paths.items()}, "field")
    records = _records(source, chain(sample, values), [paths[name] for name in names])
    first = next(_follow(sample, paths[names[0]], {}, None, False), Record(""))
    are_words = paths[names[0]][-1:] == ("word",) and first.start is not None
    return by_pauses(record._replace(id=None) for record in records) if are_words else records


def _records(source: Source, values: Iterator[Any], paths: list[Path]) -> Iterator[Record]:
    without_text = 0
    for value in values:
        records = [record for path in paths for record in _follow(value, path, {}, None, False)]
        # Vosk prints what it has heard so far between its results.
        without_text += not records and not (isinstance(value, dict) and "partial" in value)
        yield from records
    if without_text:
        source.notes.append(f"which {without_text:,} of its records lack")


def _is_single(value: Any) -> bool:
    return isinstance(value, dict) and len(value) == 1


def _gather(value: Any, path: Path, strings: dict[Path, list[str]], *, may_map: bool) -> None:
    if isinstance(value, str):
        if len(strings[path]) < _SAMPLE:
            strings[path].append(value)
    elif isinstance(value, list):
        for item in _items(value, path[-1] if path else None)[:_SAMPLE]:
            _gather(item, path, strings, may_map=False)
    elif isinstance(value, dict) and len(path) < _DEEPEST:
        are_ids = len(value) > _MOST_FIELDS or all(map(_HAS_DIGIT.search, value))
        is_map = may_map and are_ids and len(set(map(type, value.values()))) == 1
        for key, item in islice(value.items(), _SAMPLE):
            if key != "partial":
                _gather(item, (*path, None if is_map else key), strings, may_map=may_map)


def _items(array: list[Any], key: str | None) -> list[Any]:
    """The items of `array` and of the arrays in it; of an N-best list, only the best."""
    items = array[:1] if key in _RANKED else array
    for _ in range(_DEEPEST):
        if list not in map(type, items):
            return items
        items = [each for item in items for each in _row(item)]
    return []


def _row(item: Any) -> list[Any]:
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


def _follow(
    value: Any, path: Path, owner: dict[str, Any], name: str | None, is_cue: bool
) -> Iterator[Record]:
    """The strings at the end of `path`. `owner` is the object that holds `value`."""
    if isinstance(value, list):
        for item in _items(value, None):
            yield from _follow(item, path, owner, name, is_cue)
    elif not path:
        if isinstance(value, str):
            text = value if value.isascii() else _SURROGATE.sub("", value)
            start, end = columns.times(owner)
            own_id = columns.id_of(owner)
            # Whisper's segments and YouTube's captions have times, and no utterance of their own.
            is_utterance = not (own_id or "0").isdecimal() or not _AUDIO.isdisjoint(owner)
            is_cue = is_cue or (start is not None and not is_utterance)
            yield Record(text, own_id or name, start, end, is_cue)
    elif isinstance(value, dict):
        key, rest = path[0], path[1:]
        if key is None:
            for each, item in value.items():
                yield from _follow(item, rest, {}, each, is_cue)
        elif key in value:
            item = value[key][:1] if key in _RANKED and isinstance(value[key], list) else value[key]
            yield from _follow(item, rest, value, name, (key in _SEGMENTS and bool(rest)) or is_cue)


FORMAT = Format("JSON", _recognises, _read)
