"""The record of the files that lmadapt wrote in a folder: the only ones that it may replace."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from lmadapt_asr._internal.files.reading import read_bytes
from lmadapt_asr._internal.files.writing import PARTIAL, write_lines
from lmadapt_asr.errors import InputError, some_of

FOLDER_RECORD = ".lmadapt-folder.json"
"""Of the command whose output the folder is."""
ADDED_RECORD = ".lmadapt-added.json"
"""Of commands that put files beside others, as scoring does."""
_VERSION = 1
_NAMES_IN_A_MESSAGE = 10


@dataclass
class FileRecord:
    """Files change in place, one at a time, and the record is true at every moment between."""

    path: Path
    digests: dict[str, list[str]] = field(default_factory=dict)
    """SHA-256 by path within the folder. While a file is being replaced it has two."""
    is_whole: bool = True
    """False while files are being replaced."""

    @classmethod
    def read(cls, path: Path) -> FileRecord:
        """The record in `path`, or an empty one if there is none."""
        if not path.exists():
            return cls(path)
        try:
            stored = json.loads(read_bytes(path))
            if stored["version"] > _VERSION:
                raise InputError(path, "was written by a later release", "Upgrade lmadapt-asr.")
            digests = {name: [*each] for name, each in stored["files"].items()}
            if any(name.startswith("/") or ".." in name.split("/") for name in digests):
                raise ValueError
            return cls(path, digests, bool(stored["whole"]))
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise InputError(path, "is damaged", "Name another output.") from None

    @property
    def folder(self) -> Path:
        return self.path.parent

    def write(self) -> None:
        stored = {"version": _VERSION, "whole": self.is_whole, "files": self.digests}
        write_lines(self.path, [json.dumps(stored, indent=1, sort_keys=True)])

    def adopt(self, names: Iterable[str]) -> None:
        """Take these files for ours as they now are, unless they are on record."""
        for name in names:
            if name not in self.digests and self._is_plain_file(name):
                self.digests[name] = [digest_of(self.folder / name)]

    def require_ours(self, names: Iterable[str]) -> None:
        """Stop unless each of `names` is free, or is a file as we wrote it."""
        others = sorted({blocker for name in names if (blocker := self._in_the_way_of(name))})
        causes = [
            f"{some_of(group, _NAMES_IN_A_MESSAGE)}, {what}"
            for group, what in (
                ([x for x in others if x not in self.digests], "which lmadapt did not write"),
                ([x for x in others if x in self.digests], "changed since lmadapt wrote it"),
            )
            if group
        ]
        if causes:
            cause = f"writing here would cost you {'; and '.join(causes)}"
            raise InputError(self.folder, cause, "Move that away, or name another output.")

    def install(self, scratch: Path, outdated: Iterable[str] = (), marker: str = "") -> None:
        """Remove the `outdated` files, and move in those of `scratch`.

        The file `marker` goes first and comes last, so that no reader takes a part for the whole.
        """
        new = digests_in(scratch)
        # Nothing is lost when a file is replaced by its like.
        self.adopt(name for name in new if self._holds(name, new[name]))
        old = sorted({*outdated, *new}, key=lambda name: name != marker)
        self.require_ours(old)
        for name, digests in new.items():
            self.digests[name] = sorted({*self.digests.get(name, ()), *digests})
        self.is_whole = False
        self.write()
        self._delete(old)
        for name in sorted(new, key=lambda name: name == marker):
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch / name).replace(self.folder / name)
        self.digests |= new
        self.is_whole = True
        self.write()

    def remove(self, names: Iterable[str]) -> None:
        """Remove those of `names` that we wrote."""
        if ours := [name for name in names if name in self.digests]:
            self.require_ours(ours)
            self._delete(ours)
            self.write()

    def _delete(self, names: list[str]) -> None:
        for name in names:
            (self.folder / name).unlink(missing_ok=True)
            self.digests.pop(name, None)
            for parent in PurePosixPath(name).parents[:-1]:
                with suppress(OSError):  # It holds more.
                    (self.folder / parent).rmdir()

    def _in_the_way_of(self, name: str) -> str | None:
        for parent in reversed(PurePosixPath(name).parents[:-1]):
            place = self.folder / parent
            if place.is_symlink() or (place.exists() and not place.is_dir()):
                return str(parent)
        file = self.folder / name
        if not os.path.lexists(file) or self._holds(name, self.digests.get(name, [])):
            return None
        # A power cut can leave a new file empty, and then there is nothing in it to lose.
        is_emptied = name in self.digests and self._is_plain_file(name) and not file.stat().st_size
        return None if is_emptied else name

    def _holds(self, name: str, digests: list[str]) -> bool:
        file = self.folder / name
        return (
            bool(digests) and (file.is_file() or file.is_symlink()) and digest_of(file) in digests
        )

    def _is_plain_file(self, name: str) -> bool:
        return (self.folder / name).is_file() and not (self.folder / name).is_symlink()


def digest_of(file: Path) -> str:
    if file.is_symlink():
        return f"link to {file.readlink()}"
    try:
        with file.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(file, f"cannot be read ({error.strerror})") from None


def digests_in(folder: Path) -> dict[str, list[str]]:
    return {name: [digest_of(folder / name)] for name in files_in(folder)}


def files_in(folder: Path, prefix: str = "") -> Iterator[str]:
    """The files and links under `folder`, without our own bookkeeping. No link is followed."""
    for entry in sorted(folder.iterdir()) if os.access(folder, os.R_OK) else ():
        if is_bookkeeping(entry.name):
            continue
        if entry.is_dir() and not entry.is_symlink():
            yield from files_in(entry, f"{prefix}{entry.name}/")
        else:
            yield prefix + entry.name


def is_bookkeeping(name: str) -> bool:
    return name in (FOLDER_RECORD, ADDED_RECORD) or (name[0] == "." and name.endswith(PARTIAL))
