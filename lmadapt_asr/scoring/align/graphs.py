"""The graph of one transcript that has alternations.

Among paths of equal cost sclite takes the arc that reached its node first, so the order in which
arcs are added is part of the result.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from lmadapt_asr.scoring.words import NULL, Rules, Word, parse_word, split_word

_MAX_DEPTH = 100
_GROUP_OR_TOKEN = re.compile(rb"\{|\S+")
_DELIMITER = re.compile(rb"[{/}]")


class Token(NamedTuple):
    text: bytes
    start: float = 0.0
    end: float = 0.0
    confidence: float = 0.0


# A token, or a choice among sequences.
Item: TypeAlias = "Token | list[list[Item]]"


def parse_alternations(text: bytes, depth: int = 0) -> list[Item]:
    """Read ``a { b / c d / @ } e``. Raises ValueError, with the cause, if it is malformed."""
    if depth > _MAX_DEPTH:
        raise ValueError(f"alternations are nested over {_MAX_DEPTH} deep")
    items: list[Item] = []
    at = 0
    while match := _GROUP_OR_TOKEN.search(text, at):
        at = match.end()
        if match[0] == b"{":
            choices, at = _choices(text, at)
            items.append([parse_alternations(one, depth + 1) for one in choices if one.strip()])
        else:
            items.append(Token(match[0]))
    return items


def _choices(text: bytes, at: int) -> tuple[list[bytes], int]:
    choices, depth = [], 1
    for match in _DELIMITER.finditer(text, at):
        if depth == 1 and match[0] != b"{":
            choices.append(text[at : match.start()])
            at = match.end()
        depth += (match[0] == b"{") - (match[0] == b"}")
        if not depth:
            return choices, at
    raise ValueError("an alternation opens with { and never closes")


@dataclass(eq=False)
class Node:
    entering: list[Arc] = field(default_factory=list)
    leaving: list[Arc] = field(default_factory=list)


@dataclass(eq=False)
class Arc:
    source: Node
    target: Node
    word: Word
    start: float
    end: float
    confidence: float

    def attach(self) -> None:
        self.source.leaving.append(self)
        self.target.entering.append(self)


def build_graph(items: Sequence[Item], rules: Rules) -> list[Node]:
    """The nodes of the graph of `items`, in topological order."""
    first = Node()
    if items:
        _connect(first, Node(), items, rules)
    if rules.characters:
        for node in _depth_first(first):
            _split_arcs(node, rules)
    order, waiting = [first], dict[Node, int]()
    for node in order:
        for arc in node.leaving:
            waiting[arc.target] = waiting.get(arc.target, len(arc.target.entering)) - 1
            if not waiting[arc.target]:
                order.append(arc.target)
    return order


def _connect(source: Node, last: Node, items: Sequence[Item], rules: Rules) -> None:
    for position, item in enumerate(items or [Token(NULL)], 1):
        target = last if position >= len(items) else Node()
        if isinstance(item, Token):
            Arc(source, target, parse_word(item.text, rules), *item[1:]).attach()
        else:
            for choice in item or [[]]:
                _connect(source, target, choice, rules)
        source = target


def _depth_first(first: Node) -> Iterator[Node]:
    stack, seen = [first], {first}
    while stack:
        node = stack.pop()
        for arc in node.leaving:
            if arc.target not in seen:
                seen.add(arc.target)
                stack.append(arc.target)
        yield node


def _split_arcs(node: Node, rules: Rules) -> None:
    """Replace each word that leaves `node` by its characters, which share its time equally."""
    # sclite meets the new arcs again, and moves an optional character to the back each time.
    # Given two of them it never stops, so the rounds are counted.
    arc = node.leaving[0] if node.leaving else None
    for _ in range(4 * len(node.leaving)):
        if arc is None:
            break
        following = next(iter(node.leaving[node.leaving.index(arc) + 1 :]), None)
        if pieces := split_word(arc.word, rules):
            source, start, duration = node, arc.start, (arc.end - arc.start) / len(pieces)
            for position, piece in enumerate(pieces, 1):
                target = arc.target if position == len(pieces) else Node()
                Arc(source, target, piece, start, start + duration, arc.confidence).attach()
                source, start = target, start + duration
            node.leaving.remove(arc)
            arc.target.entering.remove(arc)
        arc = following
