"""NIST's global mapping (GLM) files: rules ``from => to / before __ after``."""

from __future__ import annotations

import re
from typing import NamedTuple

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.errors import InputError
from lmadapt_asr.scoring.inputs import read_any_encoding

_SECTION = re.compile(rb';;\s+INPUT_DEPENDENT_APPLICATION\s*=\s*"([^"]*)"')
_SETTING = re.compile(rb"""["']([^"']*)["']""")
# Rules are found by the bytes that they start with, so that thousands cost little.
_INDEX_BYTES = 3


class Rule(NamedTuple):
    old: bytes
    new: bytes
    before: bytes
    after: bytes


class RuleSet:
    """The rules for one format and role. At each place, the first that fits is applied."""

    def __init__(self, path: StrPath, format: str, role: str) -> None:
        self._case_sensitive = self._copy_no_hit = True
        rules = self._read(path, (format.encode(), role.encode()))
        self._by_start: dict[bytes, list[tuple[int, Rule]]] = {}
        for rank, (old, new, before, after) in enumerate(rules):
            rule = Rule(self._key(old), new, self._key(before), self._key(after))
            start = rule.old[: _INDEX_BYTES if len(old) >= _INDEX_BYTES else 1]
            self._by_start.setdefault(start, []).append((rank, rule))

    def apply(self, text: bytes) -> bytes:
        keys, parts, at, copied = self._key(text), [], 0, 0
        while at < len(text):
            starts = keys[at : at + _INDEX_BYTES], keys[at : at + 1]
            candidates = (rule for start in starts for rule in self._by_start.get(start, ()))
            for _, (old, new, before, after) in sorted(candidates):
                if keys.startswith(old + after, at) and keys.endswith(before, 0, at):
                    parts += [text[copied:at] * self._copy_no_hit, new]
                    at = copied = at + len(old)
                    break
            else:
                at += 1
        return b"".join(parts) + text[copied:] * self._copy_no_hit

    def _key(self, text: bytes) -> bytes:
        return text if self._case_sensitive else text.upper()

    def _read(self, path: StrPath, names: tuple[bytes, bytes]) -> list[Rule]:
        lines = read_any_encoding(path).split(b"\n")
        if not lines[0].strip() or b"=>" in lines[0].split(b";;")[0]:
            remedy = "Start a GLM file with a line that begins with ;;"
            raise InputError(path, "the first line does not name the comment mark", remedy, 1)
        comment, applies, rules = lines[0].split()[0], True, []
        for number, line in enumerate(lines[1:], 2):
            try:
                if section := _SECTION.match(line):
                    applies = any(re.search(section[1].lower(), name) for name in names)
                if applies and line.startswith(b"*"):
                    self._set(line)
                elif applies and (text := line.split(comment)[0].strip()):
                    rules.append(_parse_rule(text))
            except (ValueError, re.error) as error:
                remedy = "A rule is like: [from] => [to] / [ ] __ [ ]"
                raise InputError(path, str(error), remedy, number) from None
        return [rule for rule in rules if rule.old]

    def _set(self, line: bytes) -> None:
        if not (match := _SETTING.search(line)):
            raise ValueError("the setting has no quoted value")
        name, value = line[: match.start()].upper(), match[1].upper()
        if b"FORMAT" in name and value != b"NIST1":
            raise ValueError("the format of the rules is not NIST1")
        if b"COPY_NO_HIT" in name:
            self._copy_no_hit = value in (b"T", b"YES", b"TRUE")
        if b"CASE_SENSITIVE" in name:
            self._case_sensitive = value in (b"T", b"YES", b"TRUE")


def _parse_rule(line: bytes) -> Rule:
    old, arrow, new = line.partition(b"=>")
    if not arrow:
        raise ValueError("the rule has no =>")
    before = after = b""
    head, slash, context = new.rpartition(b"/")
    # A slash inside the brackets of the replacement belongs to an alternation.
    if (
        slash
        and context.find(b"]") >= context.find(b"[")
        and (b"[" in context or b"]" not in context)
    ):
        new = head
        if b"_" in context:
            before, _, after = context.partition(b"_")
    return Rule(_unquoted(old.strip()), _field(new), _field(before), _field(after))


def _field(text: bytes) -> bytes:
    """What follows a separator. The separator runs on to the next space."""
    return _unquoted(re.sub(rb"^\S*", b"", text).strip())


def _unquoted(text: bytes) -> bytes:
    return text[1:-1] if text[:1] + text[-1:] in (b"[]", b'""') else text
