"""A pass with Whisper: plain, or with an adapted model in its search."""

from __future__ import annotations

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from itertools import groupby, islice
from pathlib import Path
from typing import TypeVar

from lmadapt_asr._internal.arrays import Array
from lmadapt_asr._internal.files import StrPath, output_directory
from lmadapt_asr._internal.parallel import job_count, thread_map
from lmadapt_asr._internal.parameters import check_range, number_in, whole_number
from lmadapt_asr._internal.progress import track
from lmadapt_asr.data.audio import read_samples, split_at_pauses
from lmadapt_asr.data.data_dir import DataDirectory, Utterance
from lmadapt_asr.data.text_source import TextSource
from lmadapt_asr.decoders.dev_speech import read_dev
from lmadapt_asr.decoders.fusion.setting import FusionSetting
from lmadapt_asr.decoders.fusion.strength import Trial, errors_at, tune
from lmadapt_asr.decoders.whisper.engine import (
    SAMPLE_RATE,
    WINDOW_SECONDS,
    Engine,
    is_multilingual,
    model_folder,
)
from lmadapt_asr.decoders.whisper.recogniser import FusedRecogniser, PlainRecogniser
from lmadapt_asr.decoders.whisper.window_lattice import NOTES, Heard
from lmadapt_asr.errors import InputError, LmadaptError, some_of
from lmadapt_asr.lattice.formats import decode_dir
from lmadapt_asr.lattice.formats.kaldi.archive import write_archive
from lmadapt_asr.lattice.lattice import Lattice, concatenate
from lmadapt_asr.lm.formats.storage import ModelSource
from lmadapt_asr.text.symbols import SymbolTable

log = logging.getLogger(__name__)

Result = TypeVar("Result")
_MOST_STRENGTH, _MOST_BEAM = 4, 32
_VOTING_WINDOWS = 8
"""A single window of accented speech is easily taken for the speaker's first language."""


def decode_with_whisper(
    data: DataDirectory,
    output: Path,
    *,
    lm: ModelSource | None,
    jobs: int | None,
    model: StrPath | None = None,
    background: ModelSource | None = None,
    text: TextSource | None = None,
    dev: StrPath | None = None,
    language: str | None = None,
    strength: str | float = 1.0,
    beam: str | int = 5,
    device: str = "cpu",
    times: str | bool = True,
    allow_pipes: bool = False,
) -> Mapping[str, str]:
    """See docs/whisper.md. `lm` was adapted from `background` to `text`."""
    if model is None:
        raise LmadaptError("Name a Whisper model: --decoder-option model=small.en.")
    if lm is None and dev is not None:
        raise LmadaptError("Dev speech tunes the strength of a text. Give text too.")
    check_range("The strength", scale := number_in("strength", strength), 0, _MOST_STRENGTH)
    width = whole_number("The beam", number_in("beam", beam), 1, _MOST_BEAM)
    tuning = None if dev is None else read_dev(dev, data, allow_pipes)
    with output_directory(output, decode_dir.MARKER) as directory:
        # Windows side by side keep more cores busy than one window's search can.
        workers = job_count(jobs)
        engine = Engine(model, device, workers)
        language = spoken_language(engine, data, language)
        recogniser = PlainRecogniser(engine, language, width)
        if lm is not None:
            paths = [*map(Path, text.split(os.pathsep))] if isinstance(text, str) else text
            setting = FusionSetting.of(lm, background, paths, engine.pieces, language, scale)
            recogniser = FusedRecogniser(engine, language, width, setting)
            if tuning is not None:
                _tune(recogniser, tuning, workers)
        symbols, failures = SymbolTable(), dict[str, str]()
        with_times = str(times).lower() != "false"
        lattices = _lattices(recogniser, data, with_times, symbols, failures, workers)
        write_archive(lattices, directory / decode_dir.archive_name(1))
        if len(failures) == len(data.utterances):
            raise InputError(data.path, "has no recording that can be decoded")
        decode_dir.write_description(directory, 1, symbols, NOTES)
    return failures


