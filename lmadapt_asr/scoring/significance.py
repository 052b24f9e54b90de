"""Tests of whether two systems differ, as SCTK's ``sc_stats`` makes them. All are two-sided."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int64s

LEVEL = 0.05
_BOUNDARY_WORDS = 2
# Word error rates closer than this, in percent, are a tie.
_TIE = 0.005
_MAX_EXACT_IN_SC_STATS = 20
_RESAMPLES, _DRAWS_AT_ONCE = 10_000, 1 << 20
_REFERENCE_WORD = re.compile(rb"I*[CSD]|I+")


@dataclass(frozen=True)
class Verdict:
    """The result of one test of significance.

    Attributes:
        statistic: Z, or for the sign and McNemar tests the second system's wins less its losses. It
            is positive when the second is better.
        samples: The number of segments, speakers or sentences.
        p: The chance of so large a difference between equal systems.
        sc_stats_p: The same as NIST's sc_stats has it. It differs in those two tests beyond 20
            samples, where sc_stats halves the smaller count before it looks up a normal table.

    Example:
        >>> Verdict(statistic=2.6, samples=80, p=0.009, sc_stats_p=0.009).significant
        True
    """

    statistic: float
    samples: int
    p: float
    sc_stats_p: float

    @property
    def significant(self) -> bool:
        return self.p < LEVEL


def matched_pairs(operations: Iterable[tuple[bytes, bytes]]) -> Verdict:
    """The matched-pairs sentence-segment word error test (Gillick and Cox, 1989).

    `operations` holds both systems' C, S, D and I for each utterance. Segments are cut where both
    have two words right in a row. Z = mean(d) / (sd(d) / √n), d being the difference in errors.
    """
    differences = np.array([d for pair in operations for d in _segment_differences(*pair)], float)
    spread = differences.std(ddof=1) if len(differences) > 1 else 0.0
    z = differences.mean() / spread * math.sqrt(len(differences)) if spread else 0.0
    return _normal(float(z), len(differences))


def _segment_differences(first: bytes, second: bytes) -> Iterator[int]:
    errors = difference = good = 0
    words = map(_REFERENCE_WORD.findall, (first, second))
    for one, other in zip_longest(*words, fillvalue=b""):
        if one == other == b"C":
            good += 1
        else:
            # Insertions come before their word, which may itself be right.
            right = one.endswith(b"C"), other.endswith(b"C")
            errors += len(one) + len(other) - sum(right)
            difference += len(one) - right[0] - len(other) + right[1]
            good = int(all(right))
        if good >= _BOUNDARY_WORDS and errors:
            yield difference
            errors = difference = 0
    if errors:
        yield difference


def wilcoxon(first: Float64s, second: Float64s) -> Verdict:
    """The signed-rank test on speakers' error rates: Z = (W - n(n+1)/4) / √(n(n+1)(2n+1)/24).

    Ties go to each side in turn, starting with the system that is better overall.
    """
    gains, size = first - second, len(first)
    _, place, repeats = np.unique(np.abs(gains), return_inverse=True, return_counts=True)
    ranks = (np.cumsum(repeats) - (repeats - 1) / 2)[place]
    wins, ties = gains > _TIE, np.flatnonzero(np.abs(gains) <= _TIE)
    wins[ties[0 if _leads(second, first) else 1 :: 2]] = True
    variance = size * (size + 1) * (2 * size + 1) / 24
    return _normal(float(ranks[wins].sum() - size * (size + 1) / 4) / math.sqrt(variance), size)


def sign_test(first: Float64s, second: Float64s) -> Verdict:
    """The sign test on speakers' error rates. Ties are shared; an odd one goes to the worse."""
    wins, losses = int((first - second > _TIE).sum()), int((second - first > _TIE).sum())
    wins += (len(first) - wins - losses + (not _leads(second, first))) // 2
    return _binomial(wins, len(first) - wins)


def mcnemar(first: Int64s, second: Int64s) -> Verdict:
    """McNemar's test on the sentences that just one system has right, given each one's errors."""
    return _binomial(int((second[first > 0] == 0).sum()), int((first[second > 0] == 0).sum()))


def bootstrap(errors: Int64s, words: Int64s) -> tuple[float, float, float]:
    """The 95% interval of the fall in WER, and the chance of a fall (Bisani and Ney, 2004).

    `errors` and `words` have a row for each system and a column for each group of utterances. The
    same groups are drawn for both, with replacement. The seed is fixed, so the result repeats.
    """
    random, size, falls = np.random.default_rng(0), words.shape[1], []
    batch = max(1, _DRAWS_AT_ONCE // size)
    for done in range(0, _RESAMPLES, batch):
        drawn = random.integers(size, size=(min(batch, _RESAMPLES - done), size))
        first, second = errors[:, drawn].sum(axis=2) / words[:, drawn].sum(axis=2).clip(min=1)
        falls.append(100 * (first - second))
    fall = np.concatenate(falls)
    low, high = np.quantile(fall, [LEVEL / 2, 1 - LEVEL / 2]).tolist()
    return low, high, float((fall > 0).mean())


def _leads(one: Float64s, other: Float64s) -> bool:
    return bool(np.cumsum(one)[-1] < np.cumsum(other)[-1])


def _two_tails(z: float) -> float:
    return math.erfc(abs(z) / math.sqrt(2))


def _normal(z: float, samples: int) -> Verdict:
    return Verdict(z, samples, _two_tails(z), _two_tails(z))


def _binomial(wins: int, losses: int) -> Verdict:
    """p = 2 P(X ≤ min(wins, losses)), for X binomial with a chance of one half."""
    from scipy.special import bdtr

    size, fewer = wins + losses, min(wins, losses)
    p = approximation = 1.0 if wins == losses else float(2 * bdtr(fewer, size, 0.5))
    if wins != losses and size > _MAX_EXACT_IN_SC_STATS:
        approximation = _two_tails((size - fewer) / math.sqrt(size))
    return Verdict(wins - losses, size, p, approximation)
