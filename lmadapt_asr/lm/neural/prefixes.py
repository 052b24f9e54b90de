"""Sequences of tokens as a tree, so that a prefix which many share is one object."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping, Sequence
from typing import NamedTuple

from lmadapt_asr._internal.arrays import Float32s


class Prefix:
    """A token, and through `parent` all that come before it."""

    __slots__ = ("_children", "length", "parent", "token")

    def __init__(self, token: int, parent: Prefix | None = None) -> None:
        self.token, self.parent = token, parent
        self.length: int = 1 if parent is None else parent.length + 1
        self._children: dict[int, Prefix] = {}

    def then(self, tokens: Iterable[int], limit: int) -> Prefix:
        """This prefix and `tokens`. At `limit` tokens, the older half is forgotten, but the first.

        >>> [each.token for each in Prefix(0).then(range(1, 8), limit=6).line()]
        [0, 3, 4, 5, 6, 7]
        """
        prefix = self
        for token in tokens:
            if prefix.length >= limit:
                first, *rest = prefix.line()
                prefix = first.then((each.token for each in rest[-(limit // 2) :]), limit)
            if token not in prefix._children:
                prefix._children[token] = Prefix(token, prefix)
            prefix = prefix._children[token]
        return prefix

    def line(self, after: Container[Prefix] = ()) -> list[Prefix]:
        """Its own prefixes, shortest first and itself last, that follow the last one in `after`."""
        line = []
        prefix: Prefix | None = self
        while prefix is not None and prefix not in after:
            line.append(prefix)
            prefix = prefix.parent
        return line[::-1]


class Question(NamedTuple):
    """The tokens to score after some prefix. `bias` is added to all its logits first."""

    tokens: list[int]
    bias: Float32s | None = None


class Questions:
    """Gathers what is to be asked of a network, so that each prefix goes through it once."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.asked: dict[Prefix, Question] = {}
        self.answers: Mapping[Prefix, Mapping[int, float]] = {}
        """The log probability of each token that was asked for."""

    def ask(self, prefix: Prefix, tokens: Iterable[int], bias: Float32s | None) -> None:
        """For each of `tokens`, as the next one."""
        self.asked.setdefault(prefix, Question([], bias)).tokens.extend(tokens)

    def ask_run(self, prefix: Prefix, tokens: Sequence[int], bias: Float32s | None) -> Prefix:
        """For `tokens`, one after another. Returns the prefix that they lead to."""
        for token in tokens:
            self.ask(prefix, [token], bias)
            prefix = prefix.then([token], self.limit)
        return prefix

    def cost_of_run(self, prefix: Prefix, tokens: Sequence[int]) -> float:
        """Minus the log probability of what `ask_run` asked for."""
        cost = 0.0
        for token in tokens:
            cost -= self.answers[prefix][token]
            prefix = prefix.then([token], self.limit)
        return cost
