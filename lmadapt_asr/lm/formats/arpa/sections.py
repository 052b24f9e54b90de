"""The text of an ARPA file, cut into sections, and the files that are given in its place."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import as_bytes
from lmadapt_asr._internal.files import StrPath, decoded_blocks, open_input, reading
from lmadapt_asr._internal.files.decoding import HEAD_BYTES
from lmadapt_asr._internal.files.kinds import PLAIN_TEXT, seems_to_be
from lmadapt_asr._internal.word_table import NEWLINE
from lmadapt_asr.errors import InputError, NotTextError

DATA, END = b"data\\", b"end\\"
HIDDEN_MARK = "\ufdd0"
"""Stands for a byte-order mark in a word, which decoding would drop. It is no Unicode character."""

_BLOCK_BYTES = 1 << 20
"""Several blocks are in flight at once, each with its arrays."""
_HEADING = re.compile(rb"[ \t]*\\(data\\|end\\|\d{1,9}-grams:)[ \t]*\n")
_MARK_WITHIN_A_LINE = re.compile(rb"(?<=[^\r\n])" + codecs.BOM_UTF8)
_UNQUANTISED = "Give the ARPA file that quantize-lm was run on."
_OTHER_MODELS = (
    (rb"\s*qARPA\s", "IRSTLM's quantised qARPA", _UNQUANTISED),
    (rb"QblmtI? \d", "a quantised IRSTLM binary", _UNQUANTISED),
    (rb"blmtI? \d", "an IRSTLM binary", "Make ARPA of it with `compile-lm --text=yes IN OUT`."),
    (
        rb"(?i)\s*lm(interpolation|macro|class)\s+\d",
        "an IRSTLM configuration that names other models",
        "Give one of those; `lmadapt mix` interpolates them.",
    ),
    (rb"(nGrAm|NgRaM) \d", "an IRSTLM table of counts", "Estimate a model from it with `tlm`."),
    (rb"SRILM_BINARY_NGRAM", "an SRILM binary", "Make ARPA of it with `ngram -write-lm`."),
    (rb"(?s).{4}Darpa Trigram LM", "a Sphinx DMP file", "Make ARPA of it with sphinx_lm_convert."),
    (rb"mmap lm ", "a KenLM binary", "Give the ARPA file that it was built from."),
)
_FORMATS = "Give ARPA, a .lm, a Sphinx .lm.bin, a G.fst or a G.carpa."
_REMEDIES = (
    ("plain text", f"{_FORMATS} `lmadapt train` makes a model from text."),
    ("lattice|recording|subtitles|symbol table", "Check the order of the arguments."),
    ("Git LFS", "Fetch the file with `git lfs pull`."),
    ("(zip|tar|7z) archive|compressed", "Unpack it, and give the model inside."),
    ("SentencePiece", "Give it to `lmadapt train` as --tokenizer."),
    (r"\.lm |Sphinx binary|binary FST|carpa", "Name its file: only ARPA is read from a pipe."),
)
"""By what the file seems to be."""


class Piece(NamedTuple):
    """Whole lines from the section with this heading, which is empty before the first."""

    heading: bytes
    heading_line: int
    first_line: int
    lines: int
    text: bytes


def read_pieces(path: StrPath) -> Iterator[Piece]:
    """If the file turns out to be no model, the error says what it seems to be."""
    with open_input(path) as stream:
        head, has_data = stream.read(HEAD_BYTES), False
        for magic, kind, remedy in _OTHER_MODELS:
            if re.match(magic, head):
                raise InputError(path, f"is {kind}, not ARPA", remedy)
        try:
            for piece in _pieces(decoded_blocks(_raw_blocks(head, stream), path)):
                has_data |= piece.heading == DATA
                yield piece
        except InputError as error:
            # Text in a legacy encoding may well be a model; binary data is not.
            is_text = not isinstance(error, NotTextError) and seems_to_be(head) == PLAIN_TEXT
            if has_data or is_text or DATA in head:
                raise
    if not has_data:
        raise _not_a_model(path, head)


def _not_a_model(path: StrPath, head: bytes) -> InputError:
    kind = seems_to_be(head)
    seems = f"it seems to be {kind}" if kind else "it is binary data of no known format"
    if kind == PLAIN_TEXT:
        seems += ", and has no \\data\\ line"
    remedy = next((remedy for sign, remedy in _REMEDIES if re.search(sign, kind or "")), _FORMATS)
    return InputError(path, f"is not a language model that can be read: {seems}", remedy)


def _pieces(blocks: Iterator[bytes]) -> Iterator[Piece]:
    heading, heading_line, line = b"", 0, 1
    for block in blocks:
        start = 0
        for match in (*_headings(block), None):
            text = block[start : match.start() if match else len(block)]
            lines = int(np.count_nonzero(as_bytes(text) == NEWLINE))
            yield Piece(heading, heading_line, line, lines, text)
            line += lines
            if match:
                heading, heading_line, start, line = match[1], line, match.end(), line + 1


def _raw_blocks(block: bytes, stream: BinaryIO) -> Iterator[bytes]:
    is_wide = b"\0" in block  # In UTF-16, the bytes of the mark are parts of other characters.
    while block := block + stream.readline(HEAD_BYTES):
        if not is_wide and not block.isascii() and codecs.BOM_UTF8 in block:
            block = _MARK_WITHIN_A_LINE.sub(HIDDEN_MARK.encode(), block)
        yield block
        block = stream.read(min(reading.BLOCK_BYTES, _BLOCK_BYTES))


def _headings(block: bytes) -> Iterator[re.Match[bytes]]:
    at = block.find(b"\\")
    while at >= 0:
        if match := _HEADING.match(block, block.rfind(b"\n", 0, at) + 1):
            yield match
        at = block.find(b"\\", block.find(b"\n", at))
