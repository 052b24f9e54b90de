"""The default method: blend every source of evidence, and check the result on held-out text.

`lmadapt_asr.adaptation.blend` holds the models, and docs/auto.md explains them. The weights are
tuned on the dev text; if that cannot be believed, on parts of the text; or else not at all.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lmadapt_asr._internal.arrays import Float64s
from lmadapt_asr._internal.progress import track
from lmadapt_asr.adaptation.blend.caution import caution_for
from lmadapt_asr.adaptation.blend.parts import Part, fit_parts
from lmadapt_asr.adaptation.methods.interpolation import best_weight
from lmadapt_asr.adaptation.task import Adaptation, Task
from lmadapt_asr.adaptation.unigram import PAPER_DISCOUNT, TINY, fill_up_unigram
from lmadapt_asr.lm.mixture import mixture_of
from lmadapt_asr.lm.ngram.familiar import lists_what_recurs
from lmadapt_asr.lm.ngram.mixing import em_weights
from lmadapt_asr.lm.ngram.model import as_backoff
from lmadapt_asr.lm.ngram.stationary import word_shares
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.text.vocabulary import MARKER_SPELLINGS, UNK

_PRIOR_TOKENS = 50
"""Equal weights for the parts of a mixture count as much as this many held-out tokens."""
_LEAST_WORDS_WEIGHT = 0.25
"""In a mixture, for the blend of words: it carries the floor under general speech."""
_UNCHECKED_WEIGHT = 0.5
"""Of untuned blends beside the background, where there is nothing to check them on."""
_UNTUNED_WEIGHTS = 0.2, 0.95
"""Where there is: less than the first is not worth a change, and the second leaves a floor."""
_NO_NEWS = 0.01
"""In nats a token. A text whose word counts gain less than this is the background's own kind."""
_UNKNOWN_WORDS_SHOWN = 10


def adapt_automatically(task: Task) -> Adaptation:
    """The blend, or a mixture of blends; or the background, if held-out text prefers that."""
    result = _adapt(task)
    unknown = [word for word in task.unknown_words if word not in MARKER_SPELLINGS]
    notes = [*result.notes]
    if unknown := unknown[:_UNKNOWN_WORDS_SHOWN]:
        notes.append(f"The background lacks: {', '.join(unknown)}. --add-words adds them.")
    return replace(result, notes=notes, findings={**result.findings, "unknown_words": unknown})


def _adapt(task: Task) -> Adaptation:
    if not task.folds:
        what = "One sentence" if task.text.sentences == 1 else "Text that only repeats itself"
        note = f"{what} leaves nothing to tune on. Give more text, or --dev."
        return _untuned(task, _UNCHECKED_WEIGHT, [note])
    if task.dev is None and task.background_knows_text:
        return _untuned(task, _safe_weight(task), [])
    if task.dev is None and lists_what_recurs(task.background, task.text) and _is_no_news(task):
        note = "The background predicts this text as if it had been trained on it."
        return _untuned(task, _safe_weight(task), [note])

    fitted = iter(track(fit_parts(task), "Adapting"))
    words = next(fitted)
    if words.gain <= caution_for(task).suspect_gain:
        return _tuned(task, [words, *fitted])
    note = (
        f"Tuning on {'held-out parts of the' if task.dev is None else 'the dev'} text gained too "
        "much to be believed, and was undone. Look for repeats, or for text that the background "
        "has seen."
    )
    if task.dev is None:
        return _untuned(task, _safe_weight(task), [note])
    result = _adapt(replace(task, dev=None))
    return replace(result, notes=[note, *result.notes])


