"""What a network has read when an utterance starts, and how its output is scaled then.

Utterances are taken in passages. The network reads the domain's sentences that are most like the
passage, then the end of what came before it, then the passage's own earlier utterances. All that
is computed once for the passage.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from lmadapt_asr._internal.arrays import Float32s
from lmadapt_asr.lm.neural.prefixes import Prefix
from lmadapt_asr.lm.neural.spelling import Spelling
from lmadapt_asr.lm.neural.token_marginals import Marginals
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.similar import SimilarSentences

if TYPE_CHECKING:
    from lmadapt_asr.lm.neural.causal_network import CausalNetwork

_PASSAGE_TOKENS = 160
"""A longer passage would spread the cost of its prompt further, and make each token dearer."""


@dataclass(frozen=True)
class ReaderSettings:
    """How the network is used. The defaults were chosen on dev: see docs/neural.md."""

    prose: bool = True
    """See `Spelling`."""
    earlier: int = 48
    """So many tokens before a passage are read. With 0, no utterance sees another."""
    examples: int = 64
    """So many tokens of the domain's sentences are read."""
    beta: float = 0.6
    """The strength of marginal scaling, which needs the domain's text."""
    cache_weight: float = 0.5
    """The most that the document's earlier tokens weigh in the marginal."""


class FirstGuess(NamedTuple):
    """An utterance, as an earlier pass has recognised it."""

    document: str
    words: Sequence[str]


class Start(NamedTuple):
    """What an utterance follows, and the bias on the logits within it."""

    prefix: Prefix
    bias: Float32s | None


@dataclass
class _Document:
    recent: list[int] = field(default_factory=list)
    counts: Counter[int] = field(default_factory=Counter)


class Reader:
    """A network, adapted to the domain's `text` if there is one."""

    def __init__(
        self,
        network: CausalNetwork,
        text: Corpus | None = None,
        reading: ReaderSettings | None = None,
    ) -> None:
        self.network, self.text, self.reading = network, text, reading or ReaderSettings()
        self.spelling = Spelling(network.tokenizer, self.reading.prose)

    def starts(self, utterances: Iterable[FirstGuess]) -> Iterator[Start]:
        """One for each utterance. None has read its own words, or those of a later one."""
        documents: dict[str, _Document] = {}
        earlier, limit = self.reading.earlier, self.network.limit
        for passage in self._passages(utterances):
            document = documents.setdefault(passage[0].document, _Document())
            prompt = self._prompt([word for each in passage for word in each.words])
            prefix = Prefix(self.spelling.start).then(prompt + document.recent, limit)
            for utterance in passage:
                yield Start(prefix, self._bias(document))
                tokens = self.spelling.sentence(utterance.words) if utterance.words else []
                document.counts.update(tokens)
                if earlier:
                    document.recent = (document.recent + tokens)[-earlier:]
                    prefix = prefix.then(tokens, limit)

    def _passages(self, utterances: Iterable[FirstGuess]) -> Iterator[list[FirstGuess]]:
        passage, size = list[FirstGuess](), 0
        for utterance in utterances:
            if passage and (size >= _PASSAGE_TOKENS or utterance.document != passage[0].document):
                yield passage
                passage, size = [], 0
            passage.append(utterance)
            size += len(self.spelling.sentence(utterance.words))
        if passage:
            yield passage

    def _prompt(self, words: list[str]) -> list[int]:
        """The best example comes last, and the worst may lose its start."""
        tokens: list[int] = []
        if not (size := self.reading.examples) or self._examples is None:
            return tokens
        for sentence in self._examples.like(words):
            if len(tokens := self.spelling.sentence(sentence) + tokens) >= size:
                break
        return tokens[-size:]

    def _bias(self, document: _Document) -> Float32s | None:
        if not self.reading.beta or self._marginals is None:
            return None
        return self._marginals.bias(self.reading.beta, document.counts, self.reading.cache_weight)

    @cached_property
    def _examples(self) -> SimilarSentences | None:
        return None if self.text is None else SimilarSentences(self.text)

    @cached_property
    def _marginals(self) -> Marginals | None:
        return None if self.text is None else Marginals(self.network, self.spelling, self.text)
