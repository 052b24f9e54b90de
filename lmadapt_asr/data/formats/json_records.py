"""JSON and JSON Lines: manifests, recognisers' output, and arrays of strings or records.

Unless it has one of `LAYOUTS`, strings are grouped by the keys that lead to them, and one group is
the text.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any, TypeAlias

from lmadapt_asr.data.formats import columns
from lmadapt_asr.data.formats.audio_names import is_audio
from lmadapt_asr.data.formats.json_layouts import LAYOUTS, JsonLayout
from lmadapt_asr.data.formats.json_paths import SAMPLE, Path, entries_in, fields_of, records_in, row
from lmadapt_asr.data.formats.json_values import json_values, value_start
from lmadapt_asr.data.formats.source import Entry, Format, Record, Source
from lmadapt_asr.data.formats.spoken import by_pauses
from lmadapt_asr.errors import InputError

_STRING = r'"(?:[^"\\\n]|\\.)*"'
_START = re.compile(
    rf"(?:\[\s*){{0,9}}\{{\s*(?:{_STRING}|'\w+')\s*:"
    rf'|(?:\[\s*){{1,9}}{_STRING}\s*(?:,\s*["\d\[{{]|\]\s*(?:[,\]]|\n|$))'
    rf"|(?:\[\s*){{2,9}}(?:[\d.]+\s*,\s*)+{_STRING}"
    r"|(?:\[\s*\]|\{\s*\})\s*$"
)
_SUFFIXES = (".json", ".jsonl", ".ndjson")
_NAMED_START = re.compile(rf"[\[{{]\s*(?:[\[\]{{}}\"]|-?\d[\d.]*\s*,)|{_STRING}\n")


def _recognises(source: Source) -> bool:
    head, at = source.head, value_start(source.head)
    if source.suffix in _SUFFIXES and _NAMED_START.match(head, at):
        return True
    # A heading and then a code block is how Markdown may start.
    is_in_a_page = "\n```" in head[:at] or "\n" in head.partition("\n```")[2].strip()
    return not is_in_a_page and _START.match(head, at) is not None


_Numbered: TypeAlias = Iterator[tuple[int, Any]]


def _read(source: Source) -> Iterator[Record]:
    sample, values = _values(source)
    layout = None if columns.columns_in_use() else _layout_of(sample)
    if layout and layout.is_text:
        entries = _laid_out(source, layout, values)
        return (Record(x.text, x.id, x.start, x.end, x.is_cue) for x in entries if x.text)
    paths, strings = fields_of(sample)
    names = columns.text_columns(source, strings, "field")
    records = _records(source, values, [paths[name] for name in names])
    first = next(records_in(sample, paths[names[0]], {}, None, False), Record(""))
    are_words = paths[names[0]][-1:] == ("word",) and first.start is not None
    return by_pauses(record._replace(id=None) for record in records) if are_words else records


def _entries(source: Source) -> Iterator[Entry]:
    sample, values = _values(source)
    paths, strings = fields_of(sample)
    if (layout := _layout_of(sample)) and not columns.is_asked_for(list(paths)):
        return _laid_out(source, layout, values)
    if not sample:
        return iter(())
    source.notes += ["a NeMo manifest"] * ("audio_filepath" in paths)
    name = columns.transcript_column(source, strings, "field", may_be_words=not source.wants_audio)
    if name is None:  # A record is then found where its audio is, and has no text under "".
        audio = (paths[x] for x, found in strings.items() if is_audio(found[0]))
        path: Path = (*next(audio, ())[:-1], "")
    else:
        path = paths[name]
    return (x for line, value in values for x in entries_in(value, path, Entry(None, line=line)))


def _values(source: Source) -> tuple[list[Any], _Numbered]:
    """The first values of the file, and all of them."""
    values = ((at, row(x) if isinstance(x, list) else x) for at, x in json_values(source))
    sample = list(islice(values, SAMPLE))
    return [value for _, value in sample], chain(sample, values)


def _layout_of(sample: list[Any]) -> JsonLayout | None:
    objects = [value for value in sample if isinstance(value, dict)]
    return next((layout for layout in LAYOUTS if any(map(layout.fits, objects))), None)


def _laid_out(source: Source, layout: JsonLayout, values: _Numbered) -> Iterator[Entry]:
    source.notes.append(layout.name)
    line = None

    def objects() -> Iterator[Any]:
        nonlocal line
        for line, value in values:  # noqa: B007
            yield value

    try:
        for entry in layout.entries(source, objects()):
            yield entry if source.role == "text" else entry._replace(line=line)
    except (LookupError, TypeError, AttributeError, ValueError, OverflowError) as error:
        fault = f"lacks {error}" if isinstance(error, KeyError) else "has a field of a wrong type"
        cause = f"is JSON, {layout.name}, but this record {fault}"
        raise InputError(source.path, cause, "Mend it, or write the file again.", line) from None


def _records(source: Source, values: _Numbered, paths: list[Path]) -> Iterator[Record]:
    without_text = 0
    for _, value in values:
        records = [record for path in paths for record in records_in(value, path, {}, None, False)]
        # Vosk prints what it has heard so far between its results.
        without_text += not records and not (isinstance(value, dict) and "partial" in value)
        yield from records
    if without_text:
        source.notes.append(f"which {without_text:,} of its records lack")


FORMAT = Format("JSON", _recognises, _read, _entries)
