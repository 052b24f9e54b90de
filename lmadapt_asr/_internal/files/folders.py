"""Write a folder, or several files in one, and replace nothing but what we wrote there before.

The new files are made in a scratch folder, and moved in once all are whole. Nobody else's file is
ever moved, so a kill at any moment cannot lose one.
"""

from __future__ import annotations

import logging
import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import Path

from lmadapt_asr._internal.files.reading import StrPath, require_name
from lmadapt_asr._internal.files.records import (
    ADDED_RECORD,
    FOLDER_RECORD,
    FileRecord,
    digests_in,
    files_in,
    is_bookkeeping,
)
from lmadapt_asr._internal.files.unrecorded import unrecorded_files
from lmadapt_asr._internal.files.writing import PARTIAL, locked_partial
from lmadapt_asr.errors import InputError, some_of

log = logging.getLogger(__name__)

_ALWAYS_WRITTEN = {
    "num_jobs": ("lat.[0-9]*.gz", "words.txt", "lmadapt.json"),
    "1best_recog/am_score": ("*best_recog/text", "*best_recog/*score", "lmadapt.json"),
    "L.fst": ("G.fst", "G.carpa"),
    "G.fst": ("G.fst", "G.carpa"),
}
"""By marker, the names that a reader would take for a part of such a folder."""
_SCORING = re.compile(r"[wc]er_|scor(e|ing)")


@contextmanager
def output_directory(
    path: StrPath, marker: str, *, names: Sequence[str] = (), copy_of: Path | None = None
) -> Iterator[Path]:
    """A scratch directory whose files replace those that we last wrote in `path`.

    An existing `path` must be empty, or be our own output of the kind that holds the file `marker`.
    What the user added to it stays. A file in the way, or one of ours that was edited, stops this:
    before the work if it is one of ours, matches `names`, or is in the folder `copy_of` that the
    output is a changed copy of; and else after it.
    """
    require_directory_name(path)
    target = Path(path).resolve()
    with scratch_for(target) as scratch:
        record = require_replaceable(target, marker, names, copy_of)
        yield scratch
        if not target.exists():
            FileRecord(scratch / FOLDER_RECORD, digests_in(scratch)).write()
            (scratch / ADDED_RECORD).unlink(missing_ok=True)  # From a folder that was copied.
            scratch.replace(target)
            return
        before = dict(record.digests)
        record.install(scratch, before, marker)
        if before and record.digests != before:
            _warn_of_stale_files(record)


def require_replaceable(
    directory: Path, marker: str, names: Sequence[str] = (), copy_of: Path | None = None
) -> FileRecord:
    """Stop unless `output_directory` may write `directory`. Returns the record of our files."""
    record = FileRecord.read(directory / FOLDER_RECORD)
    if not directory.exists():
        return record
    if record.path.exists():
        is_ours = marker in record.digests
    else:
        record.adopt(unrecorded_files(directory, marker, copy_of))
        is_ours = bool(record.digests)
    if not is_ours:
        require_empty(directory)
    patterns = [*names, *_ALWAYS_WRITTEN.get(marker, ())]
    wanted = [
        name
        for name in files_in(directory)
        if any(fnmatchcase(name, pattern) for pattern in patterns)
        or (copy_of and (copy_of / name).is_file())
    ]
    record.require_ours([*record.digests, *wanted])
    return record


def require_empty(directory: Path) -> None:
    if not directory.exists():
        return
    if not directory.is_dir():
        raise InputError(directory, "exists and is not a directory", "Name a new directory.")
    if held := sorted(x.name for x in directory.iterdir() if not is_bookkeeping(x.name)):
        cause = f"exists and holds other things ({some_of(held)})"
        raise InputError(directory, cause, "Name a new directory.")


def require_whole(directory: Path) -> None:
    """Stop if a command was killed while it was moving new files into `directory`."""
    if not FileRecord.read(directory / FOLDER_RECORD).is_whole:
        raise InputError(directory, "was left half written", "Give the command that made it again.")


@contextmanager
def added_files(
    directory: Path, names: Iterable[str] = (), unrecorded: Iterable[str] = ()
) -> Iterator[Path]:
    """A scratch directory whose files join those in `directory`, which may be anyone's.

    It stops before the work if one of `names` could not be replaced. `unrecorded` are files that
    the caller knows, by their content, to be from a release that kept no record.
    """
    with scratch_for(directory / "lmadapt-added") as scratch:
        record = require_addable(directory, names, unrecorded)
        yield scratch
        record.install(scratch)


def require_addable(
    directory: Path, names: Iterable[str], unrecorded: Iterable[str] = ()
) -> FileRecord:
    """Stop unless `added_files` may write `names`. Returns the record of our files."""
    record = FileRecord.read(directory / ADDED_RECORD)
    record.adopt(unrecorded)
    record.require_ours(names)
    return record


@contextmanager
def scratch_for(target: Path) -> Iterator[Path]:
    """An empty folder beside `target`. Others who would write `target` wait meanwhile."""
    with locked_partial(target) as lock:
        scratch = lock.with_suffix(f".new{PARTIAL}")
        try:
            shutil.rmtree(scratch, ignore_errors=True)
            scratch.mkdir()
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def require_directory_name(path: StrPath) -> None:
    require_name(path)
    if str(path) == "-":
        raise InputError(path, "is standard output, but this is a directory", "Name one.")


def _warn_of_stale_files(record: FileRecord) -> None:
    kept = {name.split("/")[0] for name in files_in(record.folder) if name not in record.digests}
    if scoring := sorted(filter(_SCORING.match, kept)):
        log.warning(
            "%s: the scores in %s are stale: they are of the old contents. Score it again.",
            *(record.folder, some_of(scoring)),
        )
    if others := sorted(kept.difference(scoring)):
        log.warning(
            "%s: kept %s. Whatever was made from the folder's old contents is now stale.",
            *(record.folder, some_of(others)),
        )
