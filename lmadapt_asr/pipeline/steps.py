"""The stages of the loop that are slow enough to be remembered."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from lmadapt_asr._internal.files import assumed_encoding
from lmadapt_asr.adaptation.adapt import adapt
from lmadapt_asr.adaptation.task import Adaptation
from lmadapt_asr.data.data_dir import DataDirectory
from lmadapt_asr.data.formats import columns_in_use
from lmadapt_asr.data.references import match_references
from lmadapt_asr.data.text_files import text_files
from lmadapt_asr.data.transcripts import Transcripts
from lmadapt_asr.decoders.first_pass import decode
from lmadapt_asr.decoders.fusion.background import built_in_model, has_built_in
from lmadapt_asr.decoders.fusion.domain import adapt_for_fusion
from lmadapt_asr.decoders.pocketsphinx.decoder import bundled_model
from lmadapt_asr.decoders.vosk.folder import background_of
from lmadapt_asr.decoders.vosk.text_words import with_text_words
from lmadapt_asr.lattice.formats.collection import open_lattices
from lmadapt_asr.lm.formats.storage import load_model, save_model, words_beside
from lmadapt_asr.lm.ngram.model import as_backoff
from lmadapt_asr.lm.protocol import DocumentModel, LanguageModel
from lmadapt_asr.pipeline.layout import ADAPTED, MODEL_FILES
from lmadapt_asr.pipeline.plan import Adapting, Decoding, Plan
from lmadapt_asr.pipeline.stages import Experiment, Finished
from lmadapt_asr.rescoring.command import Models, Weighing, Workers, rescore_lattices
from lmadapt_asr.rescoring.documents import Online
from lmadapt_asr.rescoring.neural.setup import Neural
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.lexicon import lexicon_beside, write_lexicon
from lmadapt_asr.text.normalise.language import language_in_use
from lmadapt_asr.text.vocabulary import Vocabulary

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Steps:
    """Each step works on the test speech and on any dev speech, and returns the test's failures."""

    plan: Plan
    experiment: Experiment
    test: DataDirectory
    dev: DataDirectory | None
    lm: Path | None
    workers: Workers
    _finished: dict[str, Finished] = field(default_factory=dict)

    @property
    def directory(self) -> Path:
        return self.experiment.directory

    @property
    def jobs(self) -> int | None:
        return self.workers.jobs

    @property
    def has_background(self) -> bool:
        """Whisper needs none, and the built-in one is English."""
        decoding = self.plan.decoding
        return self.lm is not None or not decoding.fuses or has_built_in(decoding.language)

    @property
    def speller(self) -> LanguageModel:
        """The model whose spelling text is brought to."""
        return self.background if self.has_background else self.adapted

    @property
    def vocabulary(self) -> Vocabulary:
        return self.speller.vocabulary

    @property
    def background_file(self) -> Path:
        vosk = self.plan.decoding.vosk_folder
        return self.lm or (background_of(vosk) if vosk else bundled_model())

    @property
    def background_input(self) -> Path | None:
        """As an input of a stage."""
        return self.background_file if self.has_background else None

    @cached_property
    def background(self) -> LanguageModel:
        if self.lm is None and self.plan.decoding.fuses:
            return built_in_model(self.jobs)
        return load_model(self.background_file, jobs=self.jobs)

    @property
    def adapted(self) -> LanguageModel:
        """The model to rescore with: the background, if there was no text to adapt it to."""
        has_adapted = "adapt" in self._finished
        return load_model(self.directory / ADAPTED) if has_adapted else self.background

    @property
    def parts(self) -> dict[str, DataDirectory]:
        """The sets of speech, by the prefix of their directories."""
        return {"": self.test} | ({"dev/": self.dev} if self.dev else {})

    def adapt(self) -> dict[str, Any]:
        """Adapt and compile. Returns how the model was adapted."""
        settings, decoding = self.plan.adapting, self.plan.decoding
        tunes = bool(settings.text) and not decoding.fuses
        references = self.dev.references if self.dev and tunes else None
        fusion = ["fusion", decoding.language] if decoding.fuses else []
        outputs = MODEL_FILES["adapt"]

        def work() -> dict[str, object]:
            adaptation = self._adapted_by(settings, references)
            log.info("%s", adaptation)
            with self.experiment.writing(outputs) as folder:
                save_model(adaptation.model, folder / ADAPTED)
                if adaptation.pronunciations:
                    write_lexicon(adaptation.pronunciations, lexicon_beside(folder / ADAPTED))
            if adaptation.pronunciations:
                lexicon = lexicon_beside(self.directory / ADAPTED)
                log.info("The new words' pronunciations are in %s", lexicon)
            return adaptation.as_dict()

        texts = [*settings.text, *filter(None, [settings.background_text])]
        files = [text_files(text) for text in texts]
        described = asdict(replace(settings, text=[], background_text=None))
        inputs = [self.background_input, files, len(settings.text), described, references, *fusion]
        adapted = self.experiment.stage("adapt", [*inputs, *reading_settings()], outputs, work)
        keeps_table = not settings.add_words and not decoding.vosk_folder and not decoding.fuses
        words = words_beside(self.background_file) if keeps_table else None
        self._finished["adapt"] = adapted
        self.experiment.stage(
            "compile",
            [adapted, *fusion] if fusion else adapted,
            MODEL_FILES["compile"],
            partial(self._compile, words),
        )
        return dict(adapted.result)

    def _adapted_by(self, settings: Adapting, references: Transcripts | None) -> Adaptation:
        if self.plan.decoding.fuses:
            language = self.plan.decoding.language
            return adapt_for_fusion(settings.text, self.lm, language, settings.normalize, self.jobs)
        dev = None
        if references:
            said = (
                match_references(references, self.vocabulary) if settings.normalize else references
            )
            dev = Corpus.from_lines((" ".join(words) for words in said.values()), is_raw=False)
        background = self.background
        if self.plan.decoding.vosk_folder:
            if settings.add_words:
                background = with_text_words(
                    background, settings.text, boost=settings.boost, normalize=settings.normalize
                )
            settings = replace(settings, add_words=False, lexicon=None)
        return adapt(background, dev=dev, jobs=self.jobs, **asdict(settings))

    def _compile(self, words: Path | None) -> None:
        """Whisper reads no grammar, so for it this only clears away old ones."""
        with self.experiment.writing(MODEL_FILES["compile"]) as folder:
            if not self.plan.decoding.fuses and (model := as_backoff(self.adapted)) is not None:
                for name in MODEL_FILES["compile"][:2]:
                    save_model(model, folder / name, words=words, jobs=self.jobs)

    def decode(self, name: str) -> dict[str, str]:
        """The ``first_pass`` with the background, or the pass ``redecoded`` with the adapted."""
        settings, parts, is_first = self.plan.decoding, self.parts, name == "first_pass"
        lm = self.lm if is_first else self.directory / ADAPTED
        lexicon = lexicon_beside(lm) if lm and lexicon_beside(lm).is_file() else None
        used: list[object]
        if settings.vosk_folder:
            lexicon = None if is_first else self.plan.adapting.lexicon
            alike = settings.decoder_options.get("sounds_like")
            if is_first:
                settings = settings.without("sounds_like")
            files = [settings.vosk_folder, lexicon, Path(alike) if alike and not is_first else None]
            used = [lm, asdict(settings), *files]
        elif not settings.fuses:
            used = [lm or bundled_model(), lexicon, asdict(settings)]
        else:
            lm, lexicon = None if is_first else lm, None
            settings, used = self._plain_whisper() if is_first else self._fusion()
            parts = parts if is_first else {"": self.test}  # Fusion tunes itself on the dev speech.
        options = {"lm": lm, "lexicon": lexicon, **self.workers._asdict(), **asdict(settings)}

        def work(data: DataDirectory, output: Path) -> dict[str, str]:
            return dict(decode(data.path, output, **options).failures)

        for part, data in parts.items():
            stage = partial(work, data, self.directory / part / name)
            self._decode_dir(part + name, [_audio_of(data), *used], stage)
        return dict(self._finished[name].result)

    def _plain_whisper(self) -> tuple[Decoding, list[object]]:
        """The settings, and all that the result depends on besides the audio."""
        settings = self.plan.decoding.without("strength")
        name = settings.decoder_options.get("model")
        folder = Path(name) if name and Path(name).is_dir() else None
        return settings, [asdict(settings), folder]

    def _fusion(self) -> tuple[Decoding, list[object]]:
        """Likewise."""
        given, texts = self.plan.decoding, self.plan.adapting.text
        options = {**given.decoder_options, "text": os.pathsep.join(map(str, texts))}
        used: list[object] = [
            self._plain_whisper()[1],
            asdict(given),
            self._finished["adapt"],
            self.lm,
        ]
        used += [[text_files(text) for text in texts]]
        if self.lm:
            options["background"] = str(self.lm)
        if self.dev and "strength" not in options:
            options["dev"] = str(self.dev.path)
            used += [_audio_of(self.dev), self.dev.references]
        return replace(given, decoder_options=options), used

    def rescore(self, learning: Mapping[str, Online]) -> dict[str, str]:
        def work(folder: Path, online: Online) -> dict[str, str]:
            model = self.adapted
            learns = online.mode is not None or isinstance(model, DocumentModel)
            neural = self._neural
            rescored = rescore_lattices(
                open_lattices(folder / "first_pass"),
                folder / "rescored",
                Models(model, neural=neural),
                online if learns or neural else Online(),
                Weighing(),
                self.workers._replace(executor=None) if learns or neural else self.workers,
            )
            return dict(rescored.failures)

        model = self._finished.get("adapt", self.background_input)
        for part, online in learning.items():
            order = list(online.read_documents() or ())
            first = self._finished[f"{part}first_pass"]
            inputs = [first, model, asdict(online), order, *self._neural_inputs()]
            self._decode_dir(
                f"{part}rescored", inputs, partial(work, self.directory / part, online)
            )
        return dict(self._finished["rescored"].result or {})

    @cached_property
    def _neural(self) -> Neural | None:
        """Loaded once, for the dev and the test speech."""
        neural = self.plan.neural
        return neural and Neural(neural.reader(self.adapted.vocabulary, self.jobs))

    def _neural_inputs(self) -> list[object]:
        if self.plan.neural is None:
            return []
        model = Path(str(self.plan.neural.model))
        return [model if model.exists() else str(model)]

    def _decode_dir(self, name: str, inputs: object, work: partial[dict[str, str]]) -> None:
        files = ("lat.*.gz", "num_jobs", "words.txt", "lmadapt.json", "G.fst")
        outputs = [f"{name}/{file}" for file in files]
        self._finished[name] = self.experiment.stage(name, inputs, outputs, work)


def reading_settings() -> list[object]:
    """What decides how text is read. Those that are not set leave older stages their keys."""
    return [assumed_encoding(), *columns_in_use(), *filter(None, [language_in_use()])]


def _audio_of(data: DataDirectory) -> list[object]:
    return [
        (u.key, u.audio, u.start, u.end, repr(u.command), *[u.channel] * (u.channel is not None))
        for u in data.utterances
    ]
