"""Make a task's held-out text stand for speech that nothing has seen, and say what that took.

Every method tunes on held-out text, and is misled if that is also in the text that it counts, in
the background's text, or in the background model.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from lmadapt_asr._internal.arrays import Bools, Float64s
from lmadapt_asr.adaptation.labels import without_labels
from lmadapt_asr.adaptation.task import ENOUGH_HELD_OUT_TOKENS, Adaptation, Task
from lmadapt_asr.errors import some_of
from lmadapt_asr.lm.ngram.familiar import familiar_sentences
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.matches import unigram_surprisal
from lmadapt_asr.text.repeats import (
    NATURAL_SHARE,
    end_to_end,
    first_equal_sentence,
    repeats_of,
    share_of_tokens,
    thin_repeats,
    without_repeats_of,
)
from lmadapt_asr.text.vocabulary import UNK

_LEAST_USABLE_DEV = 0.5
"""With less than this share left, a dev text is the odd sentences that escaped notice."""
_LEAST_NEW_SHARE = 0.1
"""The same, for the part of the text that is new to the background."""
_LONG_SENTENCE = 5
"""In tokens. Shorter lines, such as names and commands, may well all be in both texts."""
_LIST_SHARE = 0.25
"""With less than this share in long sentences, a text is a list of such lines."""


@dataclass
class Screening:
    """What was found: as lines for the user, and as numbers for ``--json``."""

    notes: list[str] = field(default_factory=list)
    findings: dict[str, object] = field(default_factory=dict)

    def add(self, key: str, value: object, note: str) -> None:
        self.findings[key] = value
        self.notes.append(note)

    def added_to(self, result: Adaptation) -> Adaptation:
        findings = {**self.findings, **result.findings}
        return replace(result, notes=[*self.notes, *result.notes], findings=findings)


def screened_task(
    background: BackoffModel, text: Corpus, dev: Corpus | None, pool: Corpus | None
) -> tuple[Task, Screening]:
    """A task that is safe to tune on, from texts in their own words. `pool` is the background's.

    Text that is sound is left exactly as it is.
    """
    found = Screening()
    text, tunable = _without_copies(text, background, "text", found)
    dev = None if dev is None else _usable_dev(dev, text, background, found)
    pool = None if pool is None else pool.in_vocabulary(background.vocabulary)
    is_familiar = familiar_sentences(background, text)
    if is_familiar.any():
        share = share_of_tokens(text, is_familiar)
        note = (
            f"The background has already seen {share:.0%} of the text, in training or in an "
            "earlier adaptation, so that part cannot test it. Start from one that has not."
        )
        found.add("text_in_background", share, note)
    if pool is not None and (rest := without_repeats_of(dev or text, pool)) is not pool:
        words, name = pool.words - rest.words, "text" if dev is None else "dev text"
        note = f"Left out {words:,} words of the background text, which repeat the {name}."
        found.add("repeated_in_background_text", words, note)
        pool = rest
    task = Task(background, text, dev, background_text=pool)
    is_new = tunable & ~is_familiar
    if is_familiar.any() and not _is_enough(text, is_new):
        return replace(task, tunable=tunable, background_knows_text=True), found
    return replace(task, tunable=None if is_new.all() else is_new), found


def _is_enough(text: Corpus, sentences: Bools) -> bool:
    share = share_of_tokens(text, sentences)
    return share >= _LEAST_NEW_SHARE or share * len(text.tokens) >= ENOUGH_HELD_OUT_TOKENS


def _without_copies(
    text: Corpus, background: BackoffModel, name: str, found: Screening
) -> tuple[Corpus, Bools]:
    """`text` without copies and labels, in the background's words; and which of its sentences may
    be held out."""
    key, is_single = name.replace(" ", "_"), np.ones(text.sentences, bool)
    unlabelled, labels = without_labels(text, background)
    if labels and not _is_all_templates(text, background):
        text = unlabelled
        note = (
            f"Most lines of the {name} start or end with {some_of([*map(repr, labels)])}. That was "
            "counted on a quarter of them; if nobody says it, take it out."
        )
        found.add(f"labels_in_{key}", labels, note)
    if (thinned := thin_repeats(text, _surprisal(text, background))) is not None:
        note = (
            f"The {name} repeats itself, as copies, boilerplate or templates do: its "
            f"{text.words:,} words were counted as {thinned.text.words:,}."
        )
        found.add(f"repeated_in_{key}", text.words - thinned.text.words, note)
        text, is_single = thinned
    return text.in_vocabulary(background.vocabulary), is_single


def _is_all_templates(text: Corpus, background: BackoffModel) -> bool:
    """Then its lines start alike because the template does, and that is no label."""
    thinned = thin_repeats(text, _surprisal(text, background))
    return thinned is not None and thinned.is_single.sum() < 2


def _usable_dev(
    dev: Corpus, text: Corpus, background: BackoffModel, found: Screening
) -> Corpus | None:
    """What is new of `dev`, to both `text` and `background`; None if that is too little."""
    dev, is_usable = _without_copies(dev, background, "dev text", found)
    both = end_to_end(text, dev)
    in_text = repeats_of(text, dev, _surprisal(both, background))
    is_long = np.diff(dev.sentence_start) >= _LONG_SENTENCE
    is_equal = first_equal_sentence(both)[text.sentences :] < text.sentences
    long, long_and_equal = (share_of_tokens(dev, each) for each in (is_long, is_long & is_equal))
    if long > _LIST_SHARE and long_and_equal > _LEAST_USABLE_DEV * long:
        in_text |= is_equal
    overlaps = {"text": in_text, "background": familiar_sentences(background, dev)}
    for place, is_there in overlaps.items():
        if (share := share_of_tokens(dev, is_there)) > NATURAL_SHARE:
            note = f"{share:.0%} of the dev text is also in the {place}, and was not tuned on."
            found.add(f"dev_text_in_{place}", share, note)
            is_usable = is_usable & ~is_there
    if is_usable.all():
        return dev
    if share_of_tokens(dev, is_usable) < _LEAST_USABLE_DEV:
        note = "Too little of the dev text is new, so the text itself was held out instead."
        found.add("dev_text_unused", True, note)
        return None
    return dev.subset(np.flatnonzero(is_usable))


def _surprisal(text: Corpus, background: BackoffModel) -> Float64s:
    """Of each token. The background knows stock phrases, and the text its own jargon. The lower
    limit is for a background that has learnt the text by heart."""
    own = unigram_surprisal(text)
    known = text.in_vocabulary(background.vocabulary)
    general = np.where(known.tokens == UNK, np.inf, -background.score_corpus(known, 1))
    return np.clip(general, own / 2, own)
