"""Beam search in Whisper's decoder, with a language model's bonus.

Whisper's own result is scored beside the beam, and says roughly what the speech holds: a language
model alone would rather stop early, or say a likely phrase for ever. `choice` picks among them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float32s, Int64s
from lmadapt_asr.decoders.fusion.bonus import Fusion, Progress, Said, Strength
from lmadapt_asr.decoders.fusion.choice import Proposal, drift, is_too_long, merit
from lmadapt_asr.decoders.whisper.transformer import Listener

_WIDTH = 9.0
"""In nats: how far below the beam's best a hypothesis may be."""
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
    """Whisper's, summed over the ways of writing the same words."""
    progress: Progress
    steps: tuple[float, ...] = ()


class _FusedBeam:
    def __init__(
        self, fusion: Fusion, strength: Strength, limits: SearchLimits, plain: Said
    ) -> None:
        self._fusion, self._strength, self._limits = fusion, strength, limits
        self._plain, self._best_merit = Proposal((), 0.0, plain), -np.inf
        self.paths, self.finished = [_Spelt((), 0.0, fusion.start)], list[Proposal]()

    def finish(self, proposal: Proposal) -> None:
        self.finished.append(proposal)
        self._best_merit = max(self._best_merit, merit(proposal, self._plain, self._strength))

    def advance(self, logps: dict[tuple[int, ...], Float32s]) -> None:
        fusion, strength, size, options = self._fusion, self._strength, self._limits.beam, []
        for path in self.paths:
            own = logps[path.tokens]
            if (end := float(own[self._limits.end])) > -strength.reach:
                said = fusion.finish(path.progress)
                self.finish(Proposal(path.tokens, path.logp + end, said, (*path.steps, end)))
            tokens = fusion.worth_trying(own, strength)
            scores = own[tokens] + fusion.bonuses_after(path.progress, tokens, strength)
            for at in np.argsort(-scores)[: 2 * size].tolist():
                options.append((path.logp + scores[at], int(tokens[at]), path))
        options.sort(key=lambda option: -option[0])
        merged: dict[object, _Spelt] = {}
        for _, token, path in options[: 3 * size]:  # More than the beam, as some will merge.
            step, progress = float(logps[path.tokens][token]), fusion.advance(path.progress, token)
            longer = _Spelt((*path.tokens, token), path.logp + step, progress, (*path.steps, step))
            if (same := merged.setdefault(longer.progress.key, longer)) is not longer:
                total = float(np.logaddexp(same.logp, longer.logp))
                merged[longer.progress.key] = same._replace(logp=total)
        self._keep_best([*merged.values()])

    def _keep_best(self, paths: list[_Spelt]) -> None:
        paths = [path for path in paths if not is_too_long(path.progress.head, self._plain)]
        scores = [
            logp
            + self._fusion.bonus(progress, self._strength)
            - drift(progress.head, self._plain.said)
            for _, logp, progress, _ in paths
        ]
        least = max(self._best_merit - _HOPE, max(scores, default=0) - _WIDTH)
        best = np.argsort(scores)[::-1][: self._limits.beam]
        self.paths = [paths[at] for at in best if scores[at] >= least]


def fused_search(
    listener: Listener,
    prompt: list[int],
    plain: Proposal,
    fusion: Fusion,
    strength: Strength,
    limits: SearchLimits,
) -> list[Proposal]:
    """The finished hypotheses. The first is `plain`, Whisper's own, scored as the others are."""
    beam, logits = _FusedBeam(fusion, strength, limits, plain.said), listener.begin(prompt)
    logits[:, limits.suppressed_at_start] = -np.inf
    forced, plain = (*plain.tokens, limits.end), plain._replace(logp=0.0)
    rows: dict[tuple[int, ...], int] = {(): 0}
    for step in range(max(limits.tokens, len(forced))):
        logps = dict(zip(rows, log_softmax(logits, limits), strict=True))
        if step < len(forced):
            own = float(logps[forced[:step]][forced[step]])
            total = plain.logp + max(own, -strength.reach)
            plain = plain._replace(logp=total, steps=(*plain.steps, own))
            if step == len(forced) - 1:
                beam.finish(plain)
        beam.advance(logps)
        longer = [path.tokens for path in beam.paths]
        if step < len(plain.tokens) and forced[: step + 1] not in longer:
            longer.append(forced[: step + 1])
        if not longer:
            break
        logits = listener.step([rows[each[:-1]] for each in longer], [each[-1] for each in longer])
        rows = {tokens: row for row, tokens in enumerate(longer)}
    return [plain, *beam.finished]


def log_softmax(logits: Float32s, limits: SearchLimits) -> Float32s:
    logits[:, limits.suppressed] = -np.inf
    logits = logits[:, : limits.end + 1]
    logits -= logits.max(axis=1, keepdims=True)
    logits -= np.log(np.exp(logits).sum(axis=1, keepdims=True))
    return logits
