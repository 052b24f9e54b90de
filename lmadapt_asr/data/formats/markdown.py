"""Markdown, which is rendered by CommonMark's rules and then read as a web page."""

from __future__ import annotations

import re
from collections.abc import Iterator
from textwrap import dedent

from lmadapt_asr.data.formats.html import DOCUMENT, page_records
from lmadapt_asr.data.formats.source import Format, Record, Source

_SUFFIXES = (".md", ".markdown", ".mdx", ".rmd", ".qmd")
_FRONT_MATTER = re.compile(r"(?s)\s*(---|\+\+\+)\n[\w-]+ ?[:=].*?\n\1[ \t]*\n")
_SURE_SIGNS = {
    "](": re.compile(r"\]\((?:https?://|mailto:|[#./]|[\w-]+[./]\w)[^()\s]*(?: \"[^\"]*\")?\)"),
    "]: ": re.compile(r"\]: https?://"),
    "```": re.compile(r"\n```[\w+-]* *\n"),
    "~~~": re.compile(r"\n~~~[a-z]+\n"),
    "-|": re.compile(r"\n\|? ?:?-{3,}:?\|:?-{3}"),
    "| ": re.compile(r"\n\|? ?:?-{3,}:? \| :?-{3}"),
}
"""By a string that each holds, which is far quicker to look for."""
_WEAK_SIGNS = {
    "# ": re.compile(r"\n#{1,6} \S"),
    "**": re.compile(r"\*\*\w[^*\n]*(?<! )\*\*"),
    "`": re.compile(r"(?<![`\w])`[^`'\s][^`'\n]*`(?!`)"),
}
"""Plain text may have one of these."""
_LINES_PER_SIGN = 50
"""A corpus from the web has a little of everything, and is still plain text."""
_LONE_RAW_TAG = re.compile(r"<(script|style|title|textarea|iframe)\b[^<>]*>")
_ANY_SIGN = re.compile(r"[#*_`<|\[]")
_CALL_OUT = re.compile(r"(?m)^(?:!!!|\?\?\?\+?|===) .*\n((?:(?: {4}|\t).*\n|\n)+)")
"""MkDocs indents the text of its notes and tabs, which CommonMark would take for code."""
_EXTENSIONS = re.compile(
    r"(?m)\[\^[\w-]+\]:?|(?<=[-*+] )\[[ xX]\] |^(?::::|!!! |import .* from ['\"]).*|\[![A-Z]+\]"
    r"|\{[{%][^{}]*[%}]\}|\{[#.:][^{}\n]*\}|^\$\$[^$]*\$\$"
)
"""Footnote marks, check boxes, call-outs, templates and formulas, which CommonMark lacks."""


def _recognises(source: Source) -> bool:
    head = "\n" + source.head
    if DOCUMENT.match(source.head):
        return False
    if _FRONT_MATTER.match(head) or (source.suffix in _SUFFIXES and _ANY_SIGN.search(head)):
        return True
    if not any(mark in head for mark in "]`~|#*"):
        return False
    sure, weak = (
        [len(sign.findall(head)) for part, sign in signs.items() if part in head]
        for signs in (_SURE_SIGNS, _WEAK_SIGNS)
    )
    is_label_list = len(re.findall(r"\n(?:[-*] )?\*\*[^*\n]+(?::\*\*|\*\*:)", head)) > 1
    is_shown = any(sure) or sum(map(bool, weak)) > 1 or is_label_list
    return is_shown and (sum(sure) + sum(weak)) * _LINES_PER_SIGN >= head.count("\n")


def _read(source: Source) -> Iterator[Record]:
    from markdown_it import MarkdownIt

    text = source.text()
    if front_matter := _FRONT_MATTER.match(text):
        text = text[front_matter.end() :]
    text = _CALL_OUT.sub(lambda box: "\n" + dedent(box[1]), text)
    # Line ends are kept, since in text with no punctuation they are all that parts the sentences.
    parser = MarkdownIt("commonmark", {"breaks": True}).enable(["table", "strikethrough"])
    # Prose that names one of these would open it, and all that follows would be its content.
    text = _LONE_RAW_TAG.sub(lambda tag: tag[0] if f"</{tag[1]}" in text else tag[1], text)
    return page_records(source, [parser.render(_EXTENSIONS.sub("", text))])


FORMAT = Format("Markdown", _recognises, _read)
