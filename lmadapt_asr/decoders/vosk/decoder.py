"""A pass with Vosk: with the model's own grammar, or with another in its place."""

from __future__ import annotations

import logging
import os
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from lmadapt_asr._internal.arrays import Array
from lmadapt_asr._internal.files import StrPath, output_directory, refuse_overwriting
from lmadapt_asr._internal.parallel import thread_map
from lmadapt_asr._internal.progress import track
from lmadapt_asr.adaptation.new_words import with_words
from lmadapt_asr.data.audio import read_samples, split_at_pauses
from lmadapt_asr.data.data_dir import DataDirectory
from lmadapt_asr.decoders.vosk.alternatives import lattice_of, with_costs_apart
from lmadapt_asr.decoders.vosk.editing import ModelCopy
from lmadapt_asr.decoders.vosk.extra import vosk_extra
from lmadapt_asr.decoders.vosk.folder import CARPA, RNNLM, FixedLexiconError, ModelFolder
from lmadapt_asr.decoders.vosk.pronouncing.pronouncer import Sources
from lmadapt_asr.decoders.vosk.recogniser import Alternative, Recogniser
from lmadapt_asr.errors import InputError, LmadaptError
from lmadapt_asr.lattice.formats import decode_dir
from lmadapt_asr.lattice.formats.kaldi.archive import write_archive
from lmadapt_asr.lattice.formats.nbest.lists import TOTAL_SCORES
from lmadapt_asr.lattice.lattice import FRAME_SECONDS, Lattice, concatenate
from lmadapt_asr.lm.formats.copying import copy_contents
from lmadapt_asr.lm.formats.storage import (
    ModelSource,
    load_model,
    new_pronunciations,
    require_backoff,
)
from lmadapt_asr.lm.ngram.cheapest_path import CheapestPath
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.rescoring.label_scorer import LabelScorer
from lmadapt_asr.text.lexicon import lexicon_beside, read_lexicon
from lmadapt_asr.text.symbols import SymbolTable
from lmadapt_asr.text.vocabulary import EOS, Vocabulary

log = logging.getLogger(__name__)

_LM_WEIGHT, _SHARE_BESIDE_RNNLM = 0.9, 0.5
"""Both are fixed in Vosk's recognizer.cc."""
_MOST_ALTERNATIVES = 1000


def decode_with_vosk(
    data: DataDirectory,
    output: Path,
    *,
    lm: ModelSource | None,
    jobs: int | None,
    model: StrPath | None = None,
    lexicon: StrPath | None = None,
    sounds_like: StrPath | None = None,
    alternatives: str | int = 50,
) -> Mapping[str, str]:
    """See docs/vosk.md. `lm` takes the place of the folder's `background_of`."""
    if model is None:
        raise LmadaptError("Name a Vosk model's folder: --decoder-option model=FOLDER.")
    if not str(alternatives).isdecimal() or not 1 <= int(alternatives) <= _MOST_ALTERNATIVES:
        raise LmadaptError(f"The alternatives are 1 to {_MOST_ALTERNATIVES}, not {alternatives!r}.")
    if lm is None and sounds_like is not None:
        raise LmadaptError("sounds_like is for the words of --lm. Give that too.")
    source, failures = ModelFolder.open(model), dict[str, str]()
    vosk_extra("vosk")  # Before the work of compiling.
    refuse_overwriting(output, model, sounds_like)
    with output_directory(output, decode_dir.MARKER) as directory:
        copy = ModelFolder(directory / "model")
        if lm is None:
            copy_contents(source.path, copy.path)
            own = source.background()
            scoring = own and require_backoff(load_model(own, jobs=jobs), "Decoding")
        else:
            scoring = _compile(source, copy.path, lm, lexicon, sounds_like, jobs)
        recogniser = Recogniser(copy, source.path, int(alternatives))
        shutil.rmtree(copy.path)
        symbols, pieces = SymbolTable(), {each.key: list[Lattice]() for each in data.utterances}
        for key, heard, frames in _hear(recogniser, data, failures, jobs):
            pieces[key].append(lattice_of(heard, frames, symbols))
        if len(failures) == len(pieces):
            raise InputError(data.path, "has no recording that can be decoded")
        notes = replace(TOTAL_SCORES, frame_shift=FRAME_SECONDS)
        if scoring is not None:
            weight = _LM_WEIGHT * (_SHARE_BESIDE_RNNLM if source.has(RNNLM) else 1)
            # G.carpa scores exactly. In the search a path may back off wherever that is cheaper.
            scorer = LabelScorer(scoring if source.has(CARPA) else CheapestPath(scoring), symbols)
            pieces = {key: with_costs_apart(own, scorer, weight) for key, own in pieces.items()}
            notes = replace(notes, lm_weight=weight)
        lattices = (concatenate(k, own) if own else Lattice.empty(k) for k, own in pieces.items())
        write_archive(lattices, directory / decode_dir.archive_name(1))
        decode_dir.write_description(directory, 1, symbols, notes)
    return failures


def _compile(
    source: ModelFolder,
    directory: Path,
    lm: ModelSource,
    lexicon: StrPath | None,
    sounds_like: StrPath | None,
    jobs: int | None,
) -> BackoffModel:
    """Write a copy of `source` that has `lm`, and its words so far as they can be added."""
    source.require_background()
    model = require_backoff(load_model(lm, jobs=jobs), "Decoding")
    copy = ModelCopy(source, directory, jobs)
    offered = new_pronunciations(lm)
    if isinstance(lm, str | os.PathLike) and lexicon_beside(lm).is_file():
        offered = read_lexicon(lexicon_beside(lm))
    sources = Sources.read(lexicon, sounds_like, Vocabulary(copy.words()), normalize=True)
    model = with_words(model, (each.word for each in sources.likenesses))
    words = model.vocabulary.words[EOS + 1 :]
    if sources.likenesses or not all(map(copy.can_recognise, words)):
        try:
            for note in copy.add_words(words, replace(sources, offered=offered))[1]:
                log.info("%s", note)
        except FixedLexiconError as error:
            log.warning("No word is added. %s", error)
    if source.has(CARPA):
        usable = filter(copy.can_recognise, words)
        copy.write(copy.grammar and with_words(copy.grammar.model, usable), model)
    else:
        copy.write(model, None)
    return model


def _hear(
    recogniser: Recogniser, data: DataDirectory, failures: dict[str, str], jobs: int | None
) -> Iterator[tuple[str, list[Alternative], int]]:
    """For each piece of each utterance that can be read: its key, alternatives and frames."""
    rate = recogniser.sample_rate

    def pieces() -> Iterator[tuple[str, Array]]:
        for utterance in track(data.utterances, "Decoding"):
            try:
                samples = read_samples(utterance, rate)
            except InputError as error:
                log.warning("%s was not decoded: %s", utterance.key, error)
                failures[utterance.key] = str(error)
            else:
                yield from ((utterance.key, piece) for piece in split_at_pauses(samples, rate))

    def hear(piece: tuple[str, Array]) -> tuple[str, list[Alternative], int]:
        key, samples = piece
        return key, recogniser.hear(samples), round(len(samples) / rate / FRAME_SECONDS)

    return thread_map(hear, pieces(), jobs)
