"""One utterance through PocketSphinx, to a pruned lattice with the language model's costs."""

from __future__ import annotations

import tempfile
import threading
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lmadapt_asr._internal.arrays import Array
from lmadapt_asr.data.audio import read_samples, split_at_pauses
from lmadapt_asr.data.data_dir import Utterance
from lmadapt_asr.errors import InputError, LmadaptError
from lmadapt_asr.lattice.algorithms.search import prune
from lmadapt_asr.lattice.formats.decode_dir import DecodeNotes
from lmadapt_asr.lattice.formats.slf import read_slf
from lmadapt_asr.lattice.lattice import Arcs, Lattice, concatenate
from lmadapt_asr.lm.formats.storage import load_model
from lmadapt_asr.rescoring.expansion import Beam, expand
from lmadapt_asr.rescoring.label_scorer import LabelScorer
from lmadapt_asr.text.symbols import SymbolTable

# The weight and the beams were chosen on LibriSpeech dev speech, where wider beams gain nothing.
NOTES = DecodeNotes(lm_costs="lm-only", lm_weight=8.5, penalty=0.0)
_EXPANSION_BEAM = 9.0
_LATTICE_BEAM = 10.0
_SAMPLE_RATE = 16_000

_this_thread = threading.local()


@dataclass(frozen=True)
class Setup:
    """The files that decoding needs. It holds only paths, so it is cheap to send to a worker."""

    folder: Path
    search_model: Path

    @property
    def dictionary(self) -> Path:
        return self.folder / "dict"

    @property
    def model(self) -> Path:
        """All workers map this one copy."""
        return self.folder / "model.lm"

    @property
    def words(self) -> Path:
        return self.folder / "words.txt"

    def decode(self, utterance: Utterance) -> tuple[Lattice, str]:
        """The lattice; or an empty one, and why."""
        if getattr(_this_thread, "setup", None) != self:
            _this_thread.worker, _this_thread.setup = _Worker(self), self
        try:
            return _this_thread.worker.decode(utterance), ""
        except InputError as error:
            return Lattice.empty(utterance.key), str(error)


def release_worker() -> None:
    """Free the decoder that this thread keeps between utterances."""
    vars(_this_thread).clear()


class _Worker:
    def __init__(self, setup: Setup) -> None:
        import pocketsphinx

        self.folder, self.symbols = setup.folder, SymbolTable.read(setup.words)
        self.scorer = LabelScorer(load_model(setup.model), self.symbols)
        try:
            self.sphinx = pocketsphinx.Decoder(
                lm=str(setup.search_model), dict=str(setup.dictionary), loglevel="FATAL"
            )
        except RuntimeError:
            raise LmadaptError(
                "PocketSphinx cannot load this model. If memory is short, try `lmadapt prune`."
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
