"""How well a model predicts a text."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int32s, Int64s
from lmadapt_asr._internal.parallel import thread_map
from lmadapt_asr.lm.protocol import DocumentModel, LanguageModel, ability
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import UNK, Vocabulary

_TOKENS_AT_ONCE = 90_000


@dataclass(frozen=True)
class Perplexity:
    """How well a model predicts a text. The figure itself is the property `perplexity`.

    Attributes:
        logp: The natural log probability of the known words and the sentence ends.
        words: How many words the text has, known or not.
        sentences: How many sentences it has.
        oovs: How many of its words the model lacks.

    Example:
        >>> print(Perplexity(logp=-4 * np.log(10), words=4, sentences=1, oovs=1))
        perplexity 10.00 over 1 sentences and 4 words, 1 of them unknown (25.00%)
    """

    logp: float
    words: int
    sentences: int
    oovs: int

    @property
    def perplexity(self) -> float:
        return float(np.exp(-self.logp / (self.words + self.sentences - self.oovs)))

    def as_dict(self) -> dict[str, float]:
        """What ``--json`` prints."""
        counts = {"words": self.words, "sentences": self.sentences, "oovs": self.oovs}
        return {"perplexity": self.perplexity, **counts}

    def __str__(self) -> str:
        return (
            f"perplexity {self.perplexity:.2f} over {self.sentences:,} sentences and "
            f"{self.words:,} words, {self.oovs:,} of them unknown "
            f"({self.oovs / max(self.words, 1):.2%})"
        )


def measure_perplexity(model: LanguageModel, text: Corpus, jobs: int | None = None) -> Perplexity:
    """Sentence ends count. Unknown words do not, and stand as ``<unk>`` in the history."""
    offer = ability(model, "as_backoff")
    if len(text.tokens) > _TOKENS_AT_ONCE and offer and (backoff := offer()):
        parts = _in_parts(text, backoff.vocabulary)
        totals = list(thread_map(lambda part: _totals(backoff, part, 1), parts, jobs))
    else:
        totals = [_totals(model, text.in_vocabulary(model.vocabulary), jobs)]
    logps, oovs = zip(*totals, strict=True)
    return Perplexity(math.fsum(logps), text.words, text.sentences, sum(oovs))


def _totals(model: LanguageModel, text: Corpus, jobs: int | None) -> tuple[float, int]:
    """The log probability of the known tokens, and the number of the others."""
    known = text.tokens != UNK
    logp = float(token_logps(model, text, jobs).sum(where=known))
    return logp, int(len(known) - np.count_nonzero(known))


def _in_parts(text: Corpus, vocabulary: Vocabulary) -> Iterator[Corpus]:
    """Runs of whole sentences, in `vocabulary`, so that no array is as long as the text."""
    new_id, starts = vocabulary.ids(text.vocabulary.words), text.sentence_start
    firsts = starts.searchsorted(np.arange(0, len(text.tokens), _TOKENS_AT_ONCE))
    for first, last in pairwise(np.union1d(firsts, [text.sentences])):
        tokens = new_id.take(text.tokens[starts[first] : starts[last]])
        yield Corpus(vocabulary, tokens, np.array([0, last - first]))


def token_logps(model: LanguageModel, text: Corpus, jobs: int | None = None) -> Float64s:
    """The log probability of each of ``text.tokens``.

    A model with a faster way than the protocol offers it as ``score_corpus(text, jobs)``.
    """
    text = text.in_vocabulary(model.vocabulary)
    if score_corpus := getattr(model, "score_corpus", None):
        return score_corpus(text, jobs)
    if not isinstance(model, DocumentModel):
        return _score_sentences(model, text.tokens, text.sentence_start)
    logp = np.empty(len(text.tokens))
    for first, last in pairwise(text.document_start):
        model.reset()
        for start, end in pairwise(text.sentence_start[first : last + 1]):
            sentence = text.tokens[start:end]
            logp[start:end] = _score_sentences(model, sentence, np.array([0, end - start]))
            model.observe(sentence[:-1])
    model.reset()
    return logp


def _score_sentences(model: LanguageModel, tokens: Int32s, sentence_start: Int64s) -> Float64s:
    """Score all sentences side by side: one batch for first words, one for second, and so on."""
    logp = np.empty(len(tokens))
    position, end = sentence_start[:-1], sentence_start[1:]
    states = np.full(len(position), model.start_state(), np.int64)
    while len(position):
        logp[position], states = model.score(states, tokens[position])
        unfinished = position + 1 < end
        position, end, states = position[unfinished] + 1, end[unfinished], states[unfinished]
    return logp
