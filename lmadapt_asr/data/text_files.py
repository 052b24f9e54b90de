"""Read files and folders of text, with their words as they are."""

from __future__ import annotations

import logging
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import offsets_of
from lmadapt_asr._internal.files import StrPath, require_name
from lmadapt_asr._internal.progress import track
from lmadapt_asr.data.formats import Source, format_of, open_source, spoken_blocks
from lmadapt_asr.data.formats.documents import DocumentError
from lmadapt_asr.data.text_source import TextSource as TextSource
from lmadapt_asr.data.text_source import resolved
from lmadapt_asr.errors import InputError, LmadaptError, NotTextError, some_of
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.tokenizer import Tokenizer

log = logging.getLogger(__name__)

_ARPA_HEADER = re.compile(rb"^\\data\\\s+ngram\s", re.MULTILINE)


class FileText(NamedTuple):
    text: Corpus
    format: str | None
    """What the text was taken out of, if the file is not plain text."""
    notes: list[str]


def read_corpus(source: TextSource, *, formats: bool = False, jobs: int | None = 1) -> Corpus:
    """Read text as it is: a sentence a line; a blank line, or the end of a file, ends a document.

    In a folder, each file is one document. With `formats`, subtitles, manifests, tables and the
    like are recognised, and only their text is read.
    """
    source = resolved(source)
    if isinstance(source, Corpus):
        if not source.sentences:
            raise LmadaptError("The text holds no words.")
        return source
    parts = read_files(source, formats=formats, jobs=jobs)
    return Corpus.joined([documents_of(path, [f.text for f in files]) for path, files in parts])


def documents_of(path: StrPath, files: list[Corpus]) -> Corpus:
    """The text of all the `files` that `path` stands for."""
    text = Corpus.joined(files)
    if not Path(path).is_dir():
        return text
    return replace(
        text, document_start=np.unique(offsets_of(np.array([f.sentences for f in files])))
    )


def read_each(source: StrPath | Sequence[StrPath]) -> Iterator[tuple[StrPath, list[Corpus]]]:
    """Each file or folder of `source`, with the text of each file that it stands for, as it is."""
    for path, files in read_files(source, formats=False):
        yield path, [file.text for file in files]


def read_files(
    source: StrPath | Sequence[StrPath], *, formats: bool, jobs: int | None = 1
) -> Iterator[tuple[StrPath, list[FileText]]]:
    """As `read_each`. With `formats`, it logs what the files were taken for."""
    paths = [source] if isinstance(source, str | os.PathLike) else source
    if not paths:
        raise LmadaptError("No text was given.")
    for path in paths:
        require_name(path)
        is_folder = Path(path).is_dir()
        files = (
            _read_folder(Path(path), formats, jobs)
            if is_folder
            else [_read_file(path, formats, jobs)]
        )
        if taken_for := _taken_for(files, is_folder):
            log.info("%s: read %s.", path, taken_for)
        if not any(file.text.sentences for file in files):
            raise InputError(path, "holds no words", "Give text with one sentence a line.")
        yield path, files


def text_files(path: StrPath) -> list[Path]:
    """The files that `path` stands for: itself, a data directory's ``text``, or all in a folder."""
    folder = Path(path)
    if not folder.is_dir():
        return [folder]
    if (folder / "wav.scp").exists():
        return [folder / "text"]
    files = (file.relative_to(folder) for file in folder.rglob("*") if file.is_file())
    return sorted(folder / file for file in files if not any(p[0] == "." for p in file.parts))


def _taken_for(files: list[FileText], is_folder: bool) -> str:
    kinds = Counter(", ".join([file.format, *file.notes]) for file in files if file.format)
    if not is_folder:
        return "".join(f"as {kind}" for kind in kinds)
    return "; ".join(f"{count:,} of its files as {kind}" for kind, count in kinds.most_common(9))


def _read_file(path: StrPath, formats: bool, jobs: int | None) -> FileText:
    source, tokenizer = open_source(path) if formats else Source.open(path), Tokenizer()
    if _ARPA_HEADER.search(source.first_block, 0, 4096):
        raise NotTextError(path, "is an ARPA model, not text", "Check the order of the arguments.")
    found = format_of(source) if formats else None
    tokenizer.feed_all(spoken_blocks(found.read(source)) if found else source.blocks(), jobs)
    return FileText(Corpus(*tokenizer.finish()), found.name if found else None, source.notes)


def _read_folder(folder: Path, formats: bool, jobs: int | None) -> list[FileText]:
    files, skipped, reasons = [], [], dict[str, DocumentError]()
    for path in track(text_files(folder), "Reading"):
        try:
            files.append(_read_file(path, formats, jobs))
        except NotTextError as error:
            if isinstance(error, DocumentError):
                reasons.setdefault(error.cause, error)
            skipped.append(str(path.relative_to(folder)))
        else:
            if files[-1].format and not files[-1].text.sentences:
                skipped.append(str(path.relative_to(folder)))
    if skipped:
        log.warning("%s: skipped what is not plain text: %s", folder, some_of(skipped))
    for reason in reasons.values():
        log.warning("%s", reason)
    return [file for file in files if file.text.sentences]
