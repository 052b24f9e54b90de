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
from lmadapt_asr._internal.progress import track
from lmadapt_asr.adaptation.new_words import with_words
from lmadapt_asr.data.audio import read_samples, split_at_pauses
from lmadapt_asr.data.data_dir import DataDirectory
from lmadapt_asr.decoders.vosk.alternatives import lattice_of, with_costs_apart
from lmadapt_asr.decoders.vosk.editing import ModelCopy
from lmadapt_asr.decoders.vosk.folder import CARPA, RNNLM, FixedLexiconError, ModelFolder
from lmadapt_asr.decoders.vosk.pronouncing.pronouncer import PronunciationSources
from lmadapt_asr.decoders.vosk.recogniser import Recogniser
from lmadapt_asr.decoders.vosk.workers import worker_command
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
    worker_command("vosk")  # Stops before the work of compiling, if Vosk is not installed.
    refuse_overwriting(output, model, sounds_like)
    with output_directory(output, decode_dir.MARKER) as directory:
        copy = ModelFolder(directory / "model")
        if lm is None:
            copy_contents(source.path, copy.path)
            own = source.background()
            scoring = require_backoff(load_model(own, jobs=jobs), "Decoding") if own else None
        else:
            scoring = _compile(source, copy.path, lm, lexicon, sounds_like, jobs)
        symbols, recogniser = SymbolTable(), Recogniser(copy, source.path)
        pieces = _decode(recogniser, data, int(alternatives), symbols, failures, jobs)
        shutil.rmtree(copy.path)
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
    sources = PronunciationSources.read(
        lexicon, sounds_like, Vocabulary(copy.words()), normalize=True
    )
    words = model.vocabulary.words[EOS + 1 :]
    if sources.likenesses or not all(map(copy.can_recognise, words)):
        try:
            added, notes = copy.add_words(words, replace(sources, offered=offered))
        except FixedLexiconError as error:
            log.warning("No word is added. %s", error)
        else:
            model, words = with_words(model, added), [*words, *added]
            for note in notes:
                log.info("%s", note)
    if source.has(CARPA):
        usable = filter(copy.can_recognise, words)
        copy.write(with_words(copy.grammar.model, usable) if copy.grammar else None, model)
    else:
        copy.write(model, None)
    return model


def _decode(
    recogniser: Recogniser,
    data: DataDirectory,
    alternatives: int,
    symbols: SymbolTable,
    failures: dict[str, str],
    jobs: int | None,
) -> dict[str, list[Lattice]]:
    """A lattice for each piece of each utterance. One that cannot be read has none."""
    rate, sent = recogniser.sample_rate, list[tuple[str, int]]()

    def pieces() -> Iterator[Array]:
        for utterance in track(data.utterances, "Decoding"):
            try:
                samples = read_samples(utterance, rate)
            except InputError as error:
                log.warning("%s was not decoded: %s", utterance.key, error)
                failures[utterance.key] = str(error)
                continue
            for piece in split_at_pauses(samples, rate):
                sent.append((utterance.key, round(len(piece) / rate / FRAME_SECONDS)))
                yield piece

    lattices = {utterance.key: list[Lattice]() for utterance in data.utterances}
    results = list(recogniser.hear(pieces(), alternatives, jobs))
    for (key, frames), heard in zip(sent, results, strict=True):
        lattices[key].append(lattice_of(heard, frames, symbols))
    return lattices
