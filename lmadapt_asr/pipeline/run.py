"""`run`: from audio and domain text to the word error rate before and after."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path

from lmadapt_asr._internal.files import (
    StrPath,
    exclusive,
    refuse_output_in_text,
    refuse_overwriting,
    require_directory_name,
)
from lmadapt_asr.adaptation.adapt import METHODS
from lmadapt_asr.data.data_dir import DataDirectory, read_data_dir
from lmadapt_asr.decoders.first_pass import DECODERS
from lmadapt_asr.decoders.pocketsphinx.limits import require_searchable
from lmadapt_asr.errors import InputError, LmadaptError
from lmadapt_asr.pipeline.caveats import Caveats, find_caveats
from lmadapt_asr.pipeline.evaluation import evaluate
from lmadapt_asr.pipeline.layout import MODEL_FILES, PASSES, conclusions
from lmadapt_asr.pipeline.results import Results
from lmadapt_asr.pipeline.stages import Experiment
from lmadapt_asr.pipeline.steps import Adapting, Decoding, Steps
from lmadapt_asr.rescoring.documents import Online, OnlineMode


def run(
    data: StrPath,
    output: StrPath,
    *,
    text: StrPath | Sequence[StrPath] = (),
    lm: StrPath | None = None,
    dev_data: StrPath | None = None,
    method: str = "auto",
    background_text: StrPath | None = None,
    add_words: bool = False,
    lexicon: StrPath | None = None,
    boost: StrPath | None = None,
    normalize: bool = True,
    online: OnlineMode | None = None,
    documents: StrPath | None = None,
    redecode: bool = False,
    decoder: str = "pocketsphinx",
    decoder_options: Mapping[str, str] | None = None,
    allow_pipes: bool = False,
    executor: Executor | None = None,
    jobs: int | None = None,
) -> Results:
    """Decode `data`, adapt `lm` to `text`, rescore, and score, all in the directory `output`.

    The default `lm` is PocketSphinx's trigram. Weights are tuned on `dev_data`, or else fixed; no
    utterance's reference bears on its own transcript. `redecode` adds a second full pass with the
    adapted model, which is what can recognise new words. `boost` needs no `text`. Nor does
    `online`, which takes its `documents` from ``utt2spk`` by default. The other options are those
    of `adapt` and `decode`.

    Stages whose inputs have not changed are not run again.
    """
    texts = [Path(each) for each in ([text] if isinstance(text, str | os.PathLike) else text)]
    files = [background_text, lexicon, boost]
    adapts = bool(texts) or boost is not None
    if not adapts and (online is None or redecode or add_words or any(files)):
        raise LmadaptError("Give domain text with --text, phrases with --boost, or --online alone.")
    if background_text is not None and not texts:
        raise LmadaptError("--background-text helps to adapt to a text: give one with --text.")
    if lm is None and decoder != "pocketsphinx":
        raise LmadaptError(f"Name the background model of the {decoder} decoder, with --lm.")
    require_directory_name(output)
    refuse_overwriting(output, data, dev_data, lm, texts, files, documents)
    refuse_output_in_text(output, texts, background_text)
    METHODS.function(method)
    DECODERS.function(decoder, decoder_options or {})
    test = read_data_dir(data, allow_pipes=allow_pipes)
    dev = None if dev_data is None else _read_dev(dev_data, test, allow_pipes)
    learning = {"": _learning(online, documents, test)}
    if dev is not None:
        learning["dev/"] = _learning(online, documents, dev)

    # Only with more text can the automatic choice do much better than a grammar allows.
    backoff_only = redecode or (method == "auto" and background_text is None)
    general, pronounced, boosted = (None if each is None else Path(each) for each in files)
    adapting = Adapting(
        texts, method, general, pronounced, boosted, add_words, normalize, backoff_only
    )
    decoding = Decoding(decoder, dict(decoder_options or {}), allow_pipes)
    experiment, passes = Experiment(Path(output)), PASSES[: 2 + redecode]
    models = [name for names in MODEL_FILES.values() for name in names] if adapts else []
    with exclusive(experiment.directory / "run"):
        folders = [part + name for part in learning for name in passes]
        experiment.open([*models, *conclusions(passes, bool(test.references))], folders)
        steps = Steps(experiment, test, dev, None if lm is None else Path(lm), executor, jobs)
        if lm is not None and decoder == "pocketsphinx":
            require_searchable(steps.background, str(lm))
        # Adapting comes first because it is quick, and finds faults in the text and the model.
        adaptation = steps.adapt(adapting) if adapts else {}
        if redecode and decoder == "pocketsphinx":
            require_searchable(steps.adapted, "The adapted model")
        caveats = find_caveats(steps, adapting, redecode) if adapts else Caveats()
        failures = steps.decode("first_pass", decoding)
        failures |= steps.rescore(learning)
        if redecode:
            failures |= steps.decode("redecoded", decoding)
        return evaluate(steps, passes, normalize, adaptation, failures, caveats)


def _learning(mode: OnlineMode | None, documents: StrPath | None, data: DataDirectory) -> Online:
    if mode is None:
        if documents is not None:
            raise LmadaptError("--documents is for --online.")
        return Online(None, data.speakers or None)
    if mode == "supervised" and not data.references:
        raise InputError(data.path, "has no text file", "--online supervised learns from it.")
    document_of = Online(None, documents).read_documents() or data.speakers or None
    return Online(mode, document_of, data.references if mode == "supervised" else None)


def _read_dev(path: StrPath, test: DataDirectory, allow_pipes: bool) -> DataDirectory:
    dev = read_data_dir(path, allow_pipes=allow_pipes)
    if not dev.references:
        raise InputError(path, "has no text file", "Dev data needs references to tune on.")
    scored = {(each.audio.resolve(), each.start, each.command) for each in test.utterances}
    for each in dev.utterances:
        if (each.audio.resolve(), each.start, each.command) in scored:
            remedy = "Tune on other speech than is scored, or leave out --dev-data."
            raise InputError(path, f"shares the utterance {each.key} with {test.path}", remedy)
    return dev
