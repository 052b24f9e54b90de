"""Lattices wherever they are kept: a decode directory, an archive, SLF files, N-best lists."""

from __future__ import annotations

import os
import re
from pathlib import Path

from lmadapt_asr._internal.files import (
    StrPath,
    kinds,
    require_whole,
)
from lmadapt_asr.data.transcripts import Transcripts, TranscriptSource, read_transcripts
from lmadapt_asr.errors import InputError, LmadaptError
from lmadapt_asr.lattice.formats import FORMATS
from lmadapt_asr.lattice.formats.base import Lattices, Transform
from lmadapt_asr.lattice.formats.kaldi.specifiers import Specifier
from lmadapt_asr.lattice.formats.lattice_format import (
    HEAD_BYTES,
    LatticeSource,
    lattice_format,
)
from lmadapt_asr.lattice.formats.nbest import jsonl
from lmadapt_asr.lattice.formats.spelt import SpeltWords
from lmadapt_asr.text.symbols import SymbolTable

__all__ = ["Lattices", "Transform", "open_lattices", "read_reference", "reference_source"]

_LATER_LIST = re.compile(rb'\n\s*\[?\s*\{\s*"')
_REMEDY = (
    "Give a decode directory, a Kaldi archive, SLF, or N-best lists as JSON Lines like "
    '{"id": "u1", "hyps": [{"text": "a b", "score": -1.5}]}.'
)


def open_lattices(
    source: StrPath,
    words: StrPath | SymbolTable | None = None,
    allow_pipes: bool = False,
    *,
    needs_words: bool = True,
) -> Lattices:
    """Open lattices or N-best lists of any kind, by their content.

    `source` is a path, ``-``, or a Kaldi specifier. Without `words`, a ``words.txt`` is looked for
    beside the lattices, then one folder up. `allow_pipes` lets commands in an scp file run.
    """
    if not isinstance(source, str | os.PathLike):
        raise LmadaptError(f"Lattices are given by a path, not as {type(source).__name__}.")
    opened = LatticeSource(Specifier.parse(source), words, allow_pipes, needs_words)
    if opened.is_folder:
        require_whole(opened.path)
    for each in map(lattice_format, FORMATS):
        if each.recognises(opened):
            return each.open(opened)
    raise _unknown(opened)


def read_reference(data: TranscriptSource) -> Transcripts:
    """The references in a data set, in transcripts of any format, or in N-best lists."""
    return read_transcripts(reference_source(data))


def reference_source(data: TranscriptSource) -> TranscriptSource:
    """`data`; or if it is N-best lists, their ``ref`` fields, which a bad list does not stop."""
    if not isinstance(data, str | os.PathLike) or not (path := Path(data)).is_file():
        return data
    source = LatticeSource(Specifier(str(path)))
    if not (jsonl.FORMAT.recognises(source) and b'"hyps"' in source.text):
        return data
    lists = jsonl.open_jsonl(source.blocks(), path, SpeltWords()).lists()
    found = {each.key: ref for each in lists if isinstance(ref := each.extras.get("ref"), str)}
    if not found:
        raise InputError(path, 'has no "ref" fields', "Give the references as a text file.")
    return found


def _unknown(source: LatticeSource) -> InputError:
    if source.is_folder:
        return InputError(
            source.path, "holds no lat.N.gz, SLF files or N-best lists", "Decode first."
        )
    kind, remedy = kinds.seems_to_be(source.head[:HEAD_BYTES]), _REMEDY
    if kind == kinds.EMPTY:
        return InputError(source.path, "is empty, so it holds no lattices", "Decode first.")
    if kind == kinds.SPHINX_LATTICE:
        remedy = "Save it as SLF, with PocketSphinx's write_htk() or -outlatfmt htk."
    elif kind == kinds.PLAIN_TEXT and _LATER_LIST.search(source.text):
        remedy = "JSON Lines has one object a line, and nothing else: remove what is before them."
    seeming = f": it seems to be {kind}" if kind else ""
    return InputError(source.path, f"is in no format of lattices or N-best lists{seeming}", remedy)
