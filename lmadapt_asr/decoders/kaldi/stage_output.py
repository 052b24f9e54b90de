"""Move what a shell stage made into its output folder, by the rules that every command keeps.

A stage works in a scratch folder of its own, so that the shell never writes over a file.
"""

from __future__ import annotations

import re
import shutil
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from lmadapt_asr._internal.files import (
    added_files,
    output_directory,
    read_bytes,
    refuse_overwriting,
    require_replaceable,
)
from lmadapt_asr._internal.files.records import ADDED_RECORD, FOLDER_RECORD, FileRecord, files_in
from lmadapt_asr._internal.files.unrecorded import unrecorded_files
from lmadapt_asr.lattice.formats import decode_dir
from lmadapt_asr.lattice.formats.frame_shift import SHIFT_FILE, write_frame_shift
from lmadapt_asr.lm.formats.lang import lang_output, require_replaceable_lang

_COMMAND_BYTES = 1 << 16
"""A log starts with its command, which tells whose the files around it are."""
_OF_LMRESCORE = (
    r"log/(prepare_models|rescorelm\.\d+)\.log|frame_subsampling_factor|(old|new)\.tmp\.lm|"
    r"(archives|first_pass)\.\d+/(words|lm_cost|ac_cost|ali\.gz|words\.txt|lmadapt\.json)"
)
_OF_UNFINISHED_LMRESCORE = r"lat\.\d+\.gz|words\.txt|lmadapt\.json"
_OF_ADAPT_LANG = r"lmadapt/(log/(adapt|format_lang)\.log|adapted\.(arpa\.gz|lexicon\.txt))"


def write_decode(directory: Path, made: Path | None, inputs: Sequence[Path]) -> None:
    """Check that `directory` may take lattices made from `inputs[0]`, and move in any `made`."""
    refuse_overwriting(directory, *inputs)
    frame_shift = decode_dir.read_notes(inputs[0]).frame_shift
    if _is_unrecorded(directory / FOLDER_RECORD, "log/prepare_models.log", "lmadapt compile"):
        names = unrecorded_files(directory, decode_dir.MARKER)
        if is_unfinished := not (directory / decode_dir.MARKER).exists():
            names += _matching(directory, _OF_UNFINISHED_LMRESCORE)
        if names or is_unfinished:
            names += _matching(directory, _OF_LMRESCORE)
            _adopt(directory / FOLDER_RECORD, names, decode_dir.MARKER)
    if made is None:
        require_replaceable(directory, decode_dir.MARKER, [SHIFT_FILE])
        return
    write_frame_shift(made, frame_shift)
    _move(made, output_directory(directory, decode_dir.MARKER))


def write_lang(directory: Path, made: Path | None, inputs: Sequence[Path]) -> None:
    """Likewise for a changed copy of the lang directory `inputs[0]`."""
    refuse_overwriting(directory, *inputs)
    require_replaceable_lang(inputs[0], directory)
    if _is_unrecorded(directory / FOLDER_RECORD, "lmadapt/log/adapt.log", "lmadapt adapt"):
        _adopt(directory / FOLDER_RECORD, _matching(directory, _OF_ADAPT_LANG))
    if made is not None:
        _move(made, lang_output(inputs[0], directory))


def add_files(directory: Path, made: Path | None, earlier: Sequence[str]) -> None:
    """Put any files `made` beside what is in `directory`.

    `earlier` are files there that the caller knows to be from a release that kept no record.
    """
    _adopt(directory / ADDED_RECORD, [*earlier, *_unrecorded_scores(directory)])
    if made is not None:
        _move(made, added_files(directory))


def _unrecorded_scores(directory: Path) -> list[str]:
    """What score_sclite.sh wrote in a release that kept no record, going by its logs."""
    names = []
    for log in directory.glob("scoring/log/score.*.log"):
        if not _is_unrecorded(
            directory / ADDED_RECORD, f"scoring/log/{log.name}", "lmadapt sclite"
        ):
            continue
        command = read_bytes(log, _COMMAND_BYTES).decode(errors="replace")
        names += [f"scoring/log/{log.name}", "scoring/best_wer"]
        for stem, weights, form in re.findall(
            r"/(score_([^/\s]+)/[^/]+)\.(ctm|trn)\.filt", command
        ):
            is_timed = form == "ctm"
            names += [
                "scoring/stm.filt" if is_timed else "scoring/ref.trn",
                f"scoring/log/get_ctm.{weights.replace('_', '.')}.log",
                f"{stem}.ctm" if is_timed else f"{stem}.txt",
                *(f"{stem}.{form}.filt{end}" for end in ("", ".sys", ".raw", ".pra", ".dtl")),
            ]
    return names


def _is_unrecorded(record: Path, log: str, command: str) -> bool:
    """Whether `log` is that of our `command`, from a release that kept no record."""
    file = record.parent / log
    return (
        file.is_file()
        and log not in FileRecord.read(record).digests
        and command.encode() in read_bytes(file, _COMMAND_BYTES)
    )


def _matching(directory: Path, pattern: str) -> list[str]:
    return [name for name in files_in(directory) if re.fullmatch(pattern, name)]


def _adopt(path: Path, names: Iterable[str], marker: str = "") -> None:
    record = FileRecord.read(path)
    known = len(record.digests)
    record.adopt(names)
    if len(record.digests) > known:
        if marker:
            record.digests.setdefault(marker, [])
        record.write()


def _move(made: Path, output: AbstractContextManager[Path]) -> None:
    with output as scratch:
        for name in files_in(made):
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.move(made / name, scratch / name)
