"""Stream the values of a JSON file: one, one a line, or the items of a top-level array."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from lmadapt_asr.data.formats.source import Source
from lmadapt_asr.errors import InputError

_BETWEEN_VALUES = re.compile(r"(?:[\s,]+|(?://|#|```).*|/\*(?s:.*?)\*/)*+")
"""People add comments, and copy a fence along with the JSON."""
_REMEDY = "Mend it, or save the text alone, a sentence a line."


def value_start(text: str, at: int = 0) -> int:
    """Where the next value may start."""
    between = _BETWEEN_VALUES.match(text, at)
    return between.end() if between else at


def json_values(source: Source) -> Iterator[Any]:
    """Only the value being read, and a block of the file, are held in memory."""
    decode, blocks = json.JSONDecoder(strict=False).raw_decode, source.blocks()
    text, at, first_line, in_array = "", 0, 1, False
    while True:
        at = value_start(text, at)
        if text.startswith("]" if in_array else "[", at):
            at, in_array = at + 1, not in_array
            continue
        fault = None
        if at < len(text):
            try:
                value, at = decode(text, at)
            except json.JSONDecodeError as error:
                fault = error
            except (RecursionError, ValueError):
                cause = "is JSON that is nested too deeply, or has too long a number"
                raise InputError(source.path, cause, _REMEDY) from None
            else:
                yield value
                continue
        # Blocks are whole lines, so only a fault at the very end may be mended by reading on.
        is_cut = not fault or fault.pos >= len(text.rstrip()) or "Unterminated" in fault.msg
        more = _at_least(blocks, len(text) - at) if is_cut else ""
        if fault and not more:
            cause = f"is damaged or cut-off JSON ({fault.msg.removesuffix(' at').lower()})"
            line = first_line + text.count("\n", 0, min(fault.pos, len(text) - 1))
            raise InputError(source.path, cause, _REMEDY, line)
        if not more:
            break
        text, at, first_line = text[at:] + more, 0, first_line + text.count("\n", 0, at)
    if in_array:
        raise InputError(source.path, "is cut-off JSON: its array does not end", _REMEDY)


def _at_least(blocks: Iterator[bytes], size: int) -> str:
    """Doubling what is held keeps the time for one huge value linear."""
    taken = []
    for block in blocks:
        taken.append(block)
        if (size := size - len(block)) < 0:
            break
    return b"".join(taken).decode()
