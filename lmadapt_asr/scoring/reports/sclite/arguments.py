"""sclite's flags. Each takes the arguments up to the next flag."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.scoring.encodings import ENCODINGS, LANGUAGES, Encoding
from lmadapt_asr.scoring.words import Rules

ID_STYLES = ("rm", "swb", "spu_id", "wsj", "atis", "sp")
_OUTPUTS = ("sum", "rsum", "pralign", "pra", "prf", "dtl", "sgml", "all", "stdout", "none")
_SWITCHES = {"-s": "case_sensitive", "-F": "fragments", "-D": "optional_words"}
_COUNTS = {"-r": (1, 2), "-h": (1, 3), "-e": (1, 2), "-c": (0, 2), "-o": (1, 99)}
_COUNTS |= dict.fromkeys(("-i", "-O", "-n", "-f", "-l"), (1, 1)) | dict.fromkeys(_SWITCHES, (0, 0))


class Named(NamedTuple):
    """An input file. With no `format`, its content tells."""

    path: str
    format: str | None = None
    title: str | None = None


@dataclass
class Request:
    reference: Named = field(default_factory=lambda: Named(""))
    hypotheses: list[Named] = field(default_factory=list)
    rules: Rules = field(default_factory=Rules)
    id_style: str | None = None
    outputs: set[str] = field(default_factory=set)
    directory: str | None = None
    name: str | None = None
    feedback: int = 1
    line_width: int = 1000


def parse_arguments(arguments: Sequence[str]) -> Request:
    request, seen = Request(), set()
    for flag, values in _groups(arguments):
        _apply(request, flag, values)
        seen.add(flag)
    if not {"-r", "-h"} <= seen:
        raise LmadaptError("Name a reference and a hypothesis: -r REF [format] -h HYP [format].")
    if "-o" not in seen:
        request.outputs = {"sum", "stdout"}
    elif "stdout" in request.outputs and "-f" not in seen:
        request.feedback = 0
    return request


def _groups(arguments: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
    rest = list(arguments)
    while rest:
        flag = rest.pop(0)
        if flag not in _COUNTS:
            kind = "flag" if flag.startswith("-") else "argument"
            raise LmadaptError(
                f"The {kind} {flag} is not supported. The flags are: {' '.join(sorted(_COUNTS))}."
            )
        (least, most), values = _COUNTS[flag], list[str]()
        while rest and len(values) < most and (rest[0] == "-" or not rest[0].startswith("-")):
            values.append(rest.pop(0))
        if len(values) < least:
            raise LmadaptError(f"The flag {flag} needs an argument.")
        yield flag, values


def _apply(request: Request, flag: str, values: list[str]) -> None:
    match flag:
        case "-r":
            _check(flag, values[1:], ("trn", "stm", "ctm", "text"))
            request.reference = Named(*values)
        case "-h":
            _check(flag, values[1:2], ("trn", "ctm", "text"))
            request.hypotheses.append(Named(*values))
        case "-i":
            _check(flag, values, ID_STYLES)
            request.id_style = values[0]
        case "-o":
            _check(flag, values, _OUTPUTS)
            for value in values:
                # As in sclite, naming a report twice takes it back.
                names = {"all": {"sum", "rsum", "pra"}, "pralign": {"pra"}}.get(value, {value})
                request.outputs = set() if value == "none" else request.outputs ^ names
        case "-O":
            request.directory = values[0]
        case "-n":
            request.name = values[0]
        case "-f":
            _check(flag, values, ("0", "1", "2"))
            request.feedback = int(values[0])
        case "-l":
            if not values[0].isdecimal():
                raise LmadaptError(f"-l needs a line width, not {values[0]}.")
            request.line_width = int(values[0])
        case "-e":
            values = [value.lower() for value in values]
            _check(flag, values[:1], ENCODINGS)
            _check(flag, values[1:], LANGUAGES)
            request.rules = replace(request.rules, encoding=Encoding(*values))
        case "-c":
            _check(flag, values, ("NOASCII", "DH"))
            request.rules = replace(
                request.rules,
                characters=True,
                keep_ascii_words="NOASCII" in values,
                delete_hyphens="DH" in values,
            )
        case _:
            request.rules = replace(request.rules, **{_SWITCHES[flag]: True})  # type: ignore[arg-type]


def _check(flag: str, values: list[str], choices: Collection[str]) -> None:
    for value in values:
        if value not in choices:
            raise LmadaptError(
                f"{flag} {value} is not supported. Choose from: {', '.join(choices)}."
            )
