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
_HALF_PAIR = re.compile(r"\\u[dD][89a-fA-F]")
_ESCAPES = re.compile(r"(?i)(\\ud[89ab]..\\ud[c-f]..|\\\\)|\\ud[89a-f]..")
"""JSON can spell half of a surrogate pair, which is no character. The group is what stays."""
_REMEDY = "Mend it, or save the text alone, a sentence a line."


def value_start(text: str, at: int = 0) -> int:
    """Where the next value may start."""
    between = _BETWEEN_VALUES.match(text, at)
    return between.end() if between else at


def json_values(source: Source) -> Iterator[tuple[int, Any]]:
    """Each with its line. Only it, and a block of the file, are held in memory."""
    decode, blocks = json.JSONDecoder(strict=False).raw_decode, source.blocks()
    text, at, in_array = "", 0, False
    line, counted = 1, 0
    while True:
        at = value_start(text, at)
        if text.startswith("]" if in_array else "[", at):
            at, in_array = at + 1, not in_array
            continue
        fault, line, counted = None, line + text.count("\n", counted, at), at
        if at < len(text):
            try:
                value, end = decode(text, at)
                if _HALF_PAIR.search(text, at, end):
                    value = decode(_ESCAPES.sub(r"\1", text[at:end]))[0]
            except json.JSONDecodeError as error:
                fault = error
            except (RecursionError, ValueError):
                cause = "is JSON that is nested too deeply, or has too long a number"
                raise InputError(source.path, cause, _REMEDY, line) from None
            else:
                at = end
                yield line, value
                continue
        # Blocks are whole lines, so only a fault at the very end may be mended by reading on.
        is_cut = not fault or fault.pos >= len(text.rstrip()) or "Unterminated" in fault.msg
        more = _at_least(blocks, len(text) - at) if is_cut else ""
        if fault and not more:
            cause = f"is damaged or cut-off JSON ({fault.msg.removesuffix(' at').lower()})"
            line += text.count("\n", at, min(fault.pos, len(text) - 1))
            raise InputError(source.path, cause, _REMEDY, line)
        if not more:
            break
        text, at, counted = text[at:] + more, 0, 0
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
