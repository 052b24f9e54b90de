"""The commands in a ``wav.scp``, parsed so that they can only read one file and print audio.

Each program has a list of harmless options, and any other word is refused. The command is then
put together again, with the file's absolute path, which no program takes for an option or a URL.
"""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import NamedTuple

FILE = "\0"
"""Stands for the path of the audio file in a stage. No real argument can hold this character."""

_TOKEN = re.compile(
    r"""\s*(?:(?P<quiet>2>\s*/dev/null(?!\S))|(?P<pipe>\|)"""
    r"""|(?P<word>(?:[^\s'"\\|;&<>()$`*?]|'[^']*'|"[^"$`\\]*"|\\.)++)|(?P<other>\S))"""
)
_NUMBER, _TIMES = r"\d+(\.\d*)?k?", r"[-+]?[\d.:]+"
_SOX_TYPES = "wav|wavpcm|flac|sph|nist|ogg|opus|mp3|aiff?|au|gsm|raw|[su](8|16|24|32|w)|[au]l"
_FFMPEG_TYPES = "wav|flac|ogg|mp3|aac|aiff|au|amr|asf|avi|mov|matroska|nistsphere|s16le|alaw|mulaw"
_SOX_EFFECT = "speed|tempo|pitch|rate|channels|remix|trim|pad|vol|gain|norm|dither|(high|low)pass"
_SOX_EFFECT_OR_SETTING = rf"{_SOX_EFFECT}|[-+=]?[\d.][\d.:,-]*[a-zA-Z]{{0,2}}|-[a-zA-Z]?"


@dataclass(frozen=True)
class AudioCommand:
    """Programs in a pipe, each with its arguments; or, if the user allows it, a line of shell."""

    stages: tuple[tuple[str, ...], ...] = ()
    only_converts: bool = False
    """Whether reading the file, or its `channel`, would do as well."""
    channel: int | None = None
    shell: str = ""


class _Options(NamedTuple):
    """Patterns: of the options without a value, and of each other option's value."""

    flags: str
    values: dict[str, str]
    editing: str
    """The options that change what is heard."""


_PROGRAMS = {
    "cat": _Options("(?!)", {}, "(?!)"),
    "flac": _Options(
        rf"-[cdsfF]+|--(stdout|decode|silent|totally-silent|force|(skip|until)={_TIMES})",
        {},
        "--(skip|until)=.*",
    ),
    "sph2pipe": _Options(
        "-[pua]", {"-f": "wav|rif|sph|au|aif|mac", "-c": "[12]", "-t|-s": _TIMES}, "-t|-s"
    ),
    "sox": _Options(
        r"-[LBxqRDG]|-V\d?|--(norm|guard|no-dither|ignore-length|no-show-progress)",
        {
            "-t|--type": rf"\.?({_SOX_TYPES})",
            "-[rcbv]|--(rate|channels|bits|vol|volume)": _NUMBER,
            "-e|--encoding": "[a-z-]+",
            "--endian": "little|big|swap",
        },
        "-v|--vol|--volume|--norm",
    ),
    "ffmpeg": _Options(
        "-(y|vn|nostdin|nostats|hide_banner|bitexact)",
        {
            "-f": _FFMPEG_TYPES,
            "-(ar|ac|ab|b:a|threads)": _NUMBER,
            "-(acodec|c:a|codec:a)": r"pcm_\w+|flac",
            "-(v|loglevel|sample_fmt)": r"\w+",
            "-(ss|t|to|map_channel)": _TIMES,
            "-map": r"0(:a)?(:\d+)?",
            "-(af|filter:a)": r"((volume|atempo|aresample)=[-\d.]+(dB)?,?|pan=mono\|c0=c\d,?)+",
        },
        "-(ss|t|to|map_channel|map|af|filter:a)",
    ),
}


class _Stage(NamedTuple):
    arguments: tuple[str, ...]
    source: str
    """A file name, or ``-`` for the stage before."""
    only_converts: bool


