"""Rescoring with a model that learns from the document as it goes."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int32s
from lmadapt_asr._internal.progress import track
from lmadapt_asr.data.references import match_references
from lmadapt_asr.errors import LmadaptError, some_of
from lmadapt_asr.lattice.algorithms.posteriors import arc_posteriors
from lmadapt_asr.lattice.algorithms.search import Weights, best_labels
from lmadapt_asr.lattice.formats.base import Lattices
from lmadapt_asr.lattice.formats.decode_dir import LmCosts
from lmadapt_asr.lattice.formats.spelt import SpeltWords
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.lm.cache.dynamic_marginals import with_dynamic_marginals
from lmadapt_asr.lm.cache.unigram_cache import CacheSettings
from lmadapt_asr.lm.protocol import DocumentModel, LanguageModel, has_bounded_history
from lmadapt_asr.rescoring.documents import Documents, Online
from lmadapt_asr.rescoring.expansion import Beam
from lmadapt_asr.rescoring.rescorer import Rescorer, batches
from lmadapt_asr.rescoring.written import SpokenForms, has_written_words
from lmadapt_asr.text.vocabulary import EOS

log = logging.getLogger(__name__)

DEFAULT_COPIES = 8
DEFAULT_CACHE, DEFAULT_BETA = CacheSettings(weight=0.8, prior=1000), 0.7
"""The weight is 0.07 after 100 words and 0.4 after 1,000: a few words say little about a topic."""


def rescorer_for(
    lattices: Lattices,
    new: LanguageModel,
    old: LanguageModel | None,
    old_costs: LmCosts,
    online: Online | None = None,
    *,
    copies: int | None = None,
    penalty: float | None = None,
    jobs: int | None = 1,
) -> Rescorer:
    """The transform that gives `lattices` the scores of `new`, adapted as `online` says.

    A static model is given dynamic marginals if there is a mode. A model that learns needs none,
    and is unsupervised by default. `copies` caps the histories at each lattice state. A word
    `penalty` takes the place of the corrections that written lists get.
    """
    if isinstance(old, DocumentModel):
        raise LmadaptError(
            "The old model learns from the document, so its scores cannot be taken out again. "
            "Rescore the lattices of the first pass."
        )
    online = online or Online()
    spoken = None
    if old is None and has_written_words(lattices.symbols, new.vocabulary):
        spoken = SpokenForms.of(lattices, new.vocabulary, corrects=not penalty)
        online = spoken.by_list(online) if spoken else online
        lattices = (
            spoken.lists if spoken else replace(lattices, symbols=SpeltWords(lattices.symbols))
        )
    if online.mode and not isinstance(new, DocumentModel):
        new = with_dynamic_marginals(new, DEFAULT_CACHE, DEFAULT_BETA)
    if copies is None and not has_bounded_history(new):
        copies = DEFAULT_COPIES
    beam = None if copies is None else Beam(np.inf, lattices.notes.weights, copies)
    if isinstance(new, DocumentModel):
        return OnlineRescorer(lattices, new, old, old_costs, online, beam, spoken)
    if online.documents is not None:
        raise LmadaptError("--documents changes nothing for a static model: pass --online too.")
    return Rescorer(lattices.symbols, new, old, old_costs, beam, spoken, jobs)


class _Heard(NamedTuple):
    words: Int32s
    sureness: Float64s


class OnlineRescorer(Rescorer):
    """Scores each lattice by a model that has heard other utterances of its document, never itself.

    It may be called for one archive of `lattices` after another, and their order does not matter:
    it first reads them all, to learn which utterances there are. A pipe is held in memory.
    """

    def __init__(
        self,
        lattices: Lattices,
        new: DocumentModel,
        old: LanguageModel | None,
        old_costs: LmCosts,
        online: Online,
        beam: Beam | None = None,
        spoken: SpokenForms | None = None,
    ) -> None:
        new.reset()
        super().__init__(lattices.symbols, new, old, old_costs, beam, spoken)
        self._lattices, self._model, self._mode = lattices, new, online.mode or "unsupervised"
        self._document_of, self._references = online.read_documents(), online.read_references()
        self._documents = Documents([], None)
        self._heard: dict[str, _Heard] = {}
        self._overdue: dict[str, Lattice] = {}
        self._last_heard: str | None = None

    def _transform(self, lattices: Iterable[Lattice]) -> Iterator[Lattice]:
        if not self._documents.count:
            source = self._lattices
            if self.spoken or all(file.is_file() for file in source.files):
                self._survey(lambda: (each for file in source.files for each in source.read(file)))
            else:
                lattices = list(lattices)
                self._survey(lattices.__iter__)
        for batch in batches(lattices):
            yield from map(self._rescore, self.without_old(batch))

    def _survey(self, read: Callable[[], Iterator[Lattice]]) -> None:
        """Find the documents, and all that can be heard before the rescoring starts."""
        keys = [lattice.key for lattice in read()]
        self._documents = Documents(keys, self._document_of)
        if self._document_of is None:
            log.info("Taking all %s utterances as one document: see --documents.", f"{len(keys):,}")
        if self._mode == "supervised":
            self._hear_references(keys)
        elif self._mode == "two-pass":
            for batch in batches(track(read(), "First pass", len(keys))):
                self._model.reset()
                for lattice in super()._transform(batch):
                    self._heard[lattice.key] = self._hear(lattice)
        elif overdue := self._documents.overdue(keys):
            self._overdue = {lattice.key: lattice for lattice in read() if lattice.key in overdue}

    def _hear_references(self, keys: Sequence[str]) -> None:
        if missing := [key for key in keys if key not in self._references]:
            if len(missing) == len(keys):
                raise LmadaptError(f"--references has none of the utterances: {some_of(missing)}.")
            log.warning("Nothing is learnt from those with no reference: %s", some_of(missing))
        vocabulary = self._model.vocabulary
        references = match_references(self._references, vocabulary)
        for key in keys:
            words = vocabulary.ids(references.get(key, ()))
            self._heard[key] = _Heard(words, np.ones(len(words)))

    def _rescore(self, lattice: Lattice) -> Lattice:
        """`lattice` has no language model in its costs."""
        key, previous = lattice.key, self._documents.previous(lattice.key)
        if self._mode == "two-pass":
            self._start_over(self._documents.around(key))
        elif previous is None or previous != self._last_heard:
            earlier = self._documents.earlier(key)
            for other in earlier:
                if other not in self._heard:
                    self._rescore(self.without_old([self._overdue.pop(other)])[0])
            self._start_over(earlier)
        (rescored,) = self._with_new([lattice])
        if self._mode == "unsupervised":
            self._heard[key] = self._hear(rescored)
        if self._mode != "two-pass":
            self._observe([key])
            self._last_heard = key
        return rescored

    def _start_over(self, keys: Sequence[str]) -> None:
        self._model.reset()
        self._observe(keys)

    def _observe(self, keys: Sequence[str]) -> None:
        if heard := [self._heard[key] for key in keys if len(self._heard[key].words)]:
            words, sureness = map(np.concatenate, zip(*heard, strict=True))
            ends = np.cumsum([len(each.words) for each in heard])[:-1]
            self._model.observe(np.insert(words, ends, EOS), np.insert(sureness, ends, 1))

    def _hear(self, lattice: Lattice) -> _Heard:
        labels, sureness = best_words(lattice, self._lattices.notes.weights)
        words, is_word = self._new.words(labels)
        return _Heard(words, sureness[is_word])


def best_words(lattice: Lattice, weights: Weights) -> tuple[Int32s, Float64s]:
    """The labels of the best path, and how sure each is: the word's expected count under the
    lattice's posteriors, over its count in the path, and at most 1. This needs no times."""
    labels, posteriors = best_labels(lattice, weights), arc_posteriors(lattice, weights)
    distinct, which, count = np.unique(labels, return_inverse=True, return_counts=True)
    matches = np.isin(lattice.arcs.word, distinct)
    word = np.searchsorted(distinct, lattice.arcs.word[matches])
    expected = np.bincount(word, posteriors[matches], len(distinct))
    return labels, np.minimum(expected / count, 1)[which]
