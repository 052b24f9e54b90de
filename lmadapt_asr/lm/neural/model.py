"""A network as a `LanguageModel` over given words."""

from __future__ import annotations

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int32s, Int64s
from lmadapt_asr.lm.neural.prefixes import Prefix, Questions
from lmadapt_asr.lm.neural.reader import FirstGuess, Reader
from lmadapt_asr.lm.neural.spelling import is_spoken
from lmadapt_asr.lm.protocol import LOG_ZERO
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import EOS, Vocabulary

_SENTENCES_AT_ONCE = 64


class NeuralModel:
    """A word's probability is that of its tokens. The network also gives some to other words and
    spellings, so the sum over `vocabulary` is below one, and perplexities are upper bounds.

    A marker or a tag is impossible, and leaves the state as it is.
    """

    bounded_history = False

    def __init__(self, reader: Reader, vocabulary: Vocabulary) -> None:
        self._reader, self.vocabulary = reader, vocabulary
        (self._start,) = reader.starts([FirstGuess("", [])])
        self._prefixes, self._numbers = [self._start.prefix], {self._start.prefix: 0}

    def start_state(self) -> int:
        return 0

    def score(self, states: Int64s, words: Int32s) -> tuple[Float64s, Int64s]:
        questions = Questions(self._reader.network.limit)
        pairs = zip(states.tolist(), words.tolist(), strict=True)
        runs = [(self._prefixes[state], self._tokens(word, not state)) for state, word in pairs]
        following = [self._number(questions.ask_run(*run, self._start.bias)) for run in runs]
        return self._logps(questions, runs), np.array(following, np.int64)

    def score_corpus(self, text: Corpus, jobs: int | None = None) -> Float64s:
        """Each sentence by itself, as `score` has it, but with all its words in one batch."""
        logps, sentences = [], np.split(text.tokens, text.sentence_start[1:-1])
        for first in range(0, len(sentences), _SENTENCES_AT_ONCE):
            questions, runs = Questions(self._reader.network.limit), []
            (start,) = self._reader.starts([FirstGuess("", [])])  # A new tree lets the last one go.
            for sentence in sentences[first : first + _SENTENCES_AT_ONCE]:
                prefix = start.prefix
                for word in sentence.tolist():
                    runs.append((prefix, self._tokens(word, prefix is start.prefix)))
                    prefix = questions.ask_run(*runs[-1], start.bias)
            logps.append(self._logps(questions, runs))
        return np.concatenate(logps)

    def _logps(self, questions: Questions, runs: list[tuple[Prefix, tuple[int, ...]]]) -> Float64s:
        questions.answers = self._reader.network.logps(questions.asked)
        return np.array([-questions.cost_of_run(*run) if run[1] else LOG_ZERO for run in runs])

    def _tokens(self, word: int, is_first: bool) -> tuple[int, ...]:
        spelling, spelt = self._reader.spelling, self.vocabulary.words[word]
        if word == EOS:
            return spelling.end
        return spelling.word(spelt, is_first) if is_spoken(spelt) else ()

    def _number(self, prefix: Prefix) -> int:
        if prefix not in self._numbers:
            self._numbers[prefix] = len(self._prefixes)
            self._prefixes.append(prefix)
        return self._numbers[prefix]

    def __repr__(self) -> str:
        return f"<NeuralModel of {self._reader.network.name}>"
