"""A window's hypotheses as a lattice of words with times, a path for each."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array
from lmadapt_asr.decoders.whisper.engine import Window
from lmadapt_asr.decoders.whisper.recogniser import NOTHING, PlainRecogniser, Text
from lmadapt_asr.lattice.formats.decode_dir import DecodeNotes
from lmadapt_asr.lattice.formats.nbest.lists import TOTAL_SCORES, Hypothesis, NBestList
from lmadapt_asr.lattice.lattice import FRAME_SECONDS, Lattice
from lmadapt_asr.text.symbols import SymbolTable

NOTES = DecodeNotes("lm-only", TOTAL_SCORES.lm_weight, frame_shift=FRAME_SECONDS)
_WINNING_MARGIN = 0.01
"""In nats. It makes the recogniser's choice the best path, in single precision too."""


class Heard(NamedTuple):
    """The hypotheses of one window, best first."""

    texts: list[Text]
    words: list[list[str]]
    edges: list[Array]
    """For each: the frame at which each word starts, and that at which the last ends."""
    frames: int

    @classmethod
    def of(cls, recogniser: PlainRecogniser, window: Window, with_times: bool) -> Heard:
        """The best is aligned with the speech, and the rest take its times by their letters."""
        texts, engine = recogniser.texts(window), recogniser.engine
        shares, frames = np.array([0.0, 1.0]), np.array([0.0, window.frames])
        if with_times and (tokens := texts[0].tokens):
            ends = np.cumsum([0, *(len(engine.pieces[token]) for token in tokens)])
            shares = ends / ends[-1]
            frames = engine.token_times(window, recogniser.language, tokens) / FRAME_SECONDS
        words, edges = [], []
        for written in map(recogniser.written, texts):
            spaced = [each.encode() for each in re.findall(r"\s*\S+", written)]
            ends = np.cumsum([0, *map(len, spaced)])
            at = np.interp(ends / max(ends[-1], 1), shares, frames)
            words.append(written.split())
            edges.append(np.rint(at).astype(np.int32).clip(0, window.frames))
        return cls(texts, words, edges, window.frames)

    @classmethod
    def of_silence(cls, frames: int) -> Heard:
        return cls([NOTHING], [[]], [np.zeros(1, np.int32)], frames)

    def lattice(self, symbols: SymbolTable) -> Lattice:
        """New words are added to `symbols`."""
        hypotheses = [
            Hypothesis(
                np.array([symbols.add(word) for word in words], np.int32),
                -text.bonus / NOTES.lm_weight,
                -text.acoustic + _WINNING_MARGIN * (rank > 0),
            )
            for rank, (text, words) in enumerate(zip(self.texts, self.words, strict=True))
        ]
        chains = NBestList("", hypotheses).lattice()
        # The arcs into all chains come first, and then each chain's words and its last arc.
        lengths = [np.diff(edges, append=self.frames) for edges in self.edges]
        chains.arcs.frames[:] = np.concatenate([[edges[0] for edges in self.edges], *lengths])
        return Lattice("", chains.states, chains.arcs, np.ones(self.frames, np.int32))
