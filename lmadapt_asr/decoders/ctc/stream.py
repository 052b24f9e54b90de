"""The search of one utterance, whose frames may come a few at a time."""

from __future__ import annotations

import logging
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lmadapt_asr._internal.arrays import Float32s
from lmadapt_asr.decoders.ctc.alphabet import TokenList
from lmadapt_asr.decoders.ctc.beam import SearchMemory, SearchSettings
from lmadapt_asr.decoders.ctc.emissions import NO_FRAMES, EmissionsError, checked
from lmadapt_asr.decoders.ctc.guide import GuidedModel
from lmadapt_asr.decoders.ctc.prefix_search import DONE, NEEDS_ROOM, search_frames
from lmadapt_asr.decoders.ctc.results import CtcResult, CtcWord, Finals, Trail
from lmadapt_asr.decoders.fusion.spellings import NO_WORD
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.text.vocabulary import EOS

log = logging.getLogger(__name__)

_BLANK_SHARE, _LEAST_WINS = 0.3, 20
"""A token that wins this share of the frames, and this many, behaves as a blank."""


@dataclass(frozen=True)
class SearchSetup:
    """What the searches of one decoder share."""

    tokens: TokenList
    model: GuidedModel
    settings: SearchSettings
    frame_shift: float
    _said: dict[str, object] = field(default_factory=dict)

    def say_once(self, level: int, message: str, *values: object) -> None:
        if self._said.setdefault(message, mine := object()) is mine:
            log.log(level, message, *values)


class CtcStream:
    """One utterance, decoded as its frames arrive. `CtcDecoder.stream` makes it."""

    def __init__(self, setup: SearchSetup) -> None:
        self._setup, model = setup, setup.model
        start = model.model.start_state()
        self._memory = SearchMemory.starting(start, model.guide_start, setup.settings.beam)
        self._frames, self._wins = 0, np.zeros(0, np.int64)
        self._result: CtcResult | None = None

    def feed(self, emissions: Any) -> None:
        """Search the next frames.

        Args:
            emissions: As for `CtcDecoder.decode`, but it may have no frames.

        Raises:
            LmadaptError: As `CtcDecoder.decode` does, which leaves the stream as it was; or if
                the stream is finished.
        """
        if self._result is not None:
            raise LmadaptError("This stream is finished. Start another for the next utterance.")
        logp, were_logits, wins = checked(emissions, self._setup.tokens)
        if self._frames and len(wins) != len(self._wins):
            raise EmissionsError(
                f"has {len(wins):,} columns, and those before it had {len(self._wins):,}. "
                "Give the output of one model"
            )
        if were_logits:
            message = "The scores are not log probabilities: taken as logits, and normalised."
            self._setup.say_once(logging.WARNING, message)
        self._wins = self._wins + wins if self._frames else wins
        self._search(logp)
        self._frames += len(logp)

    @property
    def partial(self) -> str:
        """The best text so far. Its last word may be unfinished, and any may yet change."""
        if self._result is not None or not self._frames:
            return "" if self._result is None else self._result.text
        trail, best = self._trail(), self._memory.live[0]
        words = trail.words(trail.path_to(int(best["word_end"])))
        return " ".join([*words, trail.spelt(int(best["spelling"]))]).rstrip(" ")

    def finish(self) -> CtcResult:
        """End the utterance.

        Returns:
            Just what `CtcDecoder.decode` gives for all the frames at once.

        Raises:
            LmadaptError: If there were no frames.
        """
        if not self._frames:
            raise EmissionsError(NO_FRAMES)
        if self._result is None:
            self._check_blank()
            end_of_speech = np.full((1, len(self._wins) + 1), -np.inf, np.float32)
            end_of_speech[0, -1] = 0
            self._search(end_of_speech)
            self._result = self._best()
        return self._result

    def _search(self, logp: Float32s) -> None:
        setup = self._setup
        fixed = setup.tokens.alphabet(len(self._wins)), setup.model.guide, setup.settings
        shortlist = np.empty(min(logp.shape[1], setup.settings.max_active), np.int32)
        while (need := search_frames(logp, self._frames, shortlist, *fixed, self._memory)) != DONE:
            if need == NEEDS_ROOM:
                self._memory = self._memory.grown()
            else:
                self._score_ended_words()

    def _score_ended_words(self) -> None:
        """Put the model's scores and states in place of its guide's."""
        memory = self._memory
        rivals = memory.rivals[: memory.tally["rivals"][0]]
        ended = np.flatnonzero(rivals["word"] != NO_WORD)
        states = memory.live["state"][rivals["parent"][ended]]
        logp, rivals["state"][ended] = self._setup.model.score(states, rivals["word"][ended])
        rivals["prior"][ended] += self._setup.settings.lm_weight * (logp - rivals["logp"][ended])
        rivals["logp"][ended] = logp

    def _trail(self) -> Trail:
        memory, setup = self._memory, self._setup
        word_ends = memory.word_ends[: memory.tally["word_ends"][0]]
        alphabet = setup.tokens.alphabet(len(self._wins))
        return Trail(word_ends, memory.pieces, alphabet, setup.model, self._frames)

    def _best(self) -> CtcResult:
        setup, trail = self._setup, self._trail()
        live = self._memory.live[: self._memory.tally["live"][0]]
        logp, _ = setup.model.score(live["state"].copy(), np.full(len(live), EOS, np.int32))
        score = live["acoustic"] + live["prior"] + setup.settings.lm_weight * logp
        ends = trail.path_to(int(live["word_end"][score.argmax()]))
        words = trail.words(ends)
        times = ((ends[edge] * setup.frame_shift).round(6).tolist() for edge in ("start", "end"))
        timed = list(map(CtcWord, words, *times))
        finals = Finals(live["word_end"].copy(), score, logp)
        return CtcResult(" ".join(words), timed, float(score.max()), trail, finals, setup.settings)

    def _check_blank(self) -> None:
        """A blank in the wrong column gives nonsense, and nothing else would show why."""
        tokens, wins = self._setup.tokens, self._wins
        blank, commonest = tokens.blank_column(len(wins)), int(wins.argmax())
        is_common = wins[commonest] >= max(_LEAST_WINS, _BLANK_SHARE * self._frames)
        # Which of the silent tokens is the blank does not matter, unless it moves the others.
        matters = len(wins) > len(tokens) or not tokens.is_silent(commonest)
        if is_common and not wins[blank] and matters:
            message = (
                "The blank was taken to be column %d, which is never the likeliest, while column "
                "%d often is. If that is the blank, say blank=%d."
            )
            self._setup.say_once(logging.WARNING, message, blank, commonest, commonest)
