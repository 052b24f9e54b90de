"""A reference or a hypothesis as it was given. A file is read once, so it may be a pipe."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from unicodedata import normalize

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.data.formats import Entry, Source, ctm, stm
from lmadapt_asr.data.formats.source import Role
from lmadapt_asr.data.transcript_file import PairsBy, TranscriptFile, read_file
from lmadapt_asr.data.transcripts import (
    Listed,
    TranscriptSource,
    file_or_transcripts,
    open_transcripts,
)
from lmadapt_asr.errors import InputError, LmadaptError
from lmadapt_asr.scoring.first_words import Side, settled
from lmadapt_asr.scoring.inputs import ScoringSource, guess_format
from lmadapt_asr.scoring.pairing import Pair, pair_up

_TIMED = {"stm": stm.FORMAT, "ctm": ctm.FORMAT}


class Given:
    def __init__(self, source: TranscriptSource, role: Role) -> None:
        given = file_or_transcripts(source)
        self.is_listed, self.is_file = isinstance(given, Listed), not isinstance(given, Mapping)
        self.timed: ScoringSource | None = None
        self._opened: Source | TranscriptFile
        if isinstance(given, Mapping):
            numbered = enumerate(given.items(), 1)
            entries = {key: Entry(" ".join(words), key, line) for line, (key, words) in numbered}
            pairs_by: PairsBy = "lines" if self.is_listed else "ids"
            self._opened = TranscriptFile(role[:3], entries, pairs_by, is_exact=True)
        else:
            self._opened = open_transcripts(given, role)
        if isinstance(opened := self._opened, Source):
            kind = guess_format(opened.path, opened.first_block)
            if kind in _TIMED:
                self.timed = ScoringSource(opened.path, b"".join(opened.blocks()), kind)
                self._opened = replace(opened, first_block=self.timed.data, later_blocks=())
        if role == "reference" and self._is_empty():
            if not self.is_file:
                raise LmadaptError("The reference holds no utterances.")
            raise InputError(
                self.path, "is empty, so it holds no utterances", "Give the references."
            )

    @property
    def path(self) -> StrPath:
        return self._opened.path

    @property
    def timed_format(self) -> str | None:
        return self.timed.format if self.timed else None

    @cached_property
    def side(self) -> Side:
        found = self._opened
        if not isinstance(found, Source):
            return found.announced()
        read = read_file(found, _TIMED.get(self.timed_format or ""))
        return read.announced() if isinstance(read, TranscriptFile) else read

    def _is_empty(self) -> bool:
        if self.timed:
            return not any(self.timed.lines())
        return not (
            self.side.entries if isinstance(self.side, TranscriptFile) else self.side.sample
        )

    def as_ctm(self) -> ScoringSource | None:
        """Its timed words, if it has those or nothing."""
        if self.timed:
            return self.timed if self.timed.format == "ctm" else None
        return ScoringSource(self.path, b"", "ctm") if self._is_empty() else None


def paired(
    reference: Given, hypothesis: Given, how: str | None, ignores_case: bool = False
) -> tuple[TranscriptFile, TranscriptFile, list[Pair]]:
    """Both as transcripts, and their pairs. The reference is read the same way ever after."""
    said, heard = settled(reference.side, hypothesis.side, how)
    reference.side = said = _without_last_blanks(said) if reference.is_file else said
    if how is None and (reference.is_listed or hypothesis.is_listed):
        how = _pairing_of_lists(said, heard)
    if ignores_case and heard.pairs_by == "ids":
        spelling = {key.lower(): key for key in said.entries if key not in heard.entries}
        entries = {
            key if key in said.entries else spelling.pop(key.lower(), key): entry
            for key, entry in heard.entries.items()
        }
        heard = replace(heard, entries=entries)
    if not (said.is_exact and heard.is_exact):
        said, heard = _as_they_look(said), _as_they_look(heard)
    return said, heard, pair_up(said, heard, how)


def _as_they_look(side: TranscriptFile) -> TranscriptFile:
    """Spreadsheets and editors put in no-break spaces and decomposed accents that nobody sees."""
    entries = {
        key: x._replace(text=" ".join(normalize("NFC", x.text).split()))
        for key, x in side.entries.items()
        if x.text and not x.text.isascii()
    }
    return replace(side, entries=side.entries | entries)


def _without_last_blanks(side: TranscriptFile) -> TranscriptFile:
    """Editors leave them at the end of a file of lines."""
    keys = list(side.entries) if side.pairs_by == "lines" else []
    while len(keys) > 1 and not (side.entries[keys[-1]].text or "").strip():
        del side.entries[keys.pop()]
    return side


def _pairing_of_lists(said: TranscriptFile, heard: TranscriptFile) -> str | None:
    if "ids" in (said.pairs_by, heard.pairs_by):
        raise LmadaptError(
            "A list has no ids to pair with a file or a dict. Give lists on both sides, or dicts."
        )
    if said.kind or heard.kind:  # The other is a file that has no ids either.
        return None
    if (sizes := [len(said.entries), len(heard.entries)])[0] != sizes[1]:
        raise LmadaptError(
            f"Lists pair line by line, but there are {sizes[0]:,} references and {sizes[1]:,} "
            "hypotheses. Give an empty string for each that is missing."
        )
    return "lines"
