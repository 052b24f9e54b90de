"""The rules of a comparison, and what they make of each token of a transcript."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from lmadapt_asr.scoring.encodings import Encoding

Key = TypeVar("Key")
Value = TypeVar("Value")

NULL = b"@"
_TAG_SEPARATOR = re.compile(rb"(?<!\\);")


@dataclass(frozen=True)
class Rules:
    """How two transcripts are compared. The defaults are sclite's."""

    substitution_cost: float = 4
    gap_cost: float = 3
    # Of the moves that tie at the end of a path, the first is taken.
    preference: bytes = b"SID"
    # Whether alternations, the null word, tags and escapes mean anything.
    markup: bool = True
    case_sensitive: bool = False
    optional_words: bool = False
    fragments: bool = False
    characters: bool = False
    keep_ascii_words: bool = False
    delete_hyphens: bool = False
    encoding: Encoding = field(default_factory=Encoding)

    def folded(self, text: bytes) -> bytes:
        return text if self.case_sensitive else self.encoding.lower(text)


COMPUTE_WER = Rules(1, 1, b"IDS", markup=False, case_sensitive=True, encoding=Encoding("utf-8"))


class Word(NamedTuple):
    """A token without its markup. The `text` of an optional word keeps its parentheses."""

    text: bytes
    tags: tuple[bytes, ...] = ()
    optional: bool = False
    fragment: bool = False

    @property
    def bare(self) -> bytes:
        """What is compared."""
        return self.text[1:-1] if self.optional else self.text


def parse_word(token: bytes, rules: Rules) -> Word:
    """Read ``word``, ``word;tag;tag``, ``(optional)`` or ``fragment-``."""
    if not rules.markup or token.isalnum():
        return Word(token)
    text, tags = token, []
    if (b";" in token or b"\\" in token) and not token.startswith(b"{"):
        text, *tags = (part.replace(b"\\", b"") for part in _TAG_SEPARATOR.split(token)[:3])
    text = _unstarred(text)
    optional = rules.optional_words and text.startswith(b"(") and text.endswith(b")")
    fragment = rules.fragments and (
        text.startswith(b"-") or text.endswith(b"-)" if optional else b"-")
    )
    return Word(text, tuple(tags), optional, fragment)


def split_word(word: Word, rules: Rules) -> list[Word] | None:
    """The characters of `word`, or None if it stays as it is."""
    if len(word.text) <= 1:
        return None
    letters = word.bare.replace(b"-", b"") if rules.delete_hyphens else word.bare
    pieces = rules.encoding.characters(letters, rules.keep_ascii_words)
    if pieces == [word.text]:
        return None
    if not pieces:
        return [Word(NULL)]
    form = b"(%s)" if word.optional else b"%s"
    return [Word(form % _unstarred(piece), optional=word.optional) for piece in pieces]


def decoded(text: bytes) -> str:
    return text.decode(errors="backslashreplace")


def _unstarred(text: bytes) -> bytes:
    return text.removesuffix(b"*") or text


class Memo(dict[Key, Value], Generic[Key, Value]):
    """The values of `function`, so that ``map(memo.__getitem__, keys)`` runs at C's speed."""

    def __init__(self, function: Callable[[Key], Value]) -> None:
        self._function = function

    def __missing__(self, key: Key) -> Value:
        value = self[key] = self._function(key)
        return value


class Lexicon:
    """Numbers for the words of both sides. Word 0 is empty, and stands opposite a gap."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.words = [Word(b"")]
        self.id_of_word = Memo(self._add)
        self.ids_of_token = Memo(self._ids)

    def _add(self, word: Word) -> int:
        self.words.append(word)
        return len(self.words) - 1

    def _ids(self, token: bytes) -> tuple[int, ...]:
        """The word of `token` or, if characters are aligned, those."""
        word = parse_word(token, self.rules)
        pieces = split_word(word, self.rules) if self.rules.characters else None
        return tuple(map(self.id_of_word.__getitem__, pieces or [word]))
