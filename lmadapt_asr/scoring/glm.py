"""Filtering transcripts by GLM rules, as SCTK's ``csrfilt.sh`` does."""

from __future__ import annotations

import re
from collections.abc import Iterator

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.errors import InputError, LmadaptError
from lmadapt_asr.scoring.encodings import Encoding
from lmadapt_asr.scoring.glm_rules import RuleSet
from lmadapt_asr.scoring.inputs import read_any_encoding
from lmadapt_asr.scoring.words import Memo

# What stands before the words of a line, the words, and what stands after them.
_LINES = {
    "trn": re.compile(rb"()(.*)(\(.*\)) *"),
    "stm": re.compile(rb"((?: \S+){5}(?: <\S+>)?)(.*)()"),
    "ctm": re.compile(rb"((?: \S+){4} )(\S+)(.*)"),
    "txt": re.compile(rb"()(.*)()"),
}
_ASCII = Encoding()
_INNER_HYPHEN = re.compile(rb"([^( ])-(?=[^) ])")
_OPTIONAL_WORD_AND_MORE = re.compile(rb"(\(\s+[^()\s]+\s+)([^()\s]+)")


def csrfilt(
    glm: StrPath,
    source: StrPath,
    *,
    format: str = "trn",
    role: str | None = None,
    delete_hyphens: bool = False,
    keep_case: bool = False,
    extended_ascii: bool = False,
) -> bytes:
    """Apply NIST's GLM mapping rules to a transcript, as ``csrfilt.sh`` does.

    Args:
        glm: The file of rules.
        source: The file of transcripts.
        format: ``"trn"``, ``"stm"``, ``"ctm"`` or ``"txt"``.
        role: ``"ref"`` or ``"hyp"`` switches on the sections of the rules that are for that side.
        delete_hyphens: Whether to split words at their inner hyphens.
        keep_case: Whether to leave the case alone. Otherwise words go to upper case.
        extended_ascii: Whether the text is Latin-1, whose letters then go to upper case too.

    Returns:
        The file's text after the rules.

    Raises:
        InputError: A file is missing, or a rule or a line is malformed.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("rules.glm").write_text(";;\\nGREY => GRAY\\n")
        >>> _ = Path("said.txt").write_text("a grey jib\\n")
        >>> csrfilt("rules.glm", "said.txt", format="txt").split()
        [b'A', b'GRAY', b'JIB']
    """
    upper = None if keep_case else Encoding("ext_ascii" if extended_ascii else "ascii")
    mapping = GlmFilter(glm, format, role or "", delete_hyphens, upper)
    return mapping.filter_file(read_any_encoding(source), source)


class GlmFilter:
    def __init__(
        self,
        path: StrPath,
        format: str,
        role: str,
        delete_hyphens: bool = False,
        upper: Encoding | None = _ASCII,
    ) -> None:
        if format not in _LINES:
            raise LmadaptError(f"Cannot filter {format!r}. Choose from: {', '.join(_LINES)}.")
        self._format, self._delete_hyphens, self._upper = format, delete_hyphens, upper
        rules = RuleSet(path, format, role)
        self._map = Memo(rules.apply).__getitem__ if format == "ctm" else rules.apply

    def apply(self, text: bytes, path: StrPath, line: int) -> bytes:
        """Map the words of one line. A phrase in parentheses becomes words that each have them."""
        if re.search(rb"[()]", re.sub(rb"\([^()]*\)", b"", text)):
            remedy = "Optional words are written (so)."
            raise InputError(path, "the parentheses do not pair up", remedy, line)
        text = self._upper.upper(text) if self._upper else text
        text = self._map(b" %s " % text.replace(b"(", b"( ").replace(b")", b" )"))
        if self._delete_hyphens:
            text = _INNER_HYPHEN.sub(rb"\1 ", text)
        changes = b"(" in text
        while changes:
            text, count = _OPTIONAL_WORD_AND_MORE.subn(rb"\1) ( \2", text)
            changes = count > 0
        text = text.removeprefix(b" ").removesuffix(b" ")
        return re.sub(rb"(?<=\()\s+|\s+(?=\))", b"", text)

    def filter_file(self, data: bytes, path: StrPath) -> bytes:
        lines = data.removesuffix(b"\n").split(b"\n") if data else []
        filtered = (self._filter(line, path, number) for number, line in enumerate(lines, 1))
        return b"".join(line + b"\n" for group in filtered for line in group)

    def _filter(self, line: bytes, path: StrPath, number: int) -> list[bytes]:
        if line.startswith(b";;") or not line.strip():
            return [b"" if self._format == "txt" else line]
        if not (match := _LINES[self._format].fullmatch(b" %s " % _tidy(line))):
            raise InputError(path, f"this is not a line of {self._format}", line=number)
        head, words, tail = match.groups()
        line = head + self.apply(words, path, number) + tail
        if self._format != "ctm":
            return [_tidy(line)]
        try:
            return list(map(_tidy, _ctm_lines(line)))
        except ValueError:
            raise InputError(path, "no start and duration", line=number) from None


def _tidy(line: bytes) -> bytes:
    return b" ".join(line.split())


def _ctm_lines(line: bytes) -> Iterator[bytes]:
    """A line for each word that a word has become. They share its time equally."""
    fields = line.replace(b"{", b" { ").replace(b"}", b" } ").split()
    if len(fields) == 5:
        yield b" ".join(fields)
        return
    place, words = b" ".join(fields[:2]), fields[4:]
    confidence = words.pop() if words and re.fullmatch(rb"[0-9.-]*", words[-1]) else b""
    start, duration = (0.0 if field == b"*" else float(field) for field in fields[2:4])
    choices = b" ".join(words).rstrip(b"/").split(b"/")
    for rank, choice in enumerate(choices):
        if len(choices) > 1:
            yield b"%s * * %s" % (place, b"<ALT>" if rank else b"<ALT_BEGIN>")
        words = choice.translate(None, b"{}").split()
        for position, word in enumerate(words):
            share = duration / len(words)
            yield b"%s %.3f %.3f %s %s" % (place, start + share * position, share, word, confidence)
    if len(choices) > 1:
        yield b"%s * * <ALT_END>" % place
