"""Words with times and confidences, as NIST's ctm has them."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.files import StrPath, split_fields
from lmadapt_asr.data.transcripts import keyed_lines
from lmadapt_asr.errors import InputError
from lmadapt_asr.lattice.algorithms.mbr import Candidate, decode_mbr
from lmadapt_asr.lattice.algorithms.search import Weights, best_arcs
from lmadapt_asr.lattice.lattice import Lattice


class TimedWord(NamedTuple):
    """A line of a ctm.

    Attributes:
        recording: Its id, or without ``segments`` the utterance's.
        channel: That of the recording.
        start: In seconds.
        duration: In seconds.
        word: What was recognised.
        confidence: Its posterior, from 0 to 1.

    Example:
        >>> print(TimedWord("call", "1", 0.5, 0.25, "jib", 0.9))
        call 1 0.50 0.25 jib 0.9000
    """

    recording: str
    channel: str
    start: float
    duration: float
    word: str
    confidence: float

    def __str__(self) -> str:
        times = f"{self.start:.2f} {self.duration:.2f}"
        return f"{self.recording} {self.channel} {times} {self.word} {self.confidence:.4f}"


def best_path_words(lattice: Lattice, weights: Weights) -> list[Candidate]:
    """The words of the best path at its own frames, with their posteriors in their slots."""
    arcs = lattice.arcs.select(best_arcs(lattice, weights))
    end, spoken = np.cumsum(arcs.frames), np.flatnonzero(arcs.word)
    starts, ends = (end - arcs.frames)[spoken], end[spoken]
    if has_transition_ids(lattice):  # An arc with no word may hold the rest of the one before.
        ends = np.append(starts[1:], ends[-1:])
    words = decode_mbr(lattice, weights, keep_best_path=True).words
    spans = zip(words, starts.tolist(), ends.tolist(), strict=True)
    return [word._replace(start=start, end=end) for word, start, end in spans]


def mbr_words(lattice: Lattice, weights: Weights) -> list[Candidate]:
    """The words of least risk at their mean frames, made to follow one another."""
    words = decode_mbr(lattice, weights).words
    edges = np.array([word[2:] for word in words]).reshape(-1)
    # The mean of the two monotone envelopes, so that words that overlap meet halfway.
    edges = (np.maximum.accumulate(edges) + np.minimum.accumulate(edges[::-1])[::-1]) / 2
    spans = zip(words, edges.reshape(-1, 2).tolist(), strict=True)
    return [word._replace(start=start, end=end) for word, (start, end) in spans]


def spread_evenly(words: list[Candidate]) -> list[Candidate]:
    """`words` with equal shares of the utterance, if all its frames come before the first word.

    That is how N-best lists become lattices. Other words need no help, and give an empty list.
    """
    if not words or not words[0].start or not np.isclose(words[0].start, words[-1].end):
        return []
    edges = np.linspace(0, words[-1].end, len(words) + 1).tolist()
    spans = zip(words, pairwise(edges), strict=True)
    return [word._replace(start=start, end=end) for word, (start, end) in spans]


def has_transition_ids(lattice: Lattice) -> bool:
    return bool((lattice.alignment_of(np.arange(lattice.arcs.size)) != 1).any())


class Placement:
    """Where utterances lie in recordings, by Kaldi's ``segments`` and ``reco2file_and_channel``."""

    def __init__(self, segments: StrPath | None, channels: StrPath | None) -> None:
        self._paths = segments, channels
        self._segments, self._channels = {}, {}
        for number, key, fields in _rows(segments, "UTTERANCE RECORDING START END"):
            try:
                if not 0 <= (start := float(fields[1])) < np.inf:
                    raise ValueError
            except ValueError:
                cause = f"the start of {key} is not a time"
                raise InputError(str(segments), cause, "Give seconds.", number) from None
            self._segments[key] = fields[0], start
        for _, key, fields in _rows(channels, "RECORDING FILE CHANNEL"):
            self._channels[key] = fields[0], fields[1]

    def of(self, key: str) -> tuple[str, str, float]:
        """The recording, channel and start of an utterance."""
        segments, channels = self._paths
        remedy = "Give the file of these lattices' data directory."
        if segments and key not in self._segments:
            raise InputError(segments, f"lacks {key}", remedy)
        recording, start = self._segments.get(key, (key, 0.0))
        if channels and recording not in self._channels:
            raise InputError(channels, f"lacks {recording}", remedy)
        return *self._channels.get(recording, (recording, "1")), start


def _rows(path: StrPath | None, layout: str) -> Iterator[tuple[int, str, list[str]]]:
    for number, key, rest in keyed_lines(path) if path else ():
        if len(fields := split_fields(rest)) < layout.count(" "):
            raise InputError(str(path), "has too few fields", f"Each line is {layout}.", number)
        yield number, key, fields
