"""Exact lattice rescoring: the old model out, the way it went in, and the new one in."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from lmadapt_asr._internal.parallel import job_count, thread_map
from lmadapt_asr.errors import some_of
from lmadapt_asr.lattice.formats.decode_dir import LmCosts
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.lm.formats.storage import require_backoff
from lmadapt_asr.lm.ngram.cheapest_path import CheapestPath
from lmadapt_asr.lm.protocol import LanguageModel, with_own_states
from lmadapt_asr.rescoring.apart import with_model_apart
from lmadapt_asr.rescoring.expansion import Beam, expand
from lmadapt_asr.rescoring.label_scorer import LabelScorer
from lmadapt_asr.rescoring.written import SpokenForms
from lmadapt_asr.text.symbols import SymbolTable

log = logging.getLogger(__name__)

_BATCH_ARCS = 15_000
_MOST_THREADS = 4
"""More would only wait for the interpreter's lock."""


class Rescorer:
    """Gives a stream of lattices the scores of `new`. Without `old`, graph costs are replaced.

    With a `beam`, `new` goes in approximately. With `spoken`, it scores the spoken forms of written
    lists, and `symbols` are theirs. Batches go to `jobs` threads, if the models allow it.
    """

    def __init__(
        self,
        symbols: SymbolTable,
        new: LanguageModel,
        old: LanguageModel | None = None,
        old_costs: LmCosts = "cheapest-path",
        beam: Beam | None = None,
        spoken: SpokenForms | None = None,
        jobs: int | None = 1,
    ) -> None:
        self.new, self.old, self.old_costs, self.beam = new, old, old_costs, beam
        if old is not None and old_costs == "cheapest-path":
            old = CheapestPath(require_backoff(old, "Taking a decoder's model out"))
        self._old = None if old is None else LabelScorer(old, symbols)
        self._new = LabelScorer(new, symbols)
        self.spoken, self._keeps_apart = spoken, False
        models = (scorer.model for scorer in (self._new, self._old) if scorer)
        can_share = spoken is None and all(with_own_states(each) is not None for each in models)
        self.threads = min(job_count(jobs), _MOST_THREADS) if can_share else 1

    def __call__(self, lattices: Iterable[Lattice]) -> Iterator[Lattice]:
        transform = self.spoken.replacing(self._transform) if self.spoken else self._transform
        return iter(transform(lattices))

    def apart(self, lattices: Iterable[Lattice]) -> Iterator[Lattice]:
        """For a later stage: each as an `Apart`. With `spoken`, it takes and gives their lists."""
        self._keeps_apart = True
        return self._transform(lattices)

    def _transform(self, lattices: Iterable[Lattice]) -> Iterator[Lattice]:
        def rescore(batch: list[Lattice]) -> list[Lattice]:
            return self._with_new(self.without_old(batch))

        return chain.from_iterable(thread_map(rescore, batches(lattices), self.threads))

    def _with_new(self, lattices: list[Lattice]) -> list[Lattice]:
        add_model = partial(expand, scorer=self._new.with_own_states(), beam=self.beam)
        if self._keeps_apart:
            return with_model_apart(lattices, add_model)
        expanded = add_model(lattices)
        return list(map(self.spoken.refunded, expanded)) if self.spoken else expanded

    def without_old(self, lattices: list[Lattice]) -> list[Lattice]:
        """The lattices with no language model in their graph costs."""
        if self._old is None:
            return [each.with_graph_costs(np.zeros(each.arcs.size)) for each in lattices]
        return expand(lattices, self._old.with_own_states(), scale=-1)

    @property
    def unknown_labels(self) -> list[set[int]]:
        """The labels met so far that the new model lacks, then the old. These are not copies."""
        return [scorer.unknown_labels for scorer in (self._new, self._old) if scorer]

    def report_unknown_words(self) -> None:
        """Name the words of the lattices so far that a model lacks."""
        for scorer, name in ((self._old, "old"), (self._new, "new")):
            if scorer and scorer.unknown_labels:
                words = scorer.symbols.words(sorted(scorer.unknown_labels))
                log.warning(
                    "The %s model lacks %s words of the lattices, which were scored as <unk>: %s",
                    *(name, f"{len(words):,}", some_of(words)),
                )


def batches(lattices: Iterable[Lattice]) -> Iterator[list[Lattice]]:
    """Enough lattices at a time that a call of the model is worth its overhead."""
    batch: list[Lattice] = []
    arcs = 0
    for lattice in lattices:
        batch.append(lattice)
        arcs += lattice.arcs.size
        if arcs >= _BATCH_ARCS:
            yield batch
            batch, arcs = [], 0
    if batch:
        yield batch
