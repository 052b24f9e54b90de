"""Beam search in Whisper's decoder, with a language model's bonus.

Two beams share each step. One is Whisper's own. Its result is always among the proposals, and
says how long the speech is: a language model alone would rather stop early, or say a likely phrase
for ever. `choice` picks among what both find.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float32s, Int64s
from lmadapt_asr.decoders.fusion.bonus import Fusion, Progress, Said, Strength
from lmadapt_asr.decoders.fusion.choice import Proposal, drift, is_too_long, merit
from lmadapt_asr.decoders.whisper.transformer import Listener

_PLAIN_WIDTH = 4.0
_FUSED_WIDTH = 9.0
"""In nats: how far below its beam's best a hypothesis may be."""
_HOPE = 3.0
"""And how far below a finished one, since a bonus can still raise it."""


class SearchLimits(NamedTuple):
    beam: int
    tokens: int
    end: int
    """The token that ends the text. It is the last that may be written."""
    suppressed: Int64s
    suppressed_at_start: Int64s


class _Spelt(NamedTuple):
    tokens: tuple[int, ...]
    logp: float
    """Whisper's. In the fused beam it is the sum over the ways of writing the same words."""
    progress: Progress


@dataclass
class _Beams:
    fusion: Fusion
    strength: Strength
    limits: SearchLimits
    leading: Said
    """The best of Whisper's own beam so far."""
    plain_ends: list[_Spelt] = field(default_factory=list)
    fused_ends: list[Proposal] = field(default_factory=list)
    plain: Proposal | None = None
    """Set once Whisper's own beam has ended."""
    best_merit: float = -np.inf
    judged: int = 0
    """How many of `fused_ends` that is the best of."""

    def next_plain(
        self, beam: list[_Spelt], logps: dict[tuple[int, ...], Float32s]
    ) -> list[_Spelt]:
        size, end = self.limits.beam, self.limits.end
        options = [
            (path.logp + float(logps[path.tokens][token]), token, path)
            for path in beam
            for token in np.flatnonzero(
                logps[path.tokens] > logps[path.tokens].max() - _PLAIN_WIDTH
            ).tolist()
        ]
        options = sorted(options, key=lambda option: -option[0])[:size]
        following = []
        for logp, token, path in options:
            if logp < options[0][0] - _PLAIN_WIDTH:
                break
            if token == end:
                self.plain_ends.append(path._replace(logp=logp))
            else:
                following.append(self._longer(path, token, logp))
        if self.plain_ends:
            best = max(self.plain_ends, key=_mean_logp)
            if len(self.plain_ends) >= size or all(
                p.logp < best.logp - _PLAIN_WIDTH for p in following
            ):
                self.plain, following = self.proposal(best), []
        if self.plain or following:
            self.leading = self.plain.said if self.plain else following[0].progress.head
        return following

    def next_fused(
        self, beam: list[_Spelt], logps: dict[tuple[int, ...], Float32s]
    ) -> list[_Spelt]:
        options = []
        for path in beam:
            own = logps[path.tokens]
            if own[self.limits.end] > -self.strength.reach:
                ended = path._replace(logp=path.logp + float(own[self.limits.end]))
                self.fused_ends.append(self.proposal(ended))
            tokens = self.fusion.worth_trying(own[: self.limits.end], self.strength)
            scores = own[tokens] + self.fusion.bonuses_after(path.progress, tokens, self.strength)
            for at in np.argsort(-scores)[: 2 * self.limits.beam].tolist():
                token = int(tokens[at])
                options.append((path.logp + scores[at], path.logp + float(own[token]), token, path))
        options.sort(key=lambda option: -option[0])
        merged: dict[object, _Spelt] = {}
        for _, logp, token, path in options[: 3 * self.limits.beam]:
            longer = self._longer(path, token, logp)
            if (same := merged.setdefault(longer.progress.key, longer)) is not longer:
                total = float(np.logaddexp(same.logp, logp))
                merged[longer.progress.key] = same._replace(logp=total)
        return self._pruned([*merged.values()])

    def _pruned(self, paths: list[_Spelt]) -> list[_Spelt]:
        least = -np.inf
        if (plain := self.plain) is not None:
            paths = [p for p in paths if not is_too_long(p.progress.head, plain)]
            new = self.fused_ends[self.judged :]
            merits = (merit(each, plain, self.strength) for each in (plain, *new))
            self.best_merit, self.judged = max(self.best_merit, *merits), len(self.fused_ends)
            least = self.best_merit - _HOPE
        scores = [
            logp + self.fusion.bonus(progress, self.strength) - drift(progress.head, self.leading)
            for _, logp, progress in paths
        ]
        least = max(least, max(scores, default=0) - _FUSED_WIDTH)
        best = np.argsort(scores)[::-1][: self.limits.beam]
        return [paths[at] for at in best if scores[at] >= least]

    def _longer(self, path: _Spelt, token: int, logp: float) -> _Spelt:
        return _Spelt((*path.tokens, token), logp, self.fusion.advance(path.progress, token))

    def proposal(self, path: _Spelt) -> Proposal:
        return Proposal(path.tokens, path.logp, self.fusion.finish(path.progress))


def fused_search(
    listener: Listener, first: Float32s, fusion: Fusion, strength: Strength, limits: SearchLimits
) -> list[Proposal]:
    """The finished hypotheses, Whisper's own choice first. `first` are the logits at the start."""
    search, logits = _Beams(fusion, strength, limits, fusion.start.head), first.copy()
    logits[:, limits.suppressed_at_start] = -np.inf
    plain = fused = [_Spelt((), 0.0, fusion.start)]
    rows: dict[tuple[int, ...], int] = {(): 0}
    for _ in range(limits.tokens):
        logps = dict(zip(rows, _log_softmax(logits, limits), strict=True))
        plain = search.next_plain(plain, logps) if plain else []
        fused = search.next_fused(fused, logps)
        if not (longer := [*dict.fromkeys(path.tokens for path in (*plain, *fused))]):
            break
        logits = listener.step([rows[each[:-1]] for each in longer], [each[-1] for each in longer])
        rows = {tokens: row for row, tokens in enumerate(longer)}
    own = sorted(search.plain_ends or plain, key=_mean_logp, reverse=True)
    return [*map(search.proposal, own), *search.fused_ends]


def _mean_logp(path: _Spelt) -> float:
    """Whisper ranks by this, as its total favours a text that is cut short."""
    return path.logp / max(len(path.tokens), 1)


def _log_softmax(logits: Float32s, limits: SearchLimits) -> Float32s:
    logits[:, limits.suppressed] = -np.inf
    logits = logits[:, : limits.end + 1]
    logits -= logits.max(axis=1, keepdims=True)
    logits -= np.log(np.exp(logits).sum(axis=1, keepdims=True))
    return logits
