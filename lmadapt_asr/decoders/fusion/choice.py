"""Choose among a decoder's finished hypotheses, beside the one that it would have chosen alone.

A recogniser with a language model inside gives stock phrases, such as "thank you very much", some
probability whatever was said, and the bonus favours just those. Its own choice is the best sign of
what the speech sounded like, so a hypothesis pays for differing from that in length and in letters.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int32s, Int64s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.decoders.fusion.bonus import Said, Strength

_FREE_SHARE, _FREE_LETTERS = 0.1, 2
"""By this much a hypothesis may differ in length for nothing, as another spelling would."""
_LENGTH_COST, _EDIT_COST = 0.7, 0.1
"""In nats: for each further letter of length, and for each letter that differs."""
_LONGEST_SHARE, _LONGEST_LETTERS = 1.4, 6
"""Nothing longer is taken, whatever its bonus: it is a phrase said again and again."""
_RIVALS = 16
"""The best this many hold nearly all of the probability."""


class Proposal(NamedTuple):
    """A finished hypothesis."""

    tokens: tuple[int, ...]
    logp: float
    """The decoder's own."""
    said: Said


def is_too_long(said: Said, plain: Proposal) -> bool:
    return len(said.letters) > _LONGEST_SHARE * len(plain.said.letters) + _LONGEST_LETTERS


def merit(proposal: Proposal, plain: Proposal, strength: Strength) -> float:
    return proposal.logp - _penalty(proposal.said, plain) + proposal.said.bonus(strength)


def _penalty(said: Said, plain: Proposal) -> float:
    if is_too_long(said, plain):
        return np.inf
    own, expected = (np.array([*map(ord, x.letters)], np.int32) for x in (said, plain.said))
    excess = abs(len(own) - len(expected)) - _FREE_SHARE * len(expected) - _FREE_LETTERS
    return _LENGTH_COST * max(excess, 0) + _EDIT_COST * edit_distance(own, expected)


class Choice:
    """Among `proposals`, of which the first is the decoder's own choice."""

    def __init__(self, proposals: Sequence[Proposal]) -> None:
        plain, by_said = proposals[0], dict[tuple[str, ...], Proposal]()
        for each in sorted(proposals, key=lambda each: -each.logp):
            if not is_too_long(each.said, plain):
                by_said.setdefault(each.said.words, each)
        self._plain, self._proposals = plain, [*by_said.values()]
        self._scores = np.array([p.logp - _penalty(p.said, plain) for p in self._proposals])
        self._evidence = np.array([(*p.said.logps, len(p.said.words)) for p in self._proposals])

    def best(self, strength: Strength) -> Proposal:
        """That of the highest merit, which is quicker to find than the first of `ranked`."""
        return self._proposals[int(self._merits(strength).argmax())]

    def _merits(self, strength: Strength) -> Float64s:
        return self._scores + self._evidence @ [
            strength.adapted,
            -strength.background,
            strength.word,
        ]

    def ranked(self, strength: Strength) -> list[tuple[Proposal, float]]:
        """Hypotheses of different words, and their merits.

        The first has the fewest errors to expect, and is given the best merit. Where it has the
        decoder's own words, it has its case and punctuation too.
        """
        merits = self._merits(strength)
        best: dict[tuple[str, ...], tuple[Proposal, float]] = {}
        for at in np.argsort(-merits, kind="stable").tolist():
            if len(best) < _RIVALS:
                best.setdefault(self._proposals[at].said.spoken, (self._proposals[at], merits[at]))
        if (own := self._plain.said.spoken) in best:
            best[own] = self._plain, best[own][1]
        rivals = [*best.values()]
        weights = np.exp([value - merits.max() for _, value in rivals])
        winner, _ = rivals.pop(int((_word_distances([*best]) @ weights).argmin()))
        return [(winner, float(merits.max())), *rivals]


def word_errors(one: Sequence[str], other: Sequence[str]) -> int:
    return int(_word_distances([one, other])[0, 1])


def _word_distances(texts: Sequence[Sequence[str]]) -> Float64s:
    numbers: dict[str, int] = {}
    rows = [np.array([numbers.setdefault(w, len(numbers)) for w in x], np.int32) for x in texts]
    distances = np.zeros((len(rows), len(rows)))
    for one, other in zip(*np.triu_indices(len(rows), 1), strict=True):
        distances[one, other] = distances[other, one] = edit_distance(rows[one], rows[other])
    return distances


def edit_distance(one: Int32s, other: Int32s) -> int:
    return int(_edit_distance(one, other, np.arange(len(other) + 1)))


@kernel
def _edit_distance(one: Int32s, other: Int32s, row: Int64s) -> int:
    for length, item in enumerate(one):
        diagonal, row[0] = row[0], length + 1
        for at in range(len(other)):
            least = min(diagonal + (item != other[at]), row[at] + 1, row[at + 1] + 1)
            diagonal, row[at + 1] = row[at + 1], least
    return row[len(other)]
