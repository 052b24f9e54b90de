"""N-best lists as Vosk gives them after ``SetMaxAlternatives``: a file of results, or a folder::

{"alternatives": [{"confidence": 231.4, "text": "a cat"}, {"confidence": 229.0, "text": "a hat"}]}

``confidence`` is minus the whole cost of a path: a natural log, the language model's included.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from lmadapt_asr._internal.files import StrPath, decoded_blocks, plain_name, write_lines
from lmadapt_asr.data.entries import numbered_ids, recording_of
from lmadapt_asr.data.formats import Source
from lmadapt_asr.data.formats.audio_names import as_id, stem
from lmadapt_asr.data.formats.fields import entry_of
from lmadapt_asr.data.formats.json_values import json_values
from lmadapt_asr.errors import InputError
from lmadapt_asr.lattice.formats.base import Failures
from lmadapt_asr.lattice.formats.decode_dir import DecodeNotes
from lmadapt_asr.lattice.formats.kaldi.specifiers import plain_path
from lmadapt_asr.lattice.formats.lattice_format import LatticeFormat, LatticeSource
from lmadapt_asr.lattice.formats.nbest.jsonl import write_jsonl
from lmadapt_asr.lattice.formats.nbest.lists import (
    TOTAL_SCORES,
    Hypothesis,
    NBestList,
    NBestLists,
    checked_score,
)
from lmadapt_asr.lattice.formats.spelt import SpeltWords
from lmadapt_asr.text.symbols import SymbolTable

_OPENING = re.compile(
    rb'\s*(?:\[\s*)?\{(?:\s*"(?!hyps")\w+"\s*:\s*(?:"[^"]*"|\d+)\s*,)*'
    rb'\s*"(?:alternatives"\s*:\s*\[|partial"|result"\s*:\s*\[\s*\{\s*"conf")'
)
_REMEDY = "Decode with SetMaxAlternatives(10), and save each Result() and the FinalResult()."


def _files_in(folder: Path) -> list[Path]:
    names = (".json", ".jsonl")
    return sorted(x for x in folder.iterdir() if plain_name(x).endswith(names) and x.name[0] != ".")


def _recognises(source: LatticeSource) -> bool:
    if not source.is_folder:
        return _OPENING.match(source.text) is not None
    return any(_OPENING.match(Source.open(x).first_block) for x in _files_in(source.path)[:1])


def _open(source: LatticeSource) -> NBestLists:
    path, symbols, failures = source.path, SpeltWords(source.words), Failures()
    opened = (
        map(Source.open, _files_in(path))
        if source.is_folder
        else [Source.of(path, decoded_blocks(source.blocks(), path))]
    )
    lists = [each for file in opened for each in _lists_in(file, symbols, failures)]
    # Vosk's own layout has no room for weights, so rescored lists are written as JSON Lines.
    return NBestLists(
        path, [path], symbols, TOTAL_SCORES, lambda: lists, write_jsonl, failures=failures
    )


def _lists_in(file: Source, symbols: SpeltWords, failures: Failures) -> Iterator[NBestList]:
    """A result takes its id from the name of its file, unless it was given one."""
    results = [x for x in json_values(file) if not (isinstance(x[1], dict) and "partial" in x[1])]
    keys = numbered_ids(recording_of(file.path), len(results))
    for key, (line, result) in zip(keys, results, strict=True):
        if not isinstance(result, dict) or not isinstance(result.get("alternatives"), list):
            raise InputError(file.path, "this result has no alternatives", _REMEDY, line)
        entry = entry_of(result)
        key = as_id(entry.id or stem(entry.audio or "")) or key
        try:
            yield NBestList(key, [_hypothesis(each, symbols) for each in result["alternatives"]])
        except ValueError as error:
            failures.add(key, InputError(file.path, f"the list is bad: {error}", _REMEDY, line))
            yield NBestList(key, [])


def _hypothesis(fields: Any, symbols: SpeltWords) -> Hypothesis:
    if not isinstance(fields, dict) or not isinstance(fields.get("text"), str):
        raise ValueError('an alternative has no "text"')
    score = checked_score(fields.get("confidence"))
    return Hypothesis(symbols.labels_of(fields["text"]), 0.0, -score)


def _write(
    lists: Iterable[NBestList], output: StrPath, symbols: SymbolTable, notes: DecodeNotes
) -> None:
    def line(nbest: NBestList) -> str:
        alternatives = [
            {
                "confidence": round(x.score(notes.weights), 6),
                "text": " ".join(symbols.words(x.labels)),
            }
            for x in nbest.ranked(notes.weights).hypotheses
        ]
        return json.dumps({"alternatives": alternatives, "id": nbest.key}, ensure_ascii=False)

    write_lines(plain_path(output), map(line, lists))


FORMAT = LatticeFormat(_recognises, _open, write_lists=_write)