def parse_command(line: str) -> tuple[str, AudioCommand]:
    """The file that `line` reads, and the command. Raises ValueError if it might do more."""
    stages = [_parse_stage(words) for words in _split_pipe(line)]
    if stages[0].source == "-" or any(stage.source != "-" for stage in stages[1:]):
        raise ValueError("its first program, and no other, must read a file")
    first, channel = stages[0].arguments, None
    if first[0] == "sph2pipe" and "-c" in first:
        channel = int(first[first.index("-c") + 1]) - 1
    only_converts = all(stage.only_converts for stage in stages)
    programs = tuple(stage.arguments for stage in stages)
    return stages[0].source, AudioCommand(programs, only_converts, channel)


def _split_pipe(line: str) -> Iterator[list[str]]:
    words: list[str] = []
    for token in _TOKEN.finditer(f"{line.strip()} |"):
        if token["other"] or (token["pipe"] and not words):
            raise ValueError(f"its {token[0].strip()!r} needs a shell")
        if token["word"]:
            words += shlex.split(token["word"])
        elif token["pipe"]:
            yield words
            words = []


def _parse_stage(words: list[str]) -> _Stage:
    # The folder is dropped, since whoever wrote the wav.scp could put anything there.
    program, rest = PurePosixPath(words[0]).name, iter(words[1:])
    if program not in _PROGRAMS:
        raise ValueError(f"{program} is none of {', '.join(_PROGRAMS)}")
    options, arguments, edits = _PROGRAMS[program], [program], False
    files: list[str] = []
    for word in rest:
        pattern = next((v for name, v in options.values.items() if re.fullmatch(name, word)), None)
        edits |= bool(re.fullmatch(options.editing, word))
        if program == "sox" and len(files) == 2:  # Before an effect, any word would be a file.
            arguments.append(_matching(_SOX_EFFECT, word, program))
            arguments += [_matching(_SOX_EFFECT_OR_SETTING, later, program) for later in rest]
            edits = True
        elif pattern:
            arguments += [word, _matching(pattern, next(rest, ""), f"{program} {word}")]
        elif word.startswith("-") and word != "-" and (program, word) != ("ffmpeg", "-i"):
            arguments.append(_matching(options.flags, word, program))
        elif files:
            files.append(word)
            arguments.append("-")
        else:
            files.append(_source(program, word, rest))
            arguments += _reading(program, files[0])
    _require_printing(program, arguments, files)
    return _Stage(tuple(arguments), files[0], not edits)


def _matching(pattern: str, word: str, program: str) -> str:
    if not re.fullmatch(pattern, word, re.ASCII):
        raise ValueError(f"{word!r} is not known to be harmless for {program}")
    return word


def _source(program: str, word: str, rest: Iterator[str]) -> str:
    if program == "ffmpeg":
        _matching("-i", word, program)
        word = re.sub(r"^pipe:0?$", "-", next(rest, ""))
    is_playlist = program == "sox" and re.search(r"\.(m3u|pls)", word, re.IGNORECASE)
    if not word or is_playlist or re.match(r"\w+://|\|", word):
        raise ValueError(f"{word!r} is not an audio file")
    return word


def _reading(program: str, source: str) -> list[str]:
    """The arguments that make `program` read `source`, and nothing that `source` points to."""
    name = "-" if source == "-" else FILE
    if program == "ffmpeg":
        formats = _FFMPEG_TYPES.replace("|", ",")
        return ["-protocol_whitelist", "file,pipe,fd", "-format_whitelist", formats, "-i", name]
    return ["--no-glob", name] if program == "sox" else [name]


def _require_printing(program: str, arguments: list[str], files: list[str]) -> None:
    if program in ("sox", "ffmpeg"):
        prints = files[1:] == ["-"] or (
            program == "ffmpeg" and files[1:] in (["pipe:"], ["pipe:1"])
        )
    else:
        prints = len(files) == 1
    if program == "flac":
        prints &= any(re.fullmatch(r"-\w*c\w*|--stdout", word) for word in arguments)
    if not prints:
        raise ValueError(f"{program} must read one file and write to its standard output")
