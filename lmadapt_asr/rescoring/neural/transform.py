"""The transform of ``rescore --neural``. A path's language model cost becomes::

(1 - neural_weight) * cost of the other model + neural_weight * cost of the neural model
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from lmadapt_asr.lattice.formats.base import Transform
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.rescoring.apart import Scored
from lmadapt_asr.rescoring.neural.stage import NeuralStage
from lmadapt_asr.rescoring.rescorer import Rescorer
from lmadapt_asr.rescoring.written import SpokenForms


@dataclass(frozen=True)
class NeuralRescorer:
    """Without a `first` rescorer, the other model is the one whose scores the lattices have."""

    first: Rescorer | None
    stage: NeuralStage
    spoken: SpokenForms | None

    def __call__(self, lattices: Iterable[Lattice]) -> Iterator[Lattice]:
        weight = self.stage.pruning.neural_weight
        mixing = self.as_written(lambda some: (each.mixed(weight) for each in self.scored(some)))
        return iter(mixing(lattices))

    def scored(self, lattices: Iterable[Lattice]) -> Iterator[Scored]:
        """With `spoken`, it takes and gives their lists."""
        return self.stage.scored(self.first.apart(lattices) if self.first else lattices)

    def as_written(self, transform: Transform) -> Transform:
        """`transform` of the spoken lists as one of the written ones, if they differ."""
        if (spoken := self.spoken) is None:
            return transform
        return spoken.replacing(lambda lists: map(spoken.refunded, transform(lists)))

    def report_unknown_words(self) -> None:
        if self.first:
            self.first.report_unknown_words()
