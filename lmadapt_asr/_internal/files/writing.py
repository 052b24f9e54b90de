"""Write files that appear whole or not at all, and never over an input.

Work in progress on ``name`` is called ``.name.partial`` and is locked. What a killed process left
there is therefore known to be stale, and the next writer of ``name`` takes it over.
"""

from __future__ import annotations

import bz2
import errno
import hashlib
import logging
import lzma
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, cast

from isal import igzip

from lmadapt_asr._internal.files.reading import StrPath, require_name
from lmadapt_asr.errors import InputError

log = logging.getLogger(__name__)

PARTIAL = ".partial"
_LONGEST_NAME = 200
_OUT_OF_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_DESCRIPTOR_FOLDERS = ("/dev", "/dev/fd", "/proc/self/fd")


@contextmanager
def open_output(path: StrPath) -> Iterator[BinaryIO]:
    """Open `path` for writing bytes, compressed if its suffix says so. ``-`` is standard output.

    The file appears under its name only once it is whole.
    """
    if str(path) == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    require_name(path)
    target = Path(path)
    if target.is_dir():
        raise InputError(path, "is a directory", "Name a file to write.")
    if target.exists() and (not target.is_file() or str(target.parent) in _DESCRIPTOR_FOLDERS):
        with target.open("wb") as device:  # A pipe or device cannot be renamed over.
            yield device
        return
    with locked_partial(target) as partial:
        with partial.open("wb") as raw, _compressing(raw, target.suffix.lower()) as stream:
            yield stream
        partial.replace(target)


def _compressing(raw: BinaryIO, suffix: str) -> BinaryIO:
    if suffix == ".gz":
        # With no name or time in the header, equal contents give equal files.
        return cast(BinaryIO, igzip.IGzipFile("", "wb", 1, raw, mtime=0))
    if suffix == ".xz":
        return cast(BinaryIO, lzma.LZMAFile(raw, "wb"))
    if suffix == ".bz2":
        return cast(BinaryIO, bz2.BZ2File(raw, "wb"))
    return raw


def write_lines(path: StrPath, lines: Iterable[str]) -> None:
    """Write `lines` as UTF-8, each with a line end."""
    with open_output(path) as stream:
        # An id may come from the name of a file, which need not be valid UTF-8.
        stream.write("".join(f"{line}\n" for line in lines).encode(errors="backslashreplace"))


@contextmanager
def exclusive(target: Path) -> Iterator[None]:
    """Wait until no other process is writing `target`, and keep others out meanwhile."""
    with locked_partial(target):
        yield


@contextmanager
def locked_partial(target: Path) -> Iterator[Path]:
    """The locked name under which to write `target`. Whatever is left there is removed."""
    name = os.fsencode(target.name)
    short = target.name if len(name) <= _LONGEST_NAME else hashlib.sha256(name).hexdigest()
    partial = target.with_name(f".{short}{PARTIAL}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        lock = _lock(partial, target)
    except OSError as error:
        cause = "a part of its path is a file" if error.errno == errno.EEXIST else error.strerror
        raise InputError(target, f"cannot be written ({cause})", "Name another output.") from None
    try:
        yield partial
    except OSError as error:
        if error.errno not in _OUT_OF_ROOM:
            raise
        remedy = "Make room, and give the same command again."
        raise InputError(target, f"cannot be written ({error.strerror})", remedy) from None
    finally:
        if lock is None or _is_open_as(lock, partial):
            partial.unlink(missing_ok=True)
        if lock is not None:
            os.close(lock)


def _lock(partial: Path, target: Path) -> int | None:
    if sys.platform == "win32":
        return None
    import fcntl

    while True:
        lock = os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        with suppress(OSError):  # Some network file systems have no locks.
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                log.info("Waiting for another process that is writing %s", target)
                fcntl.flock(lock, fcntl.LOCK_EX)
        if _is_open_as(lock, partial):  # Or else the other process has just renamed it.
            return lock
        os.close(lock)


def _is_open_as(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False


def refuse_overwriting(output: StrPath, *inputs: object) -> None:
    """Stop if writing `output`, a file or a directory, would replace a path among `inputs`.

    Links are followed, and so are those directly inside an input directory. As this is called
    before any work, it also stops if `output` could not be made.
    """
    require_name(output)
    target = Path(output)
    if str(output) != "-" and not target.exists():
        folder = next(parent for parent in target.absolute().parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            cause = f"cannot be written, as {folder} is not a folder that you may write to"
            raise InputError(output, cause, "Name another output.")
    if str(output) == "-" or not (target.is_file() or target.is_dir()):
        return
    for source in inputs:
        if isinstance(source, list | tuple):
            refuse_overwriting(output, *source)
        elif isinstance(source, str | os.PathLike) and str(source) != "-":
            if not os.path.lexists(source):  # It may be a sentence, and too long for a name.
                continue
            path = Path(source)
            links = filter(Path.is_symlink, path.iterdir()) if path.is_dir() else ()
            if any(_is_within(each, target) for each in (path, *links)):
                raise InputError(
                    output, f"would overwrite the input {source}", "Name another output."
                )


def _is_within(path: Path, target: Path) -> bool:
    """Whether `target` is or holds the file that `path` leads to, or `path` itself if a link."""
    real, folder = Path(os.path.realpath(path)), Path(os.path.realpath(path.parent))
    places = (real, *real.parents, *((folder, *folder.parents) if path.is_symlink() else ()))
    return any(place.exists() and place.samefile(target) for place in places)
