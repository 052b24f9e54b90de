"""Keep our outputs out of the folders that are read as text, where they would be learnt from."""

from __future__ import annotations

import os
from pathlib import Path

from lmadapt_asr._internal.files.reading import StrPath
from lmadapt_asr._internal.files.records import FOLDER_RECORD
from lmadapt_asr.errors import InputError

_SIGNS_OF_AN_OUTPUT = (FOLDER_RECORD, "lmadapt.json")


def refuse_output_in_text(output: StrPath, *texts: object) -> None:
    """Stop if reading `texts` would take in `output`, or a folder that we wrote earlier."""
    for text in texts:
        if isinstance(text, list | tuple):
            refuse_output_in_text(output, *text)
        # Of a data directory only the file ``text`` is read.
        elif isinstance(text, str | os.PathLike) and _is_read_whole(text):
            folder = Path(os.path.realpath(text))
            if str(output) != "-" and _is_read(Path(os.path.realpath(output)), folder):
                cause = f"is inside {text}, and the next run would read it as text"
                raise InputError(output, cause, "Name an output outside that folder.")
            for sign in folder.rglob("*lmadapt*.json"):
                if sign.name in _SIGNS_OF_AN_OUTPUT and _is_read(sign.parent, folder):
                    place = Path(text) / sign.parent.relative_to(folder)
                    cause = f"is lmadapt's own output, and would be read as a part of {text}"
                    raise InputError(place, cause, "Move it out, or name the text files.")


def _is_read_whole(text: StrPath) -> bool:
    """`text` may be empty, or a sentence too long for a name, which `Path` cannot take."""
    return os.path.isdir(text) and not Path(text, "wav.scp").exists()  # noqa: PTH112


def _is_read(path: Path, folder: Path) -> bool:
    """Hidden files and folders are not."""
    is_inside = path != folder and path.is_relative_to(folder)
    return is_inside and not any(part[0] == "." for part in path.relative_to(folder).parts)
