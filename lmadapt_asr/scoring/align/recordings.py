"""Timed words (ctm) against timed segments (stm), or against timed words."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby, zip_longest
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from lmadapt_asr._internal.arrays import Int64s
from lmadapt_asr.errors import InputError, some_of
from lmadapt_asr.scoring.align.alignment import Aligner, AlignmentArrays, ScoredUtterance
from lmadapt_asr.scoring.align.chopping import Chopper
from lmadapt_asr.scoring.align.timed_words import CtmWords, Run, read_ctm
from lmadapt_asr.scoring.inputs import ScoringSource, Segment, read_stm
from lmadapt_asr.scoring.words import Rules, decoded

log = logging.getLogger(__name__)

Channel: TypeAlias = tuple[bytes, bytes]
Part = TypeVar("Part", Run, Segment)

_IGNORE = (b"IGNORE_TIME_SEGMENT_IN_SCORING", b"IGNORETIMESEGMENTINSCORING")


class Share(NamedTuple):
    """A segment, and how many of the hypothesis's words fell to it."""

    segment: Segment
    words: int
    ignored: bool


def align_segments(
    reference: ScoringSource, hypothesis: ScoringSource, rules: Rules
) -> tuple[AlignmentArrays, list[list[Share]]]:
    """Align each stm segment with the words whose middles come before its end.

    The last segment of a channel takes all that remain. Also returns each channel's shares.
    """
    words, aligner = read_ctm(hypothesis), Aligner(rules)
    middles = words.timing[:, 0] + words.duration / 2
    for span in words.alternations:
        middles[span] = middles[span].max()
    markers, lower = list(map(rules.encoding.lower, _IGNORE)), rules.encoding.lower
    spoken: Counter[bytes] = Counter()
    channels = []
    for segments, places in _channels(list(read_stm(reference)), words, hypothesis):
        shares, start, times = [], 0, [*middles[places].tolist(), np.inf]
        for segment in segments:
            stop = len(places) if segment is segments[-1] else start
            while times[stop] < segment.end:
                stop += 1
            text = lower(segment.text)
            shares.append(Share(segment, stop - start, any(mark in text for mark in markers)))
            if not shares[-1].ignored:
                file, channel, speaker, begin, end, labels, _, line = segment
                key = b"%s-%03d" % (speaker, spoken[speaker])
                spoken[speaker] += 1
                aligner.utterances.append(
                    ScoredUtterance(key, speaker, file, channel, labels, (begin, end))
                )
                aligner.reference.add_text(segment.text, reference.path, line)
                aligner.hypothesis.add_timed(words, places[start:stop])
            start = stop
        channels.append(shares)
    if not aligner.utterances:
        raise InputError(reference.path, "holds no segment to score")
    return aligner.align((False, words.has_confidences)), channels


def _channels(
    segments: list[Segment], words: CtmWords, hypothesis: ScoringSource
) -> Iterator[tuple[list[Segment], Int64s]]:
    """The segments of each channel, and the places of its words."""
    groups = [list(group) for _, group in groupby(segments, _channel_of)]
    runs, waiting = [], words.runs[::-1]
    for group in groups:
        is_next = bool(waiting) and _channel_of(waiting[-1]) == _channel_of(group[0])
        runs.append([waiting.pop()] if is_next else [])
    if waiting:
        # sclite gives up here. Files that are only sorted in different ways can still be scored.
        segments_of, runs_of = _by_channel(segments), _by_channel(words.runs)
        _refuse_extra((r for r in words.runs if _channel_of(r) not in segments_of), hypothesis)
        groups, runs = list(segments_of.values()), [runs_of.get(key, []) for key in segments_of]
    _name_missing(group[0] for group, found in zip(groups, runs, strict=True) if not found)
    for group, found in zip(groups, runs, strict=True):
        places = [np.arange(run.start, run.stop) for run in found]
        yield group, np.concatenate(places or [np.arange(0)])


def align_timed_words(
    reference: ScoringSource, hypothesis: ScoringSource, rules: Rules, misfile: bool = False
) -> AlignmentArrays:
    """Align two ctm files, in stretches of about 50 words that end where both are silent.

    With `misfile`, a stretch after a channel's last word goes under the next channel, as in sclite.
    """
    truth, guess, aligner = read_ctm(reference), read_ctm(hypothesis), Aligner(rules)
    if not truth.runs:
        raise InputError(reference.path, "holds no words")
    partners, chopper = _partners(truth.runs, guess.runs, hypothesis), Chopper(truth, guess)
    for run, following in zip_longest(truth.runs, truth.runs[1:]):
        for number, (expected, heard) in enumerate(chopper.stretches(run, partners.get(run))):
            owner = following if misfile and expected.start == run.stop else run
            speaker = b"%s-%s" % _channel_of(owner) if owner else b"(null)-(null)"
            place = _channel_of(owner) if owner else (None, None)
            aligner.utterances.append(
                ScoredUtterance(b"%s-%04d" % (speaker, number), speaker, *place)
            )
            aligner.reference.add_timed(truth, np.array(expected, int))
            aligner.hypothesis.add_timed(guess, np.array(heard, int))
    return aligner.align((truth.has_confidences, guess.has_confidences))


def _partners(expected: list[Run], heard: list[Run], hypothesis: ScoringSource) -> dict[Run, Run]:
    """A file's channels pair in order if the sides have as many, as in sclite, or else by name."""
    files: dict[bytes, tuple[list[Run], list[Run]]] = {}
    for side, runs in enumerate((expected, heard)):
        for run in runs:
            files.setdefault(run.file, ([], []))[side].append(run)
    partners: dict[Run, Run] = {}
    for truths, guesses in files.values():
        if len(truths) == len(guesses):
            partners.update(zip(truths, guesses, strict=True))
        else:
            named = {run.channel: run for run in guesses}
            partners |= {run: named.pop(run.channel) for run in truths if run.channel in named}
    paired = set(partners.values())
    _refuse_extra((run for run in heard if run not in paired), hypothesis)
    _name_missing(run for run in expected if run not in partners)
    return partners


def _channel_of(part: Run | Segment) -> Channel:
    return part.file, part.channel


def _by_channel(parts: list[Part]) -> dict[Channel, list[Part]]:
    groups: dict[Channel, list[Part]] = {}
    for part in parts:
        groups.setdefault(_channel_of(part), []).append(part)
    return groups


def _refuse_extra(runs: Iterable[Run], hypothesis: ScoringSource) -> None:
    for run in runs:
        cause = f"the reference has no match for channel {decoded(run.channel)!r}"
        remedy = "Remove these words, or sort both files by file, channel and time."
        raise InputError(hypothesis.path, f"{cause} of {decoded(run.file)!r}", remedy, run.line)


def _name_missing(parts: Iterable[Run | Segment]) -> None:
    if names := [decoded(b" ".join(_channel_of(part))) for part in parts]:
        log.warning("No hypothesis, so counted as deleted: %s", some_of(names, 20))
