"""Choose among a decoder's finished hypotheses, beside the one that it would have chosen alone.

A recogniser with a language model inside gives stock phrases, such as "thank you very much", some
probability whatever was said, and the bonus favours just those. Its own choice is the best sign of
what the speech sounded like, so a hypothesis pays for differing from that in length and in letters.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int32s, Int64s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.decoders.fusion.bonus import Said, Strength

_FREE_SHARE, _FREE_LETTERS = 0.1, 2
"""By this much a hypothesis may differ in length for nothing, as another spelling would."""
_LENGTH_COST, _EDIT_COST = 0.7, 0.1
"""In nats: for each further letter of length, and for each letter that differs."""
_MISHEARD_LETTERS, _MISHEARD_SHARE = 10, 0.1
"""More than this was hardly misheard, and costs a whole nat a letter."""
_UNRELATED_SHARE = 0.6
"""With more of its letters changed it is another text, which no bonus may pay for."""
_LONGEST_SHARE, _LONGEST_LETTERS = 1.4, 6
"""Nothing longer is taken, whatever its bonus: it is a phrase said again and again."""
_RIVALS = 16
"""The best this many hold nearly all of the probability."""
_LEADERS, _LEAD = 12, 6.0
"""A prompt seldom lifts a hypothesis from below so many others, or by so many nats."""


class Proposal(NamedTuple):
    """A finished hypothesis."""

    tokens: tuple[int, ...]
    logp: float
    """The decoder's own."""
    said: Said
    steps: tuple[float, ...] = ()
    """The decoder's log probability of each token as it is written, and of the end."""


def is_too_long(said: Said, plain: Proposal) -> bool:
    return len(said.letters) > _LONGEST_SHARE * len(plain.said.letters) + _LONGEST_LETTERS


def merit(proposal: Proposal, plain: Proposal, strength: Strength) -> float:
    return proposal.logp - _penalty(proposal.said, plain) + proposal.said.bonus(strength)


def drift(said: Said, plain: Said) -> float:
    """What an unfinished text pays for differing from the decoder's own, which may be ahead of
    it or behind."""
    edits = _align(_letters(said), _letters(plain))
    return _edit_cost(edits.to_an_end, min(len(said.letters), len(plain.letters)))


def _penalty(said: Said, plain: Proposal) -> float:
    if is_too_long(said, plain):
        return np.inf
    own, expected = _letters(said), _letters(plain.said)
    excess = abs(len(own) - len(expected)) - _FREE_SHARE * len(expected) - _FREE_LETTERS
    return _LENGTH_COST * max(excess, 0) + _edit_cost(_align(own, expected).whole, len(expected))


def _edit_cost(edits: int, letters: int) -> float:
    if edits > _MISHEARD_LETTERS + _UNRELATED_SHARE * letters:
        return np.inf
    return _EDIT_COST * edits + max(edits - _MISHEARD_LETTERS - _MISHEARD_SHARE * letters, 0)


def _letters(said: Said) -> Int32s:
    return np.frombuffer(said.letters.encode("utf-32-le"), np.int32).copy()


class Choice:
    """Among `proposals`, of which the first is the decoder's own choice."""

    def __init__(self, proposals: Sequence[Proposal]) -> None:
        plain, by_said = proposals[0], dict[tuple[str, ...], Proposal]()
        for each in sorted(proposals, key=lambda each: -each.logp):
            if not is_too_long(each.said, plain):
                by_said.setdefault(each.said.words, each)
        self._plain, self._proposals = plain, [*by_said.values()]
        self._scores = np.array([p.logp - _penalty(p.said, plain) for p in self._proposals])
        self._evidence = np.array([(*p.said.logps, len(p.said.words), 0) for p in self._proposals])

    def look_again(
        self, strength: Strength, gains_of: Callable[[list[Proposal]], Float64s]
    ) -> None:
        """Have the leaders, best first, judged with a prompt. The others gain as the least does."""
        merits = self._merits(strength)
        best = np.argsort(-merits, kind="stable")[:_LEADERS]
        if len(best := best[merits[best] > merits.max() - _LEAD]) > 1:
            gains = gains_of([self._proposals[at] for at in best])
            self._evidence[:, -1] = gains.min()
            self._evidence[best, -1] = gains

    def best(self, strength: Strength) -> Proposal:
        """That of the highest merit, which is quicker to find than the first of `ranked`."""
        return self._proposals[int(self._merits(strength).argmax())]

    def _merits(self, strength: Strength) -> Float64s:
        return self._scores + self._evidence @ strength._replace(background=-strength.background)

    def ranked(self, strength: Strength) -> list[tuple[Proposal, float]]:
        """Hypotheses of different words, and their merits.

        The first has the fewest errors to expect, and is given the best merit. Where it has the
        decoder's own words, it has its case and punctuation too.
        """
        merits = self._merits(strength)
        best: dict[tuple[str, ...], tuple[Proposal, float]] = {}
        for at in np.argsort(-merits, kind="stable").tolist():
            if len(best) < _RIVALS and merits[at] > -np.inf:
                best.setdefault(self._proposals[at].said.spoken, (self._proposals[at], merits[at]))
        if (own := self._plain.said.spoken) in best:
            best[own] = self._plain, best[own][1]
        rivals = [*best.values()]
        weights = np.exp([value - merits.max() for _, value in rivals])
        winner, _ = rivals.pop(int((_word_distances([*best]) @ weights).argmin()))
        return [(winner, float(merits.max())), *rivals]


def _word_distances(texts: Sequence[Sequence[str]]) -> Float64s:
    numbers: dict[str, int] = {}
    rows = [np.array([numbers.setdefault(w, len(numbers)) for w in x], np.int32) for x in texts]
    distances = np.zeros((len(rows), len(rows)))
    for one, other in zip(*np.triu_indices(len(rows), 1), strict=True):
        distances[one, other] = distances[other, one] = _align(rows[one], rows[other]).whole
    return distances


class _Edits(NamedTuple):
    whole: int
    to_an_end: int
    """If the rest of either is free, once the other has ended."""


def _align(one: Int32s, other: Int32s) -> _Edits:
    return _Edits(*_edit_distances(one, other, np.arange(len(other) + 1)))


@kernel
def _edit_distances(one: Int32s, other: Int32s, row: Int64s) -> tuple[int, int]:
    to_an_end = row[len(other)]
    for length, item in enumerate(one):
        diagonal, row[0] = row[0], length + 1
        for at in range(len(other)):
            least = min(diagonal + (item != other[at]), row[at] + 1, row[at + 1] + 1)
            diagonal, row[at + 1] = row[at + 1], least
        to_an_end = min(to_an_end, row[len(other)])
    for edits in row:
        to_an_end = min(to_an_end, edits)
    return row[len(other)], to_an_end
