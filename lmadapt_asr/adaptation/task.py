"""What every adaptation method takes and gives."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Bools, Float64s
from lmadapt_asr.adaptation.model_written import ModelWritten
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.perplexity import token_logps
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import UNK

FLOOR = 0.02
"""The least weight that tuning leaves the background, so that general speech stays possible."""
MAX_FOLDS = 5
ENOUGH_HELD_OUT_TOKENS = 20_000
_LEAST_SORTED, _SORTED_RUN = 4, 10


class Fold(NamedTuple):
    """Text to estimate from, and other text to judge the estimate on."""

    train: Corpus
    held_out: Corpus

    def logps(self, model: LanguageModel) -> Float64s:
        """The log probability of each held-out token that counts towards perplexity."""
        return token_logps(model, self.held_out)[self.held_out.tokens != UNK]


@dataclass(frozen=True, eq=False)
class Task:
    """What an adaptation method is given: a model to adapt, and texts in its vocabulary.

    Attributes:
        background: The model to adapt.
        text: The domain's text.
        dev: Tunes, and is never counted.
        jobs: Cores to use; by default all.
        background_text: Text like the background's, for methods that need more than its n-grams.
        backoff_only: Whether the result must be a back-off model, as for ARPA or a grammar.
        unknown_words: The words of the text that the background lacks, most frequent first.
        tunable: The sentences of the text that may be held out, if not all, as with copies.
        background_knows_text: Whether the background has counted the text, and so predicts held-out
            parts too well.
        whole: The model to adapt, if it is no back-off model. `background` then stands in for it.
        max_ngrams: The size that the result will be pruned to, if any.
        model_written: What a neural model wrote after sentences of the text, for ``auto``.

    Example:
        >>> import lmadapt_asr as lm
        >>> background = lm.train(["ease the sheet", "ease the jib"])
        >>> text = lm.Corpus.from_lines(["the jib", "the sheet"])
        >>> task = lm.Task(background, text.in_vocabulary(background.vocabulary))
        >>> [fold.held_out.lines() for fold in task.folds]
        [['the jib'], ['the sheet']]
    """

    background: BackoffModel
    text: Corpus
    dev: Corpus | None = None
    jobs: int | None = None
    background_text: Corpus | None = None
    backoff_only: bool = True
    unknown_words: Sequence[str] = ()
    tunable: Bools | None = None
    background_knows_text: bool = False
    whole: LanguageModel | None = None
    max_ngrams: int | None = None
    model_written: ModelWritten | None = None

    @property
    def original(self) -> LanguageModel:
        """The model to adapt, of whatever kind."""
        return self.background if self.whole is None else self.whole

    @cached_property
    def folds(self) -> list[Fold]:
        """What to tune on: `dev` if there is one, or else parts of the text in turn.

        Whole documents are held out where there are enough, since words repeat within a document
        and would flatter the text's own model. A text of one sentence, or of nothing but
        templates, has no folds.
        """
        if self.dev is not None:
            return [Fold(self.text, self.dev)]
        text, tunable = self.text, self._may_hold_out
        parts = min(MAX_FOLDS, int(tunable.sum()))
        if parts < 2:
            return []
        if self.holds_out_documents:
            usable = self._has_tunable
            by_document = np.where(usable, (np.cumsum(usable) - 1) % parts, -1)
            part = np.repeat(by_document, np.diff(text.document_start))
        else:
            part = np.where(tunable, (np.cumsum(tunable) - 1) * parts // tunable.sum(), -1)
            if _is_sorted(text):
                # Or no fold would know how the others' sentences start. Whole runs are dealt out,
                # since lines that differ only near their end are neighbours.
                run = int(np.clip(tunable.sum() // parts**2, 1, _SORTED_RUN))
                part[tunable] = np.arange(tunable.sum()) // run % parts
        folds: list[Fold] = []
        for held in range(parts):
            train, held_out = np.flatnonzero(part != held), np.flatnonzero(tunable & (part == held))
            folds.append(Fold(text.subset(train), text.subset(held_out)))
            if sum(len(fold.held_out.tokens) for fold in folds) >= ENOUGH_HELD_OUT_TOKENS:
                break
        return folds

    @property
    def holds_out_documents(self) -> bool:
        """Whether cross-validation would be by whole documents."""
        return bool(self._has_tunable.sum() >= MAX_FOLDS)

    @property
    def _may_hold_out(self) -> Bools:
        return np.ones(self.text.sentences, bool) if self.tunable is None else self.tunable

    @property
    def _has_tunable(self) -> Bools:
        return np.logical_or.reduceat(self._may_hold_out, self.text.document_start[:-1])

    def enlarged(self, text: Corpus) -> Corpus:
        """The task's text or a fold's, with any model-written text that it prompted."""
        return text if self.model_written is None else self.model_written.added_to(text)

    def held_out_logps(self, estimate: Callable[[Corpus], LanguageModel]) -> Float64s:
        """The log probabilities of all held-out tokens, each under the model of its fold."""
        return np.concatenate([fold.logps(estimate(fold.train)) for fold in self.folds])


def _is_sorted(text: Corpus) -> bool:
    """Whether sentences with one first word stand together, nearer to always than to chance."""
    first = text.tokens[text.sentence_start[:-1]]
    first = first[first != UNK]
    counts = np.unique(first, return_counts=True)[1]
    by_chance, most = counts @ (counts - 1) / max(len(first), 1), len(first) - len(counts)
    together = np.count_nonzero(first[1:] == first[:-1])
    return bool(together - by_chance > max((most - by_chance) / 2, _LEAST_SORTED))


@dataclass(frozen=True)
class Adaptation:
    """An adapted model, and how it was made. It can be given wherever a model is taken.

    Attributes:
        model: The adapted model.
        method: The name of the method.
        parameters: The values that were tuned or given.
        notes: What else the user should know, a line each.
        pronunciations: For the words that were added: their phones, as a lexicon gives them.
        findings: What the notes say, as further entries of `as_dict`.
        advice: How to get a stronger model, if `adapt` was left to make a back-off one.

    Example:
        >>> import lmadapt_asr as lm
        >>> background = lm.train(["the cat sat", "the jib was red"])
        >>> print(lm.adapt(background, ["the red jib sat here"], method="interpolate", weight=0.3))
        Adapted by interpolate: weight 0.3
    """

    model: LanguageModel
    method: str
    parameters: Mapping[str, float] = field(default_factory=dict)
    notes: Sequence[str] = ()
    pronunciations: Mapping[str, Sequence[str]] = field(default_factory=dict)
    findings: Mapping[str, object] = field(default_factory=dict)
    advice: str = ""

    def as_dict(self) -> dict[str, object]:
        """What ``--json`` prints."""
        made = {"method": self.method, "parameters": dict(self.parameters), "notes": [*self.notes]}
        return {**made, **self.findings}

    def __str__(self) -> str:
        values = ", ".join(f"{name} {value:.3g}" for name, value in self.parameters.items())
        made = f"Adapted by {self.method}: {values}".rstrip(": ")
        return "\n".join([made, *self.notes, *filter(None, [self.advice])])
