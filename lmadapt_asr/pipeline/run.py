"""`run`: from audio and domain text to the word error rate before and after."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from lmadapt_asr._internal.files import (
    StrPath,
    exclusive,
    refuse_output_in_text,
    refuse_overwriting,
    require_directory_name,
)
from lmadapt_asr.data.data_dir import DataDirectory, read_data_dir
from lmadapt_asr.decoders.dev_speech import read_dev
from lmadapt_asr.decoders.fusion.background import has_built_in
from lmadapt_asr.decoders.fusion.setting import require_spaces
from lmadapt_asr.decoders.pocketsphinx.limits import require_searchable
from lmadapt_asr.decoders.vosk.folder import background_of
from lmadapt_asr.decoders.whisper.decoder import language_before_decoding
from lmadapt_asr.errors import InputError, LmadaptError
from lmadapt_asr.lm.formats.storage import ModelSource, load_model, save_model
from lmadapt_asr.pipeline.caveats import Caveats, find_caveats
from lmadapt_asr.pipeline.evaluation import evaluate
from lmadapt_asr.pipeline.layout import MODEL_FILES, conclusions
from lmadapt_asr.pipeline.plan import Adapting, Decoding, Plan
from lmadapt_asr.pipeline.results import Results
from lmadapt_asr.pipeline.stages import Experiment
from lmadapt_asr.pipeline.steps import Steps
from lmadapt_asr.rescoring.command import Workers
from lmadapt_asr.rescoring.documents import Online, OnlineMode
from lmadapt_asr.rescoring.neural.setup import Neural
from lmadapt_asr.text.lexicon import lexicon_beside, write_lexicon
from lmadapt_asr.text.normalise.language import language_in_use, without_region


def run(
    data: StrPath,
    output: StrPath,
    *,
    text: StrPath | Sequence[StrPath] = (),
    lm: ModelSource | None = None,
    model: StrPath | None = None,
    dev_data: StrPath | None = None,
    method: str = "auto",
    background_text: StrPath | None = None,
    add_words: bool = False,
    lexicon: StrPath | None = None,
    boost: StrPath | None = None,
    normalize: bool | str = True,
    online: OnlineMode | None = None,
    documents: StrPath | None = None,
    neural: StrPath | None = None,
    redecode: bool | None = None,
    decoder: str = "pocketsphinx",
    decoder_options: Mapping[str, str] | None = None,
    allow_pipes: bool = False,
    executor: Executor | None = None,
    jobs: int | None = None,
) -> Results:
    """Decode speech, adapt the language model to a text, rescore, and score before and after.

    No utterance's reference bears on its own transcript. Stages whose inputs have not changed are
    not run again.

    Args:
        data: A data set or a folder of audio. If it has references, it is scored.
        output: The experiment directory, which gets the models, lattices, transcripts,
            ``results.json`` and ``report.html``.
        text: A file or folder of the domain's text, or several.
        lm: The background model. The default is Vosk's own, or PocketSphinx's English trigram.
        model: A Whisper name or folder, or a Vosk folder, to use in place of PocketSphinx.
        dev_data: Other speech, with references, to tune on. Without it, weights are fixed.
        method: How to adapt, as for `adapt`.
        background_text: More text of the background's kind, as for `adapt`.
        add_words: Whether to add the text's new words to the model. For Whisper they always are.
        lexicon: Pronunciations for those words.
        boost: A file of phrases to raise, one a line. It needs no `text`.
        normalize: ``"english"``, ``"basic"`` or ``"none"`` names the normaliser to score with.
            True brings the references to the model's spelling or, for Whisper, takes ``"english"``
            for English and else ``"basic"``. False leaves them alone, and the domain's text too.
        online: Lets the model learn from each document, as for `rescore`. It needs no `text`.
        documents: Each utterance's document, in a file like ``utt2spk``, which is the default.
        neural: A causal model to rescore with too, as for `rescore`. It is adapted with any `text`.
        redecode: Whether to decode again with the adapted model, which is what can recognise new
            words. For Whisper that is fusion. It is the default with a `model`.
        decoder: ``"pocketsphinx"``, ``"kaldi"``, ``"whisper"``, or a plug-in's name.
        decoder_options: Its settings, as for `decode`.
        allow_pipes: Whether any command in ``wav.scp`` may run.
        executor: A pool or cluster to decode and rescore on. It must see the same files.
        jobs: The number of cores to use. By default, all.

    Returns:
        The transcripts and errors of each pass, and whether the gain is significant.

    Raises:
        InputError: A file is missing or malformed, or `output` holds someone else's files.
        LmadaptError: The options conflict, or there is nothing to adapt to.

    Example:
        >>> import shutil
        >>> import lmadapt_asr as asr
        >>> from lmadapt_asr.pipeline.demo import SAMPLE
        >>> Path("speech").mkdir()
        >>> _ = shutil.copy(SAMPLE / "speech/awb-01.flac", "speech")
        >>> background = asr.train("lattices/text", order=2)
        >>> results = run("speech", "exp", text="lattices/text", lm=background, jobs=1)
        >>> results.rescored.transcripts.read_text().split()[:3]
        ['awb-01', 'ease', 'the']
    """
    texts = _paths(text)
    general, pronounced, boosted = (
        None if x is None else Path(x) for x in (background_text, lexicon, boost)
    )
    decoding = Decoding.of(model, decoder, decoder_options or {}, allow_pipes)
    if redecode is None:
        redecode = (decoding.fuses or bool(decoding.vosk_folder)) and bool(texts or boost)
    # Only with more text can the automatic choice do much better than a grammar allows.
    backoff_only = redecode or (method == "auto" and background_text is None)
    adapting = Adapting(
        texts, method, general, pronounced, boosted, add_words, bool(normalize), backoff_only
    )
    network = None if neural is None else Neural(neural, texts or None)
    plan = Plan(adapting, decoding, redecode, online, documents, normalize, network)
    require_directory_name(output)
    refuse_overwriting(output, data, dev_data, lm, texts, adapting.files, documents, model, neural)
    refuse_output_in_text(output, texts, background_text)
    test = read_data_dir(data, allow_pipes=allow_pipes)
    dev = None if dev_data is None else read_dev(dev_data, test, allow_pipes)
    if decoding.fuses:
        plan = replace(plan, decoding=_with_language(decoding, test))
        if texts:
            require_spaces(plan.decoding.language)
    has_own = decoding.fuses and (bool(texts) or has_built_in(plan.decoding.language))
    if lm is None and decoding.vosk_folder:
        background_of(decoding.vosk_folder)  # Refuses a model whose grammar cannot be changed.
    elif lm is None and decoding.decoder != "pocketsphinx" and not has_own:
        raise LmadaptError(
            f"Name the background model of the {decoding.decoder} decoder, with --lm."
        )
    with _in_a_file(lm) as background:
        steps = Steps(
            plan, Experiment(Path(output)), test, dev, background, Workers(executor, jobs)
        )
        return _carry_out(steps)


def _carry_out(steps: Steps) -> Results:
    plan, experiment, adapts = steps.plan, steps.experiment, steps.plan.adapting.has_input
    learning = {part: _learning(plan, data) for part, data in steps.parts.items()}
    models = [name for names in MODEL_FILES.values() for name in names] if adapts else []
    is_sphinx = plan.decoding.decoder == "pocketsphinx"
    with exclusive(experiment.directory / "run"):
        folders = [part + name for part in learning for name in plan.passes]
        experiment.open([*models, *conclusions(plan.passes, bool(steps.test.references))], folders)
        if steps.lm is not None and is_sphinx:
            require_searchable(steps.background, str(steps.lm))
        # Adapting comes first because it is quick, and finds faults in the text and the model.
        adaptation = steps.adapt() if adapts else {}
        if plan.redecode and is_sphinx:
            require_searchable(steps.adapted, "The adapted model")
        caveats = find_caveats(steps) if adapts else Caveats()
        failures = steps.decode("first_pass")
        failures |= steps.rescore(learning)
        if plan.redecode:
            failures |= steps.decode("redecoded")
        return evaluate(steps, adaptation, failures, caveats)


def _with_language(decoding: Decoding, speech: DataDirectory) -> Decoding:
    """The text is adapted before Whisper decodes, so the language has to be known first."""
    options = decoding.decoder_options
    if "language" not in options and (named := language_in_use()):
        return replace(decoding, decoder_options={**options, "language": without_region(named)})
    if "language" in options or options.get("model", ".en").rstrip("/").endswith(".en"):
        return decoding
    language = language_before_decoding(options["model"], speech)
    return replace(decoding, decoder_options={**options, "language": language})


def _paths(text: StrPath | Sequence[StrPath]) -> list[Path]:
    names = list(text) if isinstance(text, Iterable) and not isinstance(text, str) else [text]
    if not all(isinstance(name, str | os.PathLike) for name in names):
        raise LmadaptError(
            "run resumes from files, so text is a file or folder, or a list of them."
        )
    return [Path(name) for name in names]


@contextmanager
def _in_a_file(lm: ModelSource | None) -> Iterator[Path | None]:
    """Stages know their inputs by the contents of files, so a model in memory is written out."""
    if lm is None or isinstance(lm, str | os.PathLike):
        yield None if lm is None else Path(lm)
        return
    with TemporaryDirectory(prefix="lmadapt-") as folder:
        save_model(load_model(lm), file := Path(folder, "background.lm"))
        if pronunciations := getattr(lm, "pronunciations", None):
            write_lexicon(pronunciations, lexicon_beside(file))
        yield file


def _learning(plan: Plan, data: DataDirectory) -> Online:
    if (mode := plan.online) == "supervised" and not data.references:
        raise InputError(data.path, "has no references", "--online supervised learns from it.")
    document_of = Online(None, plan.documents).read_documents() or data.speakers or None
    return Online(mode, document_of, data.references if mode == "supervised" else None)
