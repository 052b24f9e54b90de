"""Scores for every hypothesis of a list. Their common prefixes are computed once."""

from __future__ import annotations

from collections.abc import Generator
from typing import TypeAlias

import numpy as np

from lmadapt_asr.lm.neural.prefixes import Prefix, Questions
from lmadapt_asr.lm.neural.reader import Start
from lmadapt_asr.rescoring.apart import Apart, Scored
from lmadapt_asr.rescoring.neural.word_steps import Speller, labels_and_shares

Job: TypeAlias = Generator[None, None, Scored]
"""Work on one lattice. It yields whenever it waits for the answers to its questions."""


def score_list(
    lattice: Apart, start: Start, spell: Speller, questions: Questions, words: int | None
) -> Job:
    """`lattice` has one arc into each state but the last, and keeps its shape.

    The scores are exact, unless `words` is given. Then a hypothesis whose last so many words are
    those of an earlier one goes on as that did, which spares scoring their common end again.
    """
    labels, replaced = labels_and_shares(lattice, spell)
    reached: dict[int, tuple[Prefix, tuple[int, ...]]] = {0: (start.prefix, ())}
    first: dict[tuple[tuple[int, ...], int], Prefix] = {}
    runs, ends = [], (lattice.arcs.source.tolist(), lattice.arcs.target.tolist())
    for source, target, label in zip(*ends, labels, strict=True):
        prefix, said = reached[source]
        tokens = spell(label, not said) if label else ()
        runs.append((prefix, tokens))
        if label:
            prefix, said = questions.ask_run(prefix, tokens, start.bias), (*said, label)
            if words:  # The count keeps apart the places where one hypothesis repeats itself.
                prefix = first.setdefault((said[-words:], said.count(label)), prefix)
        reached[target] = prefix, said
    yield
    costs = np.array([questions.cost_of_run(*run) for run in runs])
    return Scored(lattice.plain(), costs - replaced)
