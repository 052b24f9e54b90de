"""From the options of ``rescore --neural`` to a rescorer, with weights that are tuned if asked."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.data.domain_text import read_domain_text
from lmadapt_asr.data.text_source import TextSource, resolved
from lmadapt_asr.data.transcripts import Transcripts
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lattice.formats.collection import Lattices, open_lattices
from lmadapt_asr.lattice.formats.nbest.lists import NBestLists
from lmadapt_asr.lm.neural.loading import open_network
from lmadapt_asr.lm.neural.places import locate
from lmadapt_asr.lm.neural.reader import Reader
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.rescoring.balance import Balance, references_of
from lmadapt_asr.rescoring.neural.composition import NeuralBeam
from lmadapt_asr.rescoring.neural.dev_weights import tune
from lmadapt_asr.rescoring.neural.stage import NeuralStage
from lmadapt_asr.rescoring.neural.transform import NeuralRescorer
from lmadapt_asr.rescoring.rescorer import Rescorer
from lmadapt_asr.rescoring.written import SpokenForms
from lmadapt_asr.text.vocabulary import Vocabulary

DEFAULT_WEIGHT = 0.8
MORE_TRUST = 1.5
"""A better model earns a higher LM weight: so many times that of the lattices, unless given."""
_WIDEST_BEAM = 100
"""It allows 5,000 histories at each word."""
_PLAIN_WORD = re.compile(r"[^\W\d_]+(?:'[^\W\d_]+)*")


@dataclass(frozen=True)
class Neural:
    """The model, the text to adapt it with, and the beam. A `Reader` has its text already."""

    model: StrPath | Reader
    text: TextSource | None = None
    beam: float | None = None

    def __post_init__(self) -> None:
        if self.beam is not None and not 0 < self.beam <= _WIDEST_BEAM:
            raise LmadaptError(f"--neural-beam must be above 0, and at most {_WIDEST_BEAM}.")
        if self.text is not None and not resolved(self.text):
            raise LmadaptError("neural_text is empty. Give some text, or leave it out.")
        if not isinstance(self.model, Reader):
            locate(self.model)

    def reader(self, vocabulary: Vocabulary | None, jobs: int | None) -> Reader:
        if isinstance(self.model, Reader):
            return self.model
        text = None if self.text is None else read_domain_text(self.text, vocabulary)
        return Reader(open_network(self.model, jobs), text)


class NeuralRescoring:
    """`rescorer_of` puts in the `other` model, if there is one."""

    def __init__(
        self,
        neural: Neural,
        other: LanguageModel | None,
        rescorer_of: Callable[[Lattices], Rescorer],
        document_of: Mapping[str, str] | None,
        jobs: int | None,
    ) -> None:
        self._reader = neural.reader(None if other is None else other.vocabulary, jobs)
        self._beam, self._document_of = neural.beam, document_of
        self._rescorer_of = None if other is None else rescorer_of

    def rescorer(self, lattices: Lattices, balance: Balance) -> tuple[NeuralRescorer, Balance]:
        """The transform for `lattices`, and `balance` with defaults for what it leaves open."""
        first = self._rescorer_of(lattices) if self._rescorer_of else None
        spoken = first.spoken if first else _spoken_forms(lattices, not balance.penalty)
        said = spoken.lists if spoken else lattices
        if balance.lm_weight is None:
            balance = replace(balance, lm_weight=round(MORE_TRUST * said.notes.lm_weight, 6))
        share = DEFAULT_WEIGHT if balance.neural_weight is None else balance.neural_weight
        pruning = NeuralBeam(self._beam, balance.noted_in(said.notes).weights, share)
        are_lists = isinstance(said, NBestLists)
        stage = NeuralStage(self._reader, said.symbols, pruning, are_lists, self._document_of)
        return NeuralRescorer(first, stage, spoken), balance

    def tuned(
        self,
        balance: Balance,
        dev: StrPath,
        reference: StrPath | Transcripts | None,
        words: StrPath | None,
    ) -> Balance:
        """As `Balance.tuned`, but `dev` may hold lattices too."""
        lattices = open_lattices(dev, words)
        truth = references_of(lattices, dev, reference)
        rescorer, _ = self.rescorer(lattices, balance)
        if self._document_of is not None:  # It need not list the utterances of dev.
            documents = defaultdict(str, self._document_of)
            rescorer = replace(rescorer, stage=replace(rescorer.stage, document_of=documents))
        return tune(balance, dev, lattices, truth, rescorer)


def _spoken_forms(lattices: Lattices, corrects: bool) -> SpokenForms | None:
    """With no other model to say how words are spelt, they are in lower case, and bare."""
    words = _PLAIN_WORD.findall(" ".join(lattices.symbols.labels).lower())
    return SpokenForms.of(lattices, Vocabulary(words), corrects)
