"""A back-off model that answers from its packed arrays, and unpacks them only if it must."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float64s, Int32s, Int64s, as_bytes
from lmadapt_asr._internal.parallel import in_parts
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.formats.packed.look_up import score_packed
from lmadapt_asr.lm.formats.packed.packing import PackedArrays, cell_count, pack, unpack, word_bits
from lmadapt_asr.lm.ngram.model import DAMAGED, BackoffArrays, BackoffModel
from lmadapt_asr.lm.ngram.trie import MAX_ORDER, ROOT
from lmadapt_asr.lm.stored import Stored
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import BOS, EOS, Vocabulary

PACKED_KIND = "packed-backoff"


class PackedBackoffModel(BackoffModel):
    """It has the scores and the states of the model that was packed. Look-ups check what they
    touch, so it opens at once. Asking for `arrays` unpacks it, at the cost of a pass."""

    def __init__(self, vocabulary: Vocabulary, packed: PackedArrays) -> None:
        self._vocabulary, self._packed, self._trusted = vocabulary, packed, False

    @classmethod
    def of(cls, model: BackoffModel) -> PackedBackoffModel:
        return cls(model.vocabulary, pack(model.arrays))

    @cached_property
    def _arrays(self) -> BackoffArrays:  # type: ignore[override]
        try:
            return unpack(self._packed)
        except ValueError:
            raise LmadaptError(DAMAGED) from None

    @property
    def order(self) -> int:
        return len(self._packed.order_start) - 2

    @property
    def counts(self) -> list[int]:
        return np.diff(self._packed.order_start[1:]).tolist()

    def start_state(self) -> int:
        return int(self.score(np.array([ROOT]), np.array([BOS]))[1][0])

    def score(self, states: Int64s, words: Int32s) -> tuple[Float64s, Int64s]:
        states, words = np.asarray(states, np.int64), np.asarray(words, np.int32)
        if len(states) == len(words):
            with suppress(LookupError):
                logp, following = score_packed(self._packed, states, words)
                self._refuse_wild(logp)
                return logp, following
        # A history that is no state, a wrong argument, or damage: the whole trie tells which.
        return super().score(states, words)

    def score_corpus(self, text: Corpus, jobs: int | None = None) -> Float64s:
        logp, start = np.empty(len(text.tokens)), self.start_state()

        def score_part(part: slice) -> None:
            # Start early enough to know the history of the first token.
            first = max(part.start - self.order, 0)
            tokens = text.tokens[first : part.stop]
            states = np.full(len(tokens), start)
            for _ in range(self.order):  # Each pass takes one more word of history into account.
                scores, following = self.score(states, tokens)
                states[1:] = np.where(tokens[:-1] == EOS, start, following[:-1])
            logp[part] = scores[part.start - first :]

        in_parts(score_part, len(logp), jobs)
        return logp

    def to_stored(self) -> Stored:
        arrays: dict[str, Array] = self._packed._asdict()
        del arrays["word_bits"]
        return Stored(PACKED_KIND, arrays={"words": as_bytes(self.vocabulary.spellings), **arrays})

    @classmethod
    def from_stored(cls, stored: Stored) -> PackedBackoffModel:
        vocabulary = Vocabulary.from_spellings(stored.array("words", np.uint8).tobytes())
        packed = PackedArrays(
            stored.array("word_cells", np.int32),
            word_bits(len(vocabulary)),
            stored.array("logp", np.float32),
            stored.array("directory", np.int32, 2),
            stored.array("links", np.int32, 2),
            stored.array("backoff", np.float32),
            stored.array("order_start", np.int64),
        )
        starts = packed.order_start.tolist()
        if not (
            1 <= len(starts) - 2 <= MAX_ORDER
            and starts == sorted(starts)
            and starts[:3] == [0, 1, 1 + len(vocabulary)]
            and vocabulary.spellings.startswith(Vocabulary().spellings)
            and len(packed.logp) == starts[-1]
            and len(packed.word_cells) == cell_count(starts[-1], packed.word_bits) + 1
            and packed.directory.shape == (cell_count(starts[-2], 1), 2)
            and packed.links.shape == (len(packed.backoff) + 1, 2)
        ):
            raise ValueError("the sizes of its arrays disagree")
        return cls(vocabulary, packed)
