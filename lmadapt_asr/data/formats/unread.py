"""Formats that are known and have no reader. They are refused by name, not taken for prose."""

from __future__ import annotations

import re
from collections.abc import Iterator

from lmadapt_asr.data.formats.source import Format, Record, Source
from lmadapt_asr.errors import NotTextError

_AS_TEXT = "Save the text alone, a sentence a line."
_PANDOC = "Convert it to plain text, as with `pandoc -t plain`."
_AS_SRT = "Convert it to SRT, as with `ffmpeg -i FILE out.srt`."
_LINES_PER_SIGN = 10
"""Markup that has no signature must be this dense: a corpus from the web has stray bits of it."""


def _refused(
    name: str, remedy: str, start: str = "", *, signs: str = "", suffixes: str = ""
) -> Format:
    """It starts with `start`, or has one of these `suffixes` and any of the `signs`."""
    names = suffixes.split()

    def recognises(source: Source) -> bool:
        if start and re.match(start, source.head):
            return True
        return source.suffix in names and re.search(f"(?m){signs}", source.head) is not None

    def read(source: Source) -> Iterator[Record]:
        remedies = f"{remedy} --no-normalize reads it as it is."
        raise NotTextError(source.path, f"is {name}, which is not read as text", remedies)

    return Format(name, recognises, read)


def _dense(format: Format, hint: str, signs: str) -> Format:
    """`format`, also known by many `signs`, which hold the character `hint`."""

    def recognises(source: Source) -> bool:
        head = source.head
        found = len(re.findall(signs, head)) if hint in head else 0
        return found >= max(3, head.count("\n") / _LINES_PER_SIGN) or format.recognises(source)

    return format._replace(recognises=recognises)


_TEX = r"\\(?:begin|end|(?:sub)*section|chapter|cite[pt]?|ref|label|emph|text(?:bf|it))\*?\{"
_XML = (
    r"<\?xml|<!DOCTYPE"
    r"|<(?![sS]\b)[\w:.-]+(?:\s+[\w:.-]+=(?:\"[^\"]*\"|'[^']*'))+\s*/?>"
    r"|(?s:<(?![sS]>)([\w:.-]+)>(?:\s*<|\n).*</(?![sS]>)\w)|<(?![sS]>)(\w+)>.*</\2>\n<\2>"
)
_CODE_SUFFIXES = ".py .js .jsx .ts .tsx .css .c .h .cc .cpp .java .cs .go .rs .rb .php .pl .sh .sql"
_CODE = r"[{}]\s*$|\);\s*$|^\s*(?:def \w+\(|import [\w.]+$|from [\w.]+ import |#include|\w+ ?= ?\S)"

SIGNED = (
    _refused("a Jupyter notebook", "Export it as Markdown.", r'\{\s*"cells"\s*:\s*\[\s*\{\s*"'),
    _refused("SubStation subtitles", _AS_SRT, r"(?i)\[Script Info\]"),
    _refused("SCC captions", _AS_SRT, r"Scenarist_SCC"),
    _refused("MicroDVD subtitles", _AS_SRT, r"\{\d+\}\{\d+\}"),
    _refused("SAMI subtitles", _AS_SRT, r"(?i)<SAMI>"),
    _refused("a Praat TextGrid", _AS_TEXT, r'File type = "ooTextFile'),
    _refused("a CHAT transcript", _AS_TEXT, r"@(?:UTF8|Begin)\n"),
    _refused("an HTK label file", _AS_TEXT, r"#!MLF!#"),
    _refused("a JSGF grammar", "Give sentences that it accepts.", r"#JSGF "),
    _refused("an RTTM file", _AS_TEXT, r"(?:;;.*\n)*(?:SPEAKER|SPKR-INFO|LEXEME) \S+ \d+ .*<NA>"),
    _refused("a CoNLL-U treebank", _AS_TEXT, r"(?:#.*\n)*1(?:-\d)?(?:\t[^\t\n]+){9}\n[12]\t"),
    _refused("a gettext catalogue", _AS_TEXT, r'(?:#.*\n|\n)*msgid "'),
    _refused(
        "e-mail with its headers",
        _AS_TEXT,
        r"(?i)(?:From .*\n)?(?:[\w-]+:.*\n(?:[ \t].*\n)*)*?(?:Message-ID|MIME-Version|Received): ",
    ),
    _refused("source code", _AS_TEXT, r"#! ?/|<\?php", signs=_CODE, suffixes=_CODE_SUFFIXES),
    _refused("LaTeX", _PANDOC, r"(?:%.*\n|\n)*\\documentclass", signs=r"\\[a-z]+", suffixes=".tex"),
    _refused("reStructuredText", _PANDOC, signs=r"^\.\. |``|::$", suffixes=".rst"),
    _refused("AsciiDoc", _AS_TEXT, signs=r"^=+ |^:[\w-]+:", suffixes=".adoc .asciidoc"),
    _refused("YAML", _AS_TEXT, r"%YAML ", signs=r"^[ -]*[\w-]+:(?: |$)", suffixes=".yaml .yml"),
    _refused("a settings file", _AS_TEXT, signs=r"^[\w.-]+ ?=", suffixes=".toml .ini .cfg .conf"),
)
"""Known by how they start or by their names, and tried before the formats that they resemble."""

MARKUP = (
    _dense(_refused("XML", _AS_TEXT, _XML), "=", r"<[\w:]+ [\w:]+=\"[^\"]*\"[^<>]*>"),
    _dense(_refused("LaTeX", _PANDOC), "\\", _TEX),
    _dense(_refused("wiki markup", _PANDOC), "|", r"\[\[[^\[\]|]+\|[^\[\]]+\]\]|\{\{\w[^{}|]*\|"),
    _dense(_refused("reStructuredText", _PANDOC), "`", r"\n\.\. [\w-]+::|:[a-z]+:`"),
    _refused("YAML", _AS_TEXT, r"(?:---\n|#.*\n)*(?:[a-z_]+:.*\n)*(?:[ -]+[a-z_]+: .*\n){4}"),
)
"""Tried last, since Markdown and HTML may quote them."""