def language_before_decoding(model: StrPath, data: DataDirectory) -> str:
    """For adapting, which comes first. Only a multilingual model is loaded to find it."""
    folder = model_folder(model)
    return spoken_language(Engine(folder), data, None) if is_multilingual(folder) else "en"


def spoken_language(engine: Engine, data: DataDirectory, given: str | None) -> str:
    """`given`, or else the likeliest language of a few windows."""
    if given is not None and given not in engine.languages:
        known = some_of(engine.languages, 12)
        raise LmadaptError(f"This Whisper model has no language {given!r}. It has {known}.")
    if given is not None or len(engine.languages) == 1:
        return given or engine.languages[0]
    spread = data.utterances[:: len(data.utterances) // _VOTING_WINDOWS + 1]
    pieces = (x for _, x in _pieces(spread, {}, quiet=True) if x is not None and x.any())
    votes: Counter[str] = Counter({"en": 0})
    for samples in islice(pieces, _VOTING_WINDOWS):
        votes.update(engine.language_odds(engine.encode(samples)))
    ((language, _),) = votes.most_common(1)
    log.info("Took all the speech for the language %r. If it is not, name its language.", language)
    return language


def _pieces(
    utterances: list[Utterance], failures: dict[str, str], quiet: bool = False
) -> Iterator[tuple[str, Array | None]]:
    """Each utterance's samples, in pieces that fit a window; None if it cannot be read."""
    for utterance in utterances if quiet else track(utterances, "Decoding"):
        try:
            samples = read_samples(utterance, SAMPLE_RATE)
        except InputError as error:
            if not quiet:
                log.warning("%s was not decoded: %s", utterance.key, error)
            failures[utterance.key] = str(error)
            yield utterance.key, None
        else:
            for piece in split_at_pauses(samples, SAMPLE_RATE, WINDOW_SECONDS):
                yield utterance.key, piece


def _by_utterance(
    work: Callable[[Array], Result], data: DataDirectory, failures: dict[str, str], workers: int
) -> Iterator[tuple[str, list[Result]]]:
    """`work` on each piece, on threads. An utterance that failed has no results."""

    def on_piece(piece: tuple[str, Array | None]) -> tuple[str, Result | None]:
        key, samples = piece
        return key, None if samples is None else work(samples)

    results = thread_map(on_piece, _pieces(data.utterances, failures), workers)
    for key, own in groupby(results, lambda result: result[0]):
        yield key, [each for _, each in own if each is not None]


def _lattices(
    recogniser: PlainRecogniser,
    data: DataDirectory,
    with_times: bool,
    symbols: SymbolTable,
    failures: dict[str, str],
    workers: int,
) -> Iterator[Lattice]:
    def hear(samples: Array) -> Heard:
        if not samples.any():
            return Heard.of_silence(len(samples) * 100 // SAMPLE_RATE)
        return Heard.of(recogniser, recogniser.engine.encode(samples), with_times)

    for key, windows in _by_utterance(hear, data, failures, workers):
        parts = [window.lattice(symbols) for window in windows]
        yield concatenate(key, parts) if parts else Lattice.empty(key)


def _tune(recogniser: FusedRecogniser, dev: DataDirectory, workers: int) -> None:
    """Decode `dev` once, and choose among those hypotheses again at each strength."""
    fusion, start, *_ = recogniser.setting
    references, trials = dev.references or {}, []
    unread = dict[str, str]()
    heard = _by_utterance(
        lambda x: recogniser.choice(recogniser.engine.encode(x)), dev, unread, workers
    )
    for key, windows in heard:
        if windows and key in references:
            trials.append(Trial(windows, fusion.said(" ".join(references[key])).spoken))
    if not trials:
        raise InputError(dev.path, "has no recording with a reference", "Check its ids.")
    if unread:
        log.warning("Tuning goes without %s, of %s.", some_of([*unread]), dev.path)
    best = tune(trials, start)
    recogniser.choosing = best
    log.info(
        "Tuned on %s: %.2f for the adapted model, %.2f for the background, %.2f a word, "
        "%.2f for the prompt (%d word errors there; %d untuned).",
        *(dev.path, *best, errors_at(trials, best), errors_at(trials, start)),
    )
