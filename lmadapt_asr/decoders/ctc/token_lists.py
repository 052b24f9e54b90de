"""Read a CTC model's tokens, in the order of its outputs."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from lmadapt_asr._internal.files import StrPath, plain_name, read_bytes, read_lines, split_fields
from lmadapt_asr.errors import InputError

TokenSource: TypeAlias = StrPath | Sequence[str] | Mapping[str, int]

_REMEDY = "Give the model's tokens.txt, vocab.json or SentencePiece .model."
_PIECE_FIELD = 1
"""In SentencePiece's schema: of a model, its pieces; of a piece, its text."""
_VARINT, _LENGTH_DELIMITED, _FIXED_BYTES = 0, 2, {1: 8, 5: 4}


def name_of(source: TokenSource) -> str:
    """What messages call `source`."""
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "the token list"


def read_token_list(source: TokenSource) -> list[str]:
    """The tokens of a file, of a list, or of a mapping from tokens to their columns."""
    name = name_of(source)
    if not isinstance(source, str | os.PathLike):
        tokens = _in_order(source, name)
    elif (data := read_bytes(source)).startswith(b"\n") and (pieces := _pieces(data)):
        tokens = pieces
    elif plain_name(source).endswith(".model"):
        raise InputError(name, "is not a SentencePiece model, or is cut off", _REMEDY)
    elif plain_name(source).endswith(".json") or data.lstrip().startswith((b'{"', b"{\n")):
        tokens = _from_json(Path(source))
    else:
        tokens = _from_lines(list(read_lines(source)), name)
    if not any(token.strip() for token in tokens):
        raise InputError(name, "holds no tokens", _REMEDY)
    return tokens


def _in_order(tokens: Any, name: str) -> list[str]:
    if isinstance(tokens, Mapping):
        if not all(isinstance(column, int) for column in tokens.values()):
            remedy = "If it has a vocabulary for each language, give that of one."
            raise InputError(name, "does not map tokens to numbers", remedy)
        return _by_column(list(tokens.items()), name)
    if not hasattr(tokens, "__iter__") or not all(isinstance(each, str) for each in tokens):
        raise InputError(name, "is not a list of strings", _REMEDY)
    return list(tokens)


def _by_column(numbered: list[tuple[str, int]], name: str) -> list[str]:
    token_of = {column: token for token, column in numbered}
    for column in range(len(numbered)):
        if column not in token_of:
            remedy = "Number the tokens from 0, each once, as the model's outputs are."
            raise InputError(name, f"has no token number {column}", remedy)
    return [token_of[column] for column in range(len(numbered))]


def _from_json(path: Path) -> list[str]:
    tokens = _load_json(path)
    if isinstance(tokens, dict) and isinstance(tokens.get("labels"), list):  # pyctcdecode's.
        tokens = tokens["labels"]
    added = path.with_name("added_tokens.json")  # Where transformers keeps the last few.
    if isinstance(tokens, dict) and path.name == "vocab.json" and added.is_file():
        tokens |= more if isinstance(more := _load_json(added), dict) else {}
    return _in_order(tokens, str(path))


def _load_json(path: Path) -> Any:
    try:
        return json.loads("\n".join(read_lines(path)))
    except json.JSONDecodeError as error:
        raise InputError(path, f"is not JSON ({error.msg})", _REMEDY, error.lineno) from None


def _from_lines(lines: list[str], name: str) -> list[str]:
    """A token a line: alone, with its number, or with SentencePiece's score after a tab."""
    while lines and not lines[-1]:
        lines.pop()
    rows = [split_fields(line) for line in lines]
    if all(len(row) <= 1 for row in rows):
        return [row[0] if row else line[:1] for row, line in zip(rows, lines, strict=True)]
    if all("\t" in line for line in lines) and not all(row[-1].isdecimal() for row in rows if row):
        return [line.split("\t")[0] for line in lines]
    numbered = []
    for number, (row, line) in enumerate(zip(rows, lines, strict=True), 1):
        row = [" ", *row] if len(row) == 1 and line[0] in " \t" else row
        if len(row) != 2 or not row[1].isdecimal():
            remedy = "Each line is a token and its number, or each is a token alone."
            raise InputError(name, f"cannot read {line[:60]!r}", remedy, number)
        numbered.append((row[0], int(row[1])))
    return _by_column(numbered, name)


def _pieces(model: bytes) -> list[str]:
    """The pieces of a SentencePiece model; none if it is something else."""
    try:
        return [next(_fields(piece)).decode() for piece in list(_fields(model))]
    except (LookupError, StopIteration, UnicodeDecodeError):
        return []


def _fields(message: bytes) -> Iterator[bytes]:
    """The values of `_PIECE_FIELD` in a protocol buffer. This spares the core a dependency."""
    at = 0
    while at < len(message):
        tag, at = _varint(message, at)
        if tag & 7 == _VARINT:
            size, at = 0, _varint(message, at)[1]
        elif tag & 7 == _LENGTH_DELIMITED:
            size, at = _varint(message, at)
        else:
            size = _FIXED_BYTES[tag & 7]
        if (at := at + size) > len(message):
            raise IndexError(at)
        if tag == _PIECE_FIELD << 3 | _LENGTH_DELIMITED:
            yield message[at - size : at]


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = shift = 0
    while True:
        value, shift, at = value | (data[at] & 127) << shift, shift + 7, at + 1
        if data[at - 1] < 128:
            return value, at
