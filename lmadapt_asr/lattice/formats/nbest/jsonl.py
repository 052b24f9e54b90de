"""N-best lists as JSON Lines, an utterance a line. Scores are natural logs; higher is better::

{"id": "u1", "ref": "A B", "hyps": [{"text": "A B", "score": -1.5}]}
{"id": "u2", "hyps": [{"text": "A B", "am_score": -1.5, "lm_score": -9.1}]}

One JSON array of such objects is read too.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from lmadapt_asr._internal.files import StrPath, decoded_blocks, open_output
from lmadapt_asr.errors import InputError, some_of
from lmadapt_asr.lattice.formats.base import Failures
from lmadapt_asr.lattice.formats.decode_dir import DecodeNotes
from lmadapt_asr.lattice.formats.kaldi.specifiers import plain_path
from lmadapt_asr.lattice.formats.lattice_format import (
    LatticeFormat,
)
from lmadapt_asr.lattice.formats.nbest.lists import (
    CORRECTION,
    SEPARATE_SCORES,
    TOTAL_SCORES,
    Hypothesis,
    NBestList,
    NBestLists,
    checked_score,
)
from lmadapt_asr.lattice.formats.spelt import SpeltWords
from lmadapt_asr.text.symbols import SymbolTable

_OPENING = re.compile(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"')
_ID = re.compile(r'"id"\s*:\s*"([^"\s\\]+)"')
_DOCUMENT = re.compile(r"\s*(?:(?P<array>\[)|\{[ \t]*\n)")
"""An array, or an object spread over lines."""
_NOT_BETWEEN = re.compile(r"[^\s,]")
_NOTES = "lmadapt"
_REMEDY = 'Each line is like {"id": "u1", "hyps": [{"text": "a b", "score": -1.5}]}.'


def open_jsonl(blocks: Iterator[bytes], path: Path, symbols: SpeltWords) -> NBestLists:
    failures, lists, errors = Failures(), [], []
    for number, line in _records(b"".join(decoded_blocks(blocks, path)).decode(), path):
        record = None
        try:
            if line.strip():
                lists.append(_parse(record := json.loads(line), symbols))
        except (ValueError, RecursionError) as error:
            cause = "it is not JSON" if isinstance(error, json.JSONDecodeError) else error
            key = match[1] if (match := _ID.search(line)) else None
            fault = InputError(path, f"the list is bad: {cause}", _REMEDY, number)
            errors.append((key or f"{path}:{number}", fault))
            if key:  # With its reference, if that was read, so that it counts as errors.
                lists.append(NBestList(key, [], _extras(record)))
    if errors and not any(each.hypotheses for each in lists):
        raise errors[0][1]
    for key, fault in errors:
        failures.add(key, fault)
    notes = _notes(lists, path)
    return NBestLists(path, [path], symbols, notes, lambda: lists, write_jsonl, failures=failures)


def _records(text: str, path: Path) -> Iterator[tuple[int, str]]:
    """The text of each list, and the line on which it starts."""
    if not (opening := _DOCUMENT.match(text)):
        yield from enumerate(text.split("\n"), 1)
        return
    is_array, decoder = bool(opening["array"]), json.JSONDecoder()
    at, line, counted = opening.end("array") if is_array else 0, 1, 0
    while (at := _skip(text, at)) < len(text) and text[at] != "]":
        line, counted = line + text.count("\n", counted, at), at
        try:
            record, end = decoder.raw_decode(text, at)
        except (ValueError, RecursionError) as error:
            place = getattr(error, "lineno", line)
            raise InputError(path, "is damaged or cut-off JSON", "Write it again.", place) from None
        if not is_array and isinstance(record, dict) and "hyps" not in record:
            fields = some_of([f'"{name}"' for name in record])
            raise InputError(path, f"is JSON, but no N-best list: it has {fields}", _REMEDY, line)
        yield line, text[at:end]
        at = end
    if is_array and text[at:].strip() != "]":
        raise InputError(path, "is not one whole JSON array", "Write it again.", line)


def _skip(text: str, at: int) -> int:
    """Past the spaces and the comma between two values."""
    return following.start() if (following := _NOT_BETWEEN.search(text, at)) else len(text)


def _extras(record: object) -> dict[str, Any]:
    return {"ref": record["ref"]} if isinstance(record, dict) and "ref" in record else {}


def _notes(lists: list[NBestList], path: Path) -> DecodeNotes:
    if stored := next((each.extras[_NOTES] for each in lists if _NOTES in each.extras), None):
        return DecodeNotes.from_dict(stored, path)
    separate = any(hypothesis.graph_cost for each in lists for hypothesis in each.hypotheses)
    return SEPARATE_SCORES if separate else TOTAL_SCORES


def _parse(record: Any, symbols: SpeltWords) -> NBestList:
    key, hypotheses = str(_take(record, "id", str, int)), []
    if key.split() != [key]:
        raise ValueError(f"the id {key[:60]!r} is empty or holds white space")
    for fields in _take(record, "hyps", list):
        labels = symbols.labels_of(_take(fields, "text", str))
        total, language = fields.pop("score", None), checked_score(fields.pop("lm_score", 0))
        if (acoustic := fields.pop("am_score", total)) is None:
            raise ValueError('a hypothesis has neither "score" nor "am_score"')
        correction = checked_score(fields.pop(CORRECTION, 0))
        costs = -language - correction, -checked_score(acoustic)
        hypotheses.append(Hypothesis(labels, *costs, extras=fields, correction=correction))
    return NBestList(key, hypotheses, record)


def _take(fields: Any, name: str, *kinds: type) -> Any:
    if not isinstance(fields, dict) or not isinstance(fields.get(name), kinds):
        raise ValueError(f'"{name}" is missing, or of the wrong type')
    if isinstance(value := fields.pop(name), str):
        value.encode()  # JSON can spell half of a surrogate pair, which is no character.
    return value


def as_record(nbest: NBestList, symbols: SymbolTable, notes: DecodeNotes) -> dict[str, Any]:
    """The line of `nbest`, best first. ``score`` is the total under the weights of `notes`."""
    hypotheses = [
        {
            "text": " ".join(symbols.words(each.labels)),
            "score": round(each.score(notes.weights), 6),
            "am_score": round(0 - each.acoustic_cost, 6),
            **each.language_scores(),
            **each.extras,
        }
        for each in nbest.ranked(notes.weights).hypotheses
    ]
    return {"id": nbest.key, **nbest.extras, "hyps": hypotheses, _NOTES: notes.as_dict()}


def write_jsonl(
    lists: Iterable[NBestList], output: StrPath, symbols: SymbolTable, notes: DecodeNotes
) -> None:
    with open_output(plain_path(output)) as stream:
        for nbest in lists:
            line = json.dumps(as_record(nbest, symbols, notes), ensure_ascii=False)
            stream.write(line.encode(errors="backslashreplace") + b"\n")


FORMAT = LatticeFormat(
    lambda source: bool(_OPENING.match(source.text)),
    lambda source: open_jsonl(source.blocks(), source.path, SpeltWords(source.words)),
    write_lists=write_jsonl,
    suffixes=(".jsonl", ".json"),
)
