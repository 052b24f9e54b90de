"""Model-written text: more of a domain's kind, from a neural model that has read a little of it.

What the network writes may echo its prompt. So each passage keeps its prompt, and is counted only
beside a text that has those sentences: never in a fold that holds one of them out.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr._internal.progress import track
from lmadapt_asr.errors import InputError, LmadaptError
from lmadapt_asr.lm.neural.loading import open_network
from lmadapt_asr.lm.neural.places import locate
from lmadapt_asr.lm.neural.sampling import Continuation, continuations
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.normalise.normalizer import Normalizer
from lmadapt_asr.text.vocabulary import UNK

DEFAULT_TOKENS = 50_000
_STEPS_SHOWN = 100
_MOST_UNKNOWN = 0.5


class Passage(NamedTuple):
    prompt: frozenset[str]
    text: Corpus


@dataclass(frozen=True)
class ModelWritten:
    """All that followed each prompt, as one document in the background's words."""

    passages: Sequence[Passage]

    @property
    def words(self) -> int:
        return sum(passage.text.words for passage in self.passages)

    def added_to(self, text: Corpus) -> Corpus:
        """`text`, and the passages that were prompted with nothing but its sentences."""
        own = set(text.lines())
        passages = [passage.text for passage in self.passages if passage.prompt <= own]
        return Corpus.joined([text, *passages]).in_vocabulary(text.vocabulary)


@dataclass(frozen=True)
class Writer:
    """A neural model, by name or path, and how many tokens it is to write."""

    model: StrPath
    tokens: int
    jobs: int | None

    def after(self, text: Corpus, spelt: Corpus, background: BackoffModel) -> ModelWritten:
        """`spelt` has the sentences of `text` with the words that the background lacks, which tell
        the network the most."""
        lines = text.lines()
        in_full = dict(
            zip(spelt.in_vocabulary(text.vocabulary).lines(), spelt.lines(), strict=True)
        )
        prompts = [in_full.get(line, line) for line in lines]
        written = continuations(open_network(self.model, self.jobs), prompts)
        prose: dict[frozenset[str], list[str]] = {}
        for each in _first_tokens(written, self.tokens):
            prompt = frozenset(lines[number] for number in each.prompt)
            prose.setdefault(prompt, []).extend(filter(str.strip, each.prose.splitlines()))
        passages = list(_in_words_of(background, prose))
        unknown = sum(int(passage.text.word_counts()[UNK]) for passage in passages)
        if unknown >= _MOST_UNKNOWN * (result := ModelWritten(passages)).words:
            cause = "wrote little or nothing in the background's words"
            raise InputError(self.model, cause, "Give a model that knows the text's language.")
        return result


def writer_of(
    model: StrPath | None, tokens: int | None, is_possible: bool, jobs: int | None
) -> Writer | None:
    """From the options of `adapt`, which are checked before any work is done."""
    if model is None:
        if tokens is not None:
            raise LmadaptError("--neural-tokens is how much a neural model writes: give --neural.")
        return None
    if not is_possible:
        raise LmadaptError(
            "--neural writes more of a domain's text. It needs some, the default method, and a "
            "model of words, without --tokenizer."
        )
    if tokens is not None and tokens < 1:
        raise LmadaptError(f"--neural-tokens must be at least 1, not {tokens}.")
    locate(model)
    return Writer(model, tokens or DEFAULT_TOKENS, jobs)


def _first_tokens(written: Iterator[Continuation], tokens: int) -> Iterator[Continuation]:
    drawn = 0
    for step in track(range(1, _STEPS_SHOWN + 1), "Writing text"):
        while drawn < ceil(tokens * step / _STEPS_SHOWN):
            yield (each := next(written))
            drawn += each.tokens


def _in_words_of(
    background: BackoffModel, prose: dict[frozenset[str], list[str]]
) -> Iterable[Passage]:
    normalizer = Normalizer(background)
    for prompt, lines in prose.items():
        if lines:
            text = normalizer.normalize(Corpus.from_lines(lines), {}, is_plain=False, is_prose=True)
            if text.words:
                yield Passage(prompt, text.in_vocabulary(background.vocabulary))