def _tuned(task: Task, parts: list[Part]) -> Adaptation:
    caution = caution_for(task)
    if task.whole is not None:
        parts = [*parts, Part("background", task.whole, [task.whole] * len(task.folds))]
    probabilities = np.exp([part.held_out_logps(task) for part in parts])
    tokens = probabilities.shape[1]
    weights = em_weights(probabilities) * tokens * caution.trust + _PRIOR_TOKENS / len(parts)
    weights[0] = max(weights[0], weights[1:].sum() / (1 / _LEAST_WORDS_WEIGHT - 1))
    weights /= weights.sum()
    floor = float(weights[0] * caution.floor)
    if task.whole is not None:  # The floor under the blend of words is only the stand-in's.
        floor = max(float(weights[-1]), caution.floor)
        weights = np.append(weights[:-1] * (1 - floor) / weights[:-1].sum(), floor)
    before = _perplexity(task.held_out_logps(lambda _: task.original))
    after = _perplexity(np.log(weights @ probabilities))
    untuned = _perplexity(np.log(probabilities[0]) - min(parts[0].gain, caution.most_gain))
    model, shares = parts[0].model, {}
    if after >= before:
        model, after, floor = task.original, before, 1.0
    elif len(parts) > 1:
        model = mixture_of([part.model for part in parts], weights)
        shares = {part.name: float(weight) for part, weight in zip(parts, weights, strict=True)}
    source, notes = "cross-validation" if task.dev is None else "dev", [_describe(task, model)]
    is_fair = task.dev is not None or task.holds_out_documents
    if model is not task.original and not is_fair:
        notes.append(
            "No perplexity is shown: parts of one document foretell each other too well. For a "
            "fair one, give --dev, or five documents or more with blank lines between."
        )
    elif model is not task.original:
        notes.append(
            f"Held-out perplexity {before:.1f} before and {after:.1f} after ({source}, "
            f"{tokens:,} tokens, also used for tuning; {untuned:.1f} with untuned weights)."
        )
    figures = {"before": before, "after": after, "untuned": untuned}
    held_out = {"source": source, "tokens": tokens, **figures, "shares_documents": not is_fair}
    findings = {"held_out": held_out, "floor": floor}
    return _with_model_written(task, Adaptation(model, "auto", shares, notes, findings=findings))


def _untuned(task: Task, weight: float, notes: Sequence[str]) -> Adaptation:
    """The blends with default weights, and `weight` in all beside the background.

    No perplexity is given: there is no text to measure it on fairly.
    """
    model = task.original
    if task.model_written is not None and task.text.sentences > 1:
        # Lists and templates end up here, and a network's prose is not like them.
        task = replace(task, model_written=None)
        notes = [*notes, "Left out the model-written text, as nothing could test it."]
    if weight:
        nothing = np.zeros(task.text.sentences, bool)
        # The blend of words holds the background's part, so the other blends get less.
        others = 0 if task.backoff_only else weight / 2
        floor = (1 - weight) / (1 - others)
        fitted = fit_parts(replace(task, dev=None, tunable=nothing), floor)
        model, *rest = (part.model for part in track(fitted, "Adapting"))
        if rest:
            model = mixture_of([model, *rest], [1 - others, *[others / len(rest)] * len(rest)])
        if task.whole is not None:
            model = mixture_of([task.whole, model], [1 - weight, weight])
        notes = [*notes, f"Used default weights, and left {1 - weight:.0%} to the background."]
    else:
        notes = [*notes, "Kept the background: the text adds nothing to it."]
    result = Adaptation(model, "auto", notes=notes, findings={"floor": 1 - weight})
    return _with_model_written(task, result)


def _with_model_written(task: Task, result: Adaptation) -> Adaptation:
    """`result`, which then says how much such text went into it."""
    if task.model_written is None or result.model is task.original:
        return result
    words = task.model_written.words
    note = f"Also counted {words:,} words of model-written text, prompted with yours."
    findings = {**result.findings, "model_written_words": words}
    return replace(result, notes=[*result.notes, note], findings=findings)


def _safe_weight(task: Task) -> float:
    """How much to believe the text, by two estimates of one weight each. A background that has seen
    the held-out text makes both too low, and never too high."""
    weight = max(em_weights(_unigram_probabilities(task))[1], best_weight(task))
    least, most = _UNTUNED_WEIGHTS
    return float(min(weight, most)) if weight >= least else 0.0


def _is_no_news(task: Task) -> bool:
    general, _ = probabilities = _unigram_probabilities(task)
    return bool(np.log(em_weights(probabilities) @ probabilities / general).mean() < _NO_NEWS)


def _unigram_probabilities(task: Task) -> Float64s:
    """Of each held-out token: a row by the background's marginal, and one by the text's counts."""
    marginal, columns = word_shares(task.background) + TINY, []
    for train, held_out in task.folds:
        unigrams = np.array([marginal, fill_up_unigram(train, marginal, PAPER_DISCOUNT)])
        columns.append(unigrams[:, held_out.tokens[held_out.tokens != UNK]])
    return np.concatenate(columns, axis=1)


def _perplexity(logps: Float64s) -> float:
    return float(np.exp(-logps.mean()))


def _describe(task: Task, model: LanguageModel) -> str:
    if model is task.original:
        return "Kept the background: nothing made from this text predicts held-out text better."
    sources = "the background and the text"
    if task.background_text is not None:
        sources = "the background model, the text and the background text"
    if (backoff := as_backoff(model)) is not None:
        return f"Blended {sources} into one back-off model of {sum(backoff.counts):,} n-grams."
    return f"Blended {sources} as words and as classes, and mixed the models with these weights."
