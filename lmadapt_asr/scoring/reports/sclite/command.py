"""`sclite`: align as NIST's sclite does, and write its reports under its file names."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

from lmadapt_asr._internal.files import (
    StrPath,
    added_files,
    open_output,
    read_bytes,
    refuse_overwriting,
    require_addable,
)
from lmadapt_asr.scoring.align.alignment import Alignments
from lmadapt_asr.scoring.inputs import ScoringSource, guess_format, read_any_encoding
from lmadapt_asr.scoring.reports.sclite.arguments import Named, Request, parse_arguments
from lmadapt_asr.scoring.reports.sclite.details import details
from lmadapt_asr.scoring.reports.sclite.feedback import feedback
from lmadapt_asr.scoring.reports.sclite.listing import pralign, prf
from lmadapt_asr.scoring.reports.sclite.sgml import sgml
from lmadapt_asr.scoring.reports.sclite.summary import summary
from lmadapt_asr.scoring.reports.sclite.system import System, align_system


class _Report(NamedTuple):
    suffix: str
    notice: bytes
    text: Callable[[System, int], Iterable[bytes]]


_REPORTS = {
    "sum": _Report("sys", b"scoring report to", lambda s, _: [summary(s.arrays, s.title)]),
    "rsum": _Report(
        "raw", b"raw scoring report to", lambda s, _: [summary(s.arrays, s.title, True)]
    ),
    "dtl": _Report("dtl", b"overall detailed scoring report", lambda s, _: details(s)),
    "pra": _Report("pra", b"string alignments to", pralign),
    "prf": _Report("prf", b"string alignments to", prf),
    "sgml": _Report("sgml", b"SGML string alignments to", lambda s, _: sgml(s)),
}
_REPORT_START = re.compile(
    rb"\s*(SYSTEM SUMMARY PERCENTAGES|DETAILED OVERALL REPORT|DUMP OF SYSTEM ALIGNMENT"
    rb"|NIST_TEXT_ALIGNMENT|<SYSTEM title=)"
)
_HEAD_BYTES = 200


def sclite(arguments: Sequence[StrPath], *, stdout: BinaryIO | None = None) -> list[Alignments]:
    """Do what NIST's ``sclite`` does with these arguments, and write the same reports.

    Args:
        arguments: Its command line, a word an item.
        stdout: Gets what sclite would print. By default, the standard output.

    Returns:
        The alignments of each hypothesis.

    Raises:
        InputError: A file is missing or malformed.
        LmadaptError: A flag is unknown or lacks its value.

    Example:
        >>> import io
        >>> from pathlib import Path
        >>> _ = Path("ref.trn").write_text("a cat (ann-1)"), Path("hyp.trn").write_text("a (ann-1)")
        >>> flags = "-r ref.trn -h hyp.trn -i rm -o sum stdout".split()
        >>> sclite(flags, stdout=io.BytesIO())[0].counts.wer
        50.0
    """
    request = parse_arguments(list(map(str, arguments)))
    _require_room(request)
    out, talks = stdout or sys.stdout.buffer, request.feedback > 0
    reference, results, aligned = _read(request.reference), list[Alignments](), 0
    for named in request.hypotheses:
        title = named.path if named.title is None else named.title
        system = align_system(reference, _read(named), title, request.rules, request.id_style)
        if talks:
            out.write(b"" if results else b"sclite: 2.10 TK Version 1.3\n")
            out.write(b"".join(feedback(system, request.feedback)))
        for name in filter(request.outputs.__contains__, _REPORTS):
            _write(name, system._replace(first_number=aligned), request, named.path, out)
        aligned += len(system.arrays.utterances)
        results.append(Alignments(system.arrays))
    out.write(b"\nSuccessful Completion\n" * talks)
    out.flush()
    return results


def _read(named: Named) -> ScoringSource:
    data = read_any_encoding(named.path)
    return ScoringSource(named.path, data, named.format or guess_format(named.path, data))


def _write(name: str, system: System, request: Request, hypothesis: str, out: BinaryIO) -> None:
    suffix, notice, text = _REPORTS[name]
    to_stdout = "stdout" in request.outputs
    path = "stdout" if to_stdout else f"{_root(request, hypothesis)}.{suffix}"
    if request.feedback and (not to_stdout or name in ("pra", "prf")):
        out.write(b"    Writing %s '%s'\n" % (notice, os.fsencode(path)))
    if to_stdout:
        out.writelines(text(system, request.line_width))
        return
    file = Path(path)
    with (
        added_files(file.parent, [file.name], _unrecorded(file)) as folder,
        open_output(folder / file.name) as stream,
    ):
        stream.writelines(text(system, request.line_width))


def _require_room(request: Request) -> None:
    """Stop, before any work, if a report would replace an input or somebody's file."""
    suffixes = [report.suffix for name, report in _REPORTS.items() if name in request.outputs]
    inputs = [named.path for named in (request.reference, *request.hypotheses)]
    for named in request.hypotheses if "stdout" not in request.outputs else ():
        for file in (Path(f"{_root(request, named.path)}.{suffix}") for suffix in suffixes):
            refuse_overwriting(file, inputs)
            require_addable(file.parent, [file.name], _unrecorded(file))


def _unrecorded(file: Path) -> list[str]:
    """Its name, if it is a report. Release 0.1 kept no record, and wrote just what sclite does."""
    is_report = file.is_file() and _REPORT_START.match(read_bytes(file, _HEAD_BYTES))
    return [file.name] if is_report else []


def _root(request: Request, hypothesis: str) -> str:
    """The path of a report, without its suffix."""
    directory, slash, name = hypothesis.rpartition("/")
    name = request.name or name
    if request.directory is not None:
        return f"{request.directory or '.'}/{name}"
    return name if directory == "." else f"{directory}{slash}{name}"
