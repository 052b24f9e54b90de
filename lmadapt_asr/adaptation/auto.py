"""The default method: blend every source of evidence, and check the result on held-out text.

`lmadapt_asr.adaptation.blend` holds the models, and docs/auto.md explains them.
"""

from __future__ import annotations

import numpy as np

from lmadapt_asr.adaptation.blend.fitting import trust_in_folds
from lmadapt_asr.adaptation.blend.parts import Part, fit_parts
from lmadapt_asr.adaptation.task import Adaptation, Task
from lmadapt_asr.arrays import Float64s
from lmadapt_asr.lm.mixture import mixture_of
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.ngram.mixing import em_weights, interpolate
from lmadapt_asr.ngram.model import BackoffModel
from lmadapt_asr.progress import track
from lmadapt_asr.text.vocabulary import MARKER_SPELLINGS

_PRIOR_TOKENS = 50
"""Equal weights for the parts of a mixture count as much as this many held-out tokens."""
_UNKNOWN_WORDS_SHOWN = 10


def adapt_automatically(task: Task) -> Adaptation:
    """The blend, or a mixture of blends; or the background, if held-out text prefers that."""
    parts = list(track(fit_parts(task), "Adapting"))
    if not task.folds:
        notes = ["One sentence leaves nothing to tune on. Give more text, or --dev."]
        return _result(task, _half_way(task, parts), {}, notes, {})

    probabilities = np.exp([_held_out_logps(task, part) for part in parts])
    tokens = probabilities.shape[1]
    weights = em_weights(probabilities) * tokens * trust_in_folds(task) + _PRIOR_TOKENS / len(parts)
    weights /= weights.sum()
    before = _perplexity(task.held_out_logps(lambda _: task.background))
    after = _perplexity(np.log(weights @ probabilities))
    model, shares = parts[0].model, {}
    if after >= before:
        model, after = task.background, before
    elif len(parts) > 1:
        model = mixture_of([part.model for part in parts], weights)
        shares = {part.name: float(weight) for part, weight in zip(parts, weights, strict=True)}
    source = "cross-validation" if task.dev is None else "dev"
    notes = [
        _describe(task, model),
        f"Held-out perplexity {before:.1f} before and {after:.1f} after "
        f"({source}, {tokens:,} tokens, also used for tuning).",
    ]
    held_out = {"source": source, "tokens": tokens, "before": before, "after": after}
    return _result(task, model, shares, notes, {"held_out": held_out})


def _held_out_logps(task: Task, part: Part) -> Float64s:
    folds = zip(task.folds, part.fold_models, strict=True)
    return np.concatenate([fold.logps(model) for fold, model in folds])


def _perplexity(logps: Float64s) -> float:
    return float(np.exp(-logps.mean()))


def _half_way(task: Task, parts: list[Part]) -> LanguageModel:
    """With nothing to check the defaults on, the background keeps half of the weight."""
    if isinstance(blend := parts[0].model, BackoffModel) and len(parts) == 1:
        return interpolate([task.background, blend], [0.5, 0.5])
    models = [task.background, *(part.model for part in parts)]
    return mixture_of(models, [0.5, *[0.5 / len(parts)] * len(parts)])


def _describe(task: Task, model: LanguageModel) -> str:
    if model is task.background:
        return "Kept the background: nothing made from this text predicts held-out text better."
    sources = "the background and the text"
    if task.background_text is not None:
        sources = "the background model, the text and the background text"
    if isinstance(model, BackoffModel):
        return f"Blended {sources} into one back-off model of {sum(model.counts):,} n-grams."
    return f"Blended {sources} as words and as classes, and mixed the models with these weights."


def _result(
    task: Task,
    model: LanguageModel,
    parameters: dict[str, float],
    notes: list[str],
    findings: dict[str, object],
) -> Adaptation:
    unknown = [word for word in task.unknown_words if word not in MARKER_SPELLINGS]
    if unknown := unknown[:_UNKNOWN_WORDS_SHOWN]:
        notes = [*notes, f"The background lacks: {', '.join(unknown)}. --add-words adds them."]
    findings = {**findings, "unknown_words": unknown}
    return Adaptation(model, "auto", parameters, notes, findings=findings)
