"""Take tokens and numbers from a file in Kaldi's binary form."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lmadapt_asr._internal.arrays import Array
from lmadapt_asr._internal.files import read_bytes
from lmadapt_asr.errors import InputError
from lmadapt_asr.lm.formats.fst.cursor import Cursor

_MARK, _LONGEST_TOKEN = b"\0B", 40


class KaldiCursor(Cursor):
    def token(self, *allowed: str) -> str:
        """The next token, which must be one of `allowed`."""
        head = self.content[self.position : self.position + _LONGEST_TOKEN].split(b" ")[0]
        if (found := head.decode(errors="replace")) not in allowed:
            raise ValueError(f"it has {found!a} where {allowed[0]} should be")
        self.read(len(head) + 1)
        return found

    def number(self) -> int:
        """An integer, after the byte that gives its size, and is negative if it has no sign."""
        return self.integer(abs(self.integer(1)))

    def integers(self) -> Array:
        if self.integer(1) != 4:
            raise ValueError("a list is not of 32-bit integers")
        return self.take("<i4", self.integer(4))


@contextmanager
def opened_kaldi_file(path: Path, kind: str, converter: str) -> Iterator[KaldiCursor]:
    """A ValueError or LookupError in taking it apart says that the file is not of this `kind`."""
    file = KaldiCursor(read_bytes(path))
    try:
        if file.read(len(_MARK)) != _MARK:
            raise ValueError("it is not binary")
        yield file
    except (ValueError, LookupError) as error:
        remedy = f"Copy it again. If it is text, convert it with Kaldi's {converter} --binary=true."
        raise InputError(path, f"is not {kind} ({error})", remedy) from None
