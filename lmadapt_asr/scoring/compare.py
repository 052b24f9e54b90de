"""`compare`: whether the difference between systems is significant."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from itertools import combinations, pairwise
from typing import Unpack

import numpy as np

from lmadapt_asr._internal.arrays import Int64s
from lmadapt_asr.data.transcripts import TranscriptSource
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.scoring import significance
from lmadapt_asr.scoring.align.alignment import AlignmentArrays, counts_of
from lmadapt_asr.scoring.counts import ErrorCounts
from lmadapt_asr.scoring.scorer import Options, Scorer
from lmadapt_asr.scoring.significance import Verdict

_TESTS = {
    "matched_pairs": ("Matched pairs", "segments"),
    "wilcoxon": ("Wilcoxon", "speakers"),
    "sign": ("Sign", "speakers"),
    "mcnemar": ("McNemar", "sentences"),
}


@dataclass(frozen=True)
class Difference:
    """Two systems compared.

    Attributes:
        first: The name of one.
        second: The name of the other.
        gain: The WER of the first less that of the second, in points.
        tests: The verdicts of ``matched_pairs``, ``wilcoxon``, ``sign`` and ``mcnemar``.
        interval: Holds the gain with 95% confidence, by a paired bootstrap.
        p_improvement: The share of the bootstrap's gains that are above 0.
        resampled: What it drew: ``"speakers"``, or ``"utterances"`` if there is only one speaker.

    Example:
        >>> import lmadapt_asr as asr
        >>> (change,) = asr.compare(["a b", "c d"], ["a x", "c x"], ["a b", "c d"]).differences
        >>> change.gain, change.resampled
        (50.0, 'utterances')
    """

    first: str
    second: str
    gain: float
    tests: Mapping[str, Verdict]
    interval: tuple[float, float]
    p_improvement: float
    resampled: str

    @property
    def p(self) -> float:
        """That of the matched-pairs test, the most powerful of the four."""
        return self.tests["matched_pairs"].p

    @property
    def significant(self) -> bool:
        """Whether the matched-pairs test finds a change, and the interval as shown agrees.

        That test takes segments to be independent, and so misses a change that few speakers share.
        """
        return self.tests["matched_pairs"].significant and round(self._interval_of_size[0], 2) > 0

    @property
    def _interval_of_size(self) -> tuple[float, float]:
        """That of the gain, or of the loss if it is one."""
        low, high = self.interval
        return (0 - high, 0 - low) if self.gain < 0 else (low, high)

    def as_dict(self) -> dict[str, object]:
        """What ``--json`` prints."""
        tests = {name: asdict(t) | {"significant": t.significant} for name, t in self.tests.items()}
        return asdict(self) | {"p": self.p, "significant": self.significant, "tests": tests}

    def summary(self) -> str:
        """As ``significant (p = 0.002; 95% interval 0.40 to 1.71 over speakers)``.

        The interval of a loss is that of its size.
        """
        verdict = "significant" if self.significant else "not significant"
        low, high = self._interval_of_size
        interval = f"95% interval {low:.2f} to {high:.2f} over {self.resampled}"
        if self.tests["matched_pairs"].significant and not self.significant:
            return f"{verdict} ({_p_text(self.p)}, but the {interval} includes no change)"
        return f"{verdict} ({_p_text(self.p)}; {interval})"

    def __str__(self) -> str:
        change = f"{'loss' if self.gain < 0 else 'gain'} {abs(self.gain):.2f}"
        lines = [f"{self.second} against {self.first}: {change}, {self.summary()}"]
        for name, test in self.tests.items():
            title, unit = _TESTS[name]
            better = self.second if test.statistic > 0 else self.first
            verdict = f"{better} is better" if test.significant else "no difference"
            line = f"  {title:<14}{test.samples:>7} {unit:<10} {_p_text(test.p)}  {verdict}"
            differs = _p_text(test.sc_stats_p) != _p_text(test.p)
            lines.append(line + f" (sc_stats: {_p_text(test.sc_stats_p)})" * differs)
        chance = f"{self.second} is better in {self.p_improvement:.1%}"
        return "\n".join([*lines, f"  Bootstrap over {self.resampled}: {chance}"])


@dataclass(frozen=True)
class Comparison:
    """What `compare` found. Printing it gives the tests of each pair.

    Attributes:
        systems: The errors of each system, by name.
        differences: One for each pair. Those with the first system come first.

    Example:
        >>> import lmadapt_asr as asr
        >>> found = asr.compare(["a b", "c d"], ["a x", "c x"], ["a b", "c d"])
        >>> found.systems["system 1"].wer, len(found.differences)
        (50.0, 1)
    """

    systems: Mapping[str, ErrorCounts]
    differences: tuple[Difference, ...]

    def as_dict(self) -> dict[str, object]:
        """What ``--json`` prints."""
        return {
            "systems": {name: counts.as_dict() for name, counts in self.systems.items()},
            "differences": [difference.as_dict() for difference in self.differences],
        }

    def __str__(self) -> str:
        rates = "\n".join(f"{counts} {name}" for name, counts in self.systems.items())
        return "\n\n".join([rates, *map(str, self.differences)])


def compare(
    reference: TranscriptSource,
    *hypotheses: TranscriptSource,
    style: str | None = None,
    **options: Unpack[Options],
) -> Comparison:
    """Test each pair of systems for a significant difference in word errors.

    Args:
        reference: What was said: a list of transcripts, a dict of them by id, or a file's name.
        *hypotheses: The transcripts of two systems or more, likewise. A system is named by its
            file, or else ``system 1``, ``system 2`` and so on.
        style: ``"sclite"`` or ``"kaldi"``, as for `align`.
        **options: `normalize`, `pair`, `speakers`, `characters`, `pieces`, `glm`, `optional_words`
            and `fragments`, as for `align`.

    Returns:
        The errors of each system, and a `Difference` for each pair.

    Raises:
        InputError: A file is missing or malformed.
        LmadaptError: There are fewer than two systems, or the sides do not pair up.

    Example:
        >>> (change,) = compare(["a b", "c d"], ["a x", "c x"], ["a b", "c x"]).differences
        >>> change.gain, change.significant
        (25.0, False)
    """
    if len(hypotheses) < 2:
        raise LmadaptError("Give at least two hypotheses to compare.")
    scorer, systems = Scorer(reference, style, **options), dict[str, AlignmentArrays]()
    for number, given in enumerate(hypotheses, 1):
        name = os.fspath(given) if isinstance(given, str | os.PathLike) else f"system {number}"
        name += f" ({number})" * (name in systems)
        systems[name] = scorer.align(scorer.read(given))
        if systems[name].reference.timing is not None:
            raise LmadaptError(
                "A ctm reference is cut differently for each system, so the utterances do not "
                "pair up. Use an stm or trn reference."
            )
    return Comparison(
        {name: counts_of(arrays.tally()) for name, arrays in systems.items()},
        tuple(_difference(a, b, systems[a], systems[b]) for a, b in combinations(systems, 2)),
    )


def _difference(
    first: str, second: str, one: AlignmentArrays, other: AlignmentArrays
) -> Difference:
    tallies, groups = (one.tally(), other.tally()), list(one.speakers().values())
    errors = np.array([tally[:, 1:].sum(axis=1) for tally in tallies])
    words = np.array([tally[:, :3].sum(axis=1) for tally in tallies])

    def by_speaker(counts: Int64s) -> Int64s:
        return np.array([counts[:, group].sum(axis=1) for group in groups]).T

    speaker_errors, speaker_words = by_speaker(errors), by_speaker(words)
    rates = speaker_errors / speaker_words.clip(min=1) * 100.0 * (speaker_words > 0)
    tests = {
        "matched_pairs": significance.matched_pairs(
            zip(*map(_operations, (one, other)), strict=True)
        ),
        "wilcoxon": significance.wilcoxon(*rates),
        "sign": significance.sign_test(*rates),
        "mcnemar": significance.mcnemar(*errors),
    }
    gain = counts_of(tallies[0]).wer - counts_of(tallies[1]).wer
    if len(groups) > 1:
        errors, words = speaker_errors, speaker_words
    low, high, chance = significance.bootstrap(errors, words)
    resampled = "speakers" if len(groups) > 1 else "utterances"
    return Difference(first, second, gain, tests, (low, high), chance, resampled)


def _operations(arrays: AlignmentArrays) -> list[bytes]:
    operations = arrays.operation.tobytes()
    return [operations[start:stop] for start, stop in pairwise(arrays.start.tolist())]


def _p_text(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
