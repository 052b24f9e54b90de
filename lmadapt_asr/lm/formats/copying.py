"""Copy a recogniser's directory, to put another model into it."""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from fnmatch import fnmatch
from pathlib import Path

from lmadapt_asr.errors import InputError


def copy_contents(source: Path, target: Path, without: Sequence[str] = ()) -> None:
    """Copy all but the paths that match `without`. The copies are writable, and are not links."""
    if target.resolve().is_relative_to(source.resolve()):
        raise InputError(source, "would hold its own copy", "Name an output outside it.")

    def copy(folder: Path) -> None:
        (target / folder).mkdir(exist_ok=True)
        for file in (source / folder).iterdir():
            name = folder / file.name
            if any(fnmatch(name.as_posix(), pattern) for pattern in without):
                continue
            if file.is_dir():
                copy(name)
            else:
                shutil.copyfile(file, target / name)

    copy(Path())
