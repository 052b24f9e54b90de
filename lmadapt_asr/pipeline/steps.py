"""The stages of the loop that are slow enough to be remembered."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from lmadapt_asr._internal.files import assumed_encoding
from lmadapt_asr.adaptation.adapt import adapt
from lmadapt_asr.data.data_dir import DataDirectory
from lmadapt_asr.data.formats import columns_in_use
from lmadapt_asr.data.references import match_references
from lmadapt_asr.data.text_files import text_files
from lmadapt_asr.decoders.first_pass import decode
from lmadapt_asr.decoders.pocketsphinx.decoder import bundled_model
from lmadapt_asr.lm.formats.storage import load_model, save_model, words_beside
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.protocol import DocumentModel, LanguageModel
from lmadapt_asr.pipeline.layout import ADAPTED, MODEL_FILES
from lmadapt_asr.pipeline.stages import Experiment, Finished
from lmadapt_asr.rescoring.command import rescore
from lmadapt_asr.rescoring.documents import Online
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.lexicon import lexicon_beside, write_lexicon

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Adapting:
    """The arguments of `adapt`."""

    text: list[Path]
    method: str
    background_text: Path | None
    lexicon: Path | None
    boost: Path | None
    add_words: bool
    normalize: bool
    backoff_only: bool


@dataclass(frozen=True)
class Decoding:
    """The arguments of `decode`."""

    decoder: str
    decoder_options: dict[str, str]
    allow_pipes: bool


@dataclass(frozen=True)
class Steps:
    """Each step works on the test speech and on any dev speech, and returns the test's failures."""

    experiment: Experiment
    test: DataDirectory
    dev: DataDirectory | None
    lm: Path | None
    executor: Executor | None
    jobs: int | None
    _finished: dict[str, Finished] = field(default_factory=dict)

    @property
    def directory(self) -> Path:
        return self.experiment.directory

    @property
    def background_file(self) -> Path:
        return self.lm or bundled_model()

    @cached_property
    def background(self) -> LanguageModel:
        return load_model(self.background_file, jobs=self.jobs)

    @property
    def adapted(self) -> LanguageModel:
        """The model to rescore with: the background, if there was no text to adapt it to."""
        has_adapted = "adapt" in self._finished
        return load_model(self.directory / ADAPTED) if has_adapted else self.background

    @property
    def _parts(self) -> dict[str, DataDirectory]:
        """The sets of speech, by the prefix of their directories."""
        return {"": self.test} | ({"dev/": self.dev} if self.dev else {})

    def adapt(self, settings: Adapting) -> dict[str, Any]:
        """Adapt and compile. Returns how the model was adapted."""
        references = self.dev.references if self.dev and settings.text else None
        outputs = MODEL_FILES["adapt"]

        def work() -> dict[str, object]:
            dev = None
            if references:
                vocabulary = self.background.vocabulary
                said = (
                    match_references(references, vocabulary) if settings.normalize else references
                )
                dev = Corpus.from_lines(" ".join(words) for words in said.values())
            adaptation = adapt(self.background, dev=dev, jobs=self.jobs, **asdict(settings))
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
        inputs = [self.background_file, files, len(settings.text), described, references]
        adapted = self.experiment.stage(
            "adapt", [*inputs, assumed_encoding(), *columns_in_use()], outputs, work
        )
        words = None if settings.add_words else words_beside(self.background_file)
        self._finished["adapt"] = adapted
        self.experiment.stage(
            "compile", adapted, MODEL_FILES["compile"], partial(self._compile, words)
        )
        return dict(adapted.result)

    def _compile(self, words: Path | None) -> None:
        with self.experiment.writing(MODEL_FILES["compile"]) as folder:
            if isinstance(model := self.adapted, BackoffModel):
                for name in MODEL_FILES["compile"][:2]:
                    save_model(model, folder / name, words=words, jobs=self.jobs)

    def decode(self, name: str, settings: Decoding) -> dict[str, str]:
        """The ``first_pass`` with the background, or the pass ``redecoded`` with the adapted."""
        lm = self.lm if name == "first_pass" else self.directory / ADAPTED
        lexicon = lexicon_beside(lm) if lm and lexicon_beside(lm).is_file() else None
        options = {"lm": lm, "lexicon": lexicon, "executor": self.executor, **asdict(settings)}

        def work(data: DataDirectory, output: Path) -> dict[str, str]:
            return dict(decode(data.path, output, jobs=self.jobs, **options).failures)

        for part, data in self._parts.items():
            audio = [(u.key, u.audio, u.start, u.end, repr(u.command)) for u in data.utterances]
            inputs = [audio, lm or bundled_model(), lexicon, asdict(settings)]
            self._decode_dir(part + name, inputs, partial(work, data, self.directory / part / name))
        return dict(self._finished[name].result)

    def rescore(self, learning: Mapping[str, Online]) -> dict[str, str]:
        def work(folder: Path, online: Online) -> dict[str, str]:
            model = self.adapted
            learns = online.mode is not None or isinstance(model, DocumentModel)
            rescored = rescore(
                folder / "first_pass",
                folder / "rescored",
                lm=model,
                online=online.mode,
                documents=online.documents if learns else None,
                references=online.references,
                executor=None if learns else self.executor,
                jobs=self.jobs,
            )
            return dict(rescored.failures)

        model = self._finished.get("adapt", self.background_file)
        for part, online in learning.items():
            order = list(online.read_documents() or ())
            inputs = [self._finished[f"{part}first_pass"], model, asdict(online), order]
            self._decode_dir(
                f"{part}rescored", inputs, partial(work, self.directory / part, online)
            )
        return dict(self._finished["rescored"].result or {})

    def _decode_dir(self, name: str, inputs: object, work: partial[dict[str, str]]) -> None:
        files = ("lat.*.gz", "num_jobs", "words.txt", "lmadapt.json", "G.fst")
        outputs = [f"{name}/{file}" for file in files]
        self._finished[name] = self.experiment.stage(name, inputs, outputs, work)
