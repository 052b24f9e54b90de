"""The transcripts in one file, whatever its format."""

from __future__ import annotations

import logging
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

from lmadapt_asr._internal.files import StrPath, plain_name, split_fields
from lmadapt_asr.data.entries import is_named, numbered_ids, recording_of, with_ids
from lmadapt_asr.data.formats import Entry, Format, Source, ctm, format_of, open_source, stm
from lmadapt_asr.data.formats.source import Role
from lmadapt_asr.data.keyed_lines import keyed_lines
from lmadapt_asr.data.plain_lines import PlainLines, is_marked
from lmadapt_asr.errors import InputError, NotTextError

log = logging.getLogger(__name__)

PairsBy: TypeAlias = Literal["ids", "lines", "whole"]
"""How transcripts meet those of another file: by their ids, in order, or as one run of words."""

_KALDI_LINE = re.compile(r'[^\s,;|:"{\[<]+(?: |$)')


@dataclass(frozen=True)
class TranscriptFile:
    """Entries that all have text. Those that came without ids are numbered."""

    path: StrPath
    entries: dict[str, Entry]
    pairs_by: PairsBy = "ids"
    kind: str | None = None
    """What it was taken for, unless that goes without saying."""
    is_exact: bool = False
    """Whether Kaldi's and sclite's rule holds: only ASCII spaces part words, which are bytes."""

    def announced(self) -> TranscriptFile:
        if self.kind:
            log.info("%s: read as %s.", self.path, self.kind)
        return self

    def words(self) -> dict[str, list[str]]:
        """By id. The cues of a recording are one transcript, with the id of that recording."""
        if self.pairs_by == "whole":
            return {recording_of(self.path): self.text().split()}
        split = words_of if self.is_exact else str.split
        return {key: split(entry.text or "") for key, entry in self.entries.items()}

    def text(self) -> str:
        return " ".join(entry.text or "" for entry in self.entries.values())


def words_of(text: str) -> list[str]:
    return split_fields(text.replace("\n", " ").replace("\r", " "))


def open_file(path: StrPath, role: Role) -> Source:
    source = open_source(path)
    source.role = role
    return source


def read_file(source: Source, found: Format | None = None) -> TranscriptFile | PlainLines:
    """Lines whose first words may or may not be ids are left for the caller to settle."""
    if found := found or transcript_format(source):
        entries = entries_of(source, found)
        return from_entries(source.path, entries, ", ".join([found.name, *source.notes]))
    plain = PlainLines(source.path, list(source.lines()))
    if source.suffix in (".srt", ".vtt") and plain.sample:
        remedy = "Mend its first cue; or if it is plain text, end its name in .txt."
        raise InputError(source.path, "is named as subtitles are, but starts with no times", remedy)
    if plain.is_trn:
        return TranscriptFile(source.path, dict(plain.trn_entries()), is_exact=True)
    return plain


def transcript_format(source: Source) -> Format | None:
    """As `format_of`; but what follows Kaldi's ids is words, whatever markup they look like."""
    found = format_of(source)
    if found in (None, stm.FORMAT, ctm.FORMAT) or source.suffix in (".csv", ".tsv"):
        return found
    if Path(source.path).name == "text" and found and not found.entries:
        return None
    ids = [line.split()[0] for line in source.head_lines if _KALDI_LINE.match(line)]
    is_kaldi = len(set(ids)) == len(source.head_lines) > 0 and all(map(is_marked, ids))
    return None if is_kaldi else found


def entries_of(source: Source, found: Format) -> list[Entry]:
    entries = list(found.entries(source)) if found.entries else _paragraphs(source, found)
    is_timed = any(entry.audio and entry.start is not None for entry in entries[:1])
    is_hugging_face = is_timed and plain_name(source.path).startswith("metadata.")
    if is_hugging_face and len({entry.audio for entry in entries}) == len(entries):
        # There a row is a whole file, and times say where in a longer one it was cut.
        source.notes.append("each file whole")
        return [entry._replace(start=None, end=None) for entry in entries]
    return entries


def _paragraphs(source: Source, found: Format) -> list[Entry]:
    """A page or a document has no utterances, as a sheet has: it is one transcript, in parts."""
    try:
        return [x.entry or Entry(x.text, x.id, is_cue=x.id is None) for x in found.read(source)]
    except NotTextError as error:
        if "--no-normalize" not in error.remedy:
            raise
        cause, remedy = f"is {found.name}, which is not read", error.remedy.partition(" --no")[0]
        raise NotTextError(source.path, cause, remedy) from None


def from_entries(path: StrPath, entries: list[Entry], kind: str) -> TranscriptFile:
    if not any(map(is_named, entries)):
        entries = [entry for entry in entries if entry.text is not None]
        pairs_by: PairsBy = "whole" if any(entry.is_cue for entry in entries) else "lines"
        ids = numbered_ids(recording_of(path), len(entries))
        return TranscriptFile(path, dict(zip(ids, entries, strict=True)), pairs_by, kind)
    named = with_ids(path, [entry for entry in entries if is_named(entry) or entry.text])
    if not (spoken := {key: entry for key, entry in named if entry.text is not None}):
        raise InputError(path, f"is {kind}, and has no transcripts", "Give a file that has.")
    if lacking := len(entries) - len(spoken):
        kind += f", which {lacking:,} of its records lack"
    return TranscriptFile(path, spoken, "ids", kind)


def from_lines(plain: PlainLines, has_ids: bool) -> TranscriptFile:
    """Blank lines are empty transcripts, unless there are ids."""
    path = plain.path
    if not has_ids:
        lines = [Entry(line, line=number) for number, line in enumerate(plain.lines, 1)]
        return from_entries(path, lines, "lines with no ids")
    entries = {key: Entry(rest, key, line) for line, key, rest in keyed_lines(path, plain.lines)}
    if Path(path).name == "text":
        _place(entries, Path(path).with_name("segments"))
    kind = None if plain.has_ids else "Kaldi text, ids first"
    return TranscriptFile(path, entries, kind=kind, is_exact=True)


def _place(entries: dict[str, Entry], segments: Path) -> None:
    """Only pairing with whole recordings needs this, so a fault in the file stops nothing."""
    with suppress(InputError, ValueError):
        for _, key, rest in keyed_lines(segments) if segments.is_file() else ():
            recording, start, _ = split_fields(rest)
            if key in entries:
                entries[key] = entries[key]._replace(recording=recording, start=float(start))
