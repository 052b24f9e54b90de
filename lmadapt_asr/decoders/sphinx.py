"""The embedded first pass: PocketSphinx, with its US English acoustic model and CMUdict."""

from __future__ import annotations

import logging
import re
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import pocketsphinx

from lmadapt_asr.arrays import Array
from lmadapt_asr.decoders.audio import read_samples, split_at_pauses
from lmadapt_asr.decoders.data_dir import Utterance
from lmadapt_asr.errors import InputError, LmadaptError, some_of
from lmadapt_asr.files import read_lines, write_lines
from lmadapt_asr.lattice.decode_dir import DecodeNotes
from lmadapt_asr.lattice.lattice import Arcs, Lattice, concatenate
from lmadapt_asr.lattice.search import prune
from lmadapt_asr.lattice.slf import read_slf
from lmadapt_asr.models.storage import ModelSource, load_model, require_backoff, save_model
from lmadapt_asr.ngram.model import BackoffModel
from lmadapt_asr.rescoring.expansion import Beam, expand
from lmadapt_asr.rescoring.label_scorer import LabelScorer
from lmadapt_asr.text.symbols import SymbolTable
from lmadapt_asr.text.vocabulary import EOS

log = logging.getLogger(__name__)

# The weight and the beams were chosen on LibriSpeech dev speech, where wider beams gain nothing.
NOTES = DecodeNotes(lm_costs="lm-only", lm_weight=8.5, penalty=0.0)
_EXPANSION_BEAM = 9.0
_LATTICE_BEAM = 10.0
_SAMPLE_RATE = 16_000
_SEARCH_ORDER = 3


def bundled_model() -> Path:
    """The general English trigram that comes with PocketSphinx."""
    return Path(pocketsphinx.get_model_path("en-us/en-us.lm.bin"))


@dataclass(frozen=True)
class SphinxDecoder:
    """Decodes one utterance a call. It holds only paths, so it is cheap to send to a worker."""

    folder: Path
    search_model: Path

    @property
    def symbols(self) -> SymbolTable:
        return SymbolTable.read(self.folder / "words.txt")

    def __call__(self, utterance: Utterance) -> Lattice:
        return _worker(self).decode(utterance)


@contextmanager
def sphinx_decoder(lm: ModelSource | None, jobs: int | None = None) -> Iterator[SphinxDecoder]:
    """A decoder for `lm`, by default the bundled trigram."""
    model = load_model(bundled_model() if lm is None else lm, jobs=jobs)
    model = require_backoff(model, "Decoding")
    with tempfile.TemporaryDirectory(prefix="lmadapt-") as name:
        folder = Path(name)
        write_lines(folder / "dict", _pronunciations(model))
        save_model(model, folder / "model.lm")
        SymbolTable.of(model.vocabulary).write(folder / "words.txt")
        search_model = bundled_model()
        if lm is not None:
            search_model = folder / "search.arpa"
            save_model(model.truncated(_SEARCH_ORDER), search_model, jobs=jobs)
        try:
            yield SphinxDecoder(folder, search_model)
        finally:
            _worker.cache_clear()


def _pronunciations(model: BackoffModel) -> list[str]:
    """CMUdict's lines for the model's words, spelt as the model spells them."""
    known = defaultdict(list)
    for line in read_lines(pocketsphinx.get_model_path("en-us/cmudict-en-us.dict")):
        word, _, phones = line.partition(" ")
        known[re.sub(r"\(\d+\)$", "", word)].append(phones)
    words = model.vocabulary.words[EOS + 1 :]
    silent = [word for word in words if word.lower() not in known]
    if len(silent) == len(words):
        raise LmadaptError(
            f"The embedded decoder knows US English, and none of the model's words "
            f"({some_of(silent)}). Decode with your own recogniser, and use `lmadapt rescore`."
        )
    if silent:
        count = f"{len(silent):,}"
        log.info("CMUdict lacks %s words, which cannot be recognised: %s", count, some_of(silent))
    return [
        f"{word}({variant}) {phones}" if variant > 1 else f"{word} {phones}"
        for word in words
        for variant, phones in enumerate(known.get(word.lower(), ()), 1)
    ]


class _Worker:
    def __init__(self, decoder: SphinxDecoder) -> None:
        self.folder, self.symbols = decoder.folder, decoder.symbols
        self.scorer = LabelScorer(load_model(self.folder / "model.lm"), self.symbols)
        try:
            self.sphinx = pocketsphinx.Decoder(
                lm=str(decoder.search_model), dict=str(self.folder / "dict"), loglevel="FATAL"
            )
        except RuntimeError:
            raise LmadaptError(
                "PocketSphinx cannot load this model. It takes at most 33 million n-grams an order."
            ) from None

    def decode(self, utterance: Utterance) -> Lattice:
        pieces = split_at_pauses(read_samples(utterance, _SAMPLE_RATE), _SAMPLE_RATE)
        raw = concatenate(utterance.key, [self._decode_piece(piece) for piece in pieces])
        # PocketSphinx's lattices hold no LM scores, and are too dense to keep whole.
        (scored,) = expand([raw], self.scorer, beam=Beam(_EXPANSION_BEAM, NOTES.weights))
        return prune(scored, _LATTICE_BEAM, NOTES.weights)

    def _decode_piece(self, samples: Array) -> Lattice:
        self.sphinx.reinit_feat()  # Or the noise estimate would depend on what came before.
        self.sphinx.start_utt()
        self.sphinx.process_raw(samples.tobytes(), full_utt=True)
        self.sphinx.end_utt()
        lattice = self.sphinx.get_lattice() if samples.any() else None
        frames = len(samples) * 100 // _SAMPLE_RATE
        if lattice is None:
            return _padded(_silence(), frames)
        with tempfile.TemporaryDirectory(dir=self.folder) as name:
            path = Path(name) / "lattice.slf"
            lattice.write_htk(str(path))
            try:
                return _padded(read_slf(path, self.symbols), frames)
            except InputError as error:
                raise LmadaptError(f"PocketSphinx wrote a bad lattice: {error.cause}.") from None


def _silence() -> Lattice:
    arcs = Arcs.empty(1)
    arcs.target[0] = 1
    return Lattice("", 2, arcs, np.zeros(0, np.int32))


def _padded(lattice: Lattice, frames: int) -> Lattice:
    """`lattice`, lasting `frames`: PocketSphinx gives its closing silence no length."""
    lattice = lattice if lattice.states else _silence()
    arcs, rest = lattice.arcs, max(frames - int(lattice.state_frames()[-1]), 0)
    longer = arcs.frames + np.int32(rest) * (arcs.target == lattice.states - 1)
    alignment = np.ones(longer.max(), np.int32)
    return replace(lattice, arcs=arcs._replace(frames=longer), alignment=alignment)


@lru_cache(maxsize=1)
def _worker(decoder: SphinxDecoder) -> _Worker:
    return _Worker(decoder)
