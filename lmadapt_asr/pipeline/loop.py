"""`run`: from audio and domain text to the word error rate before and after."""

from __future__ import annotations

import json
import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from lmadapt_asr.adaptation.methods import METHODS, adapt
from lmadapt_asr.decoders.data_dir import DataDirectory, read_data_dir
from lmadapt_asr.decoders.first_pass import decode
from lmadapt_asr.decoders.sphinx import bundled_model
from lmadapt_asr.errors import InputError
from lmadapt_asr.files import StrPath, refuse_overwriting, write_lines
from lmadapt_asr.lattice.collection import open_lattices
from lmadapt_asr.lattice.decode_dir import read_notes
from lmadapt_asr.lattice.search import Weights
from lmadapt_asr.models.storage import load_model, save_model
from lmadapt_asr.ngram.model import BackoffModel
from lmadapt_asr.pipeline.results import Outcome, Results
from lmadapt_asr.pipeline.stages import Experiment, Finished
from lmadapt_asr.rescoring.command import rescore
from lmadapt_asr.rescoring.tuning import best_transcripts, sweep
from lmadapt_asr.scoring.score import score
from lmadapt_asr.text.corpus import Corpus, read_corpus
from lmadapt_asr.text.transcripts import write_transcripts

log = logging.getLogger(__name__)

_TUNED_PENALTIES = (0.0, 0.5, -0.5, 1.0)
_TUNED_LM_WEIGHTS = (5, 15)


def run(
    data: StrPath,
    output: StrPath,
    *,
    text: StrPath | Sequence[StrPath],
    lm: StrPath | None = None,
    dev_data: StrPath | None = None,
    method: str = "auto",
    redecode: bool = False,
    jobs: int | None = None,
) -> Results:
    """Decode `data`, adapt `lm` to `text`, rescore, and score, all in the directory `output`.

    The default `lm` is PocketSphinx's trigram. Weights are tuned on `dev_data`, or else fixed;
    the references of `data` are used for the final score alone. `redecode` adds a second full pass
    with the adapted model. Stages whose inputs have not changed are not run again.
    """
    texts = [Path(each) for each in ([text] if isinstance(text, str | os.PathLike) else text)]
    refuse_overwriting(output, data, dev_data, lm, *texts)
    METHODS.function(method)
    test = read_data_dir(data)
    dev = None if dev_data is None else _read_dev(dev_data, test)
    loop = _Loop(Experiment(Path(output)), test, dev, jobs)
    background = None if lm is None else Path(lm)

    # Adapting comes first because it is quick, and finds faults in the text and the model.
    adapted = loop.adapt(background or bundled_model(), texts, method)
    loop.compile(adapted)
    first_pass = loop.decode("first_pass", background)
    loop.rescore(first_pass, adapted)
    if redecode:
        loop.decode("redecoded", loop.adapted_model)
    results = Results(
        loop.score("first_pass"),
        loop.score("rescored"),
        loop.score("redecoded") if redecode else None,
        adapted.result,
        "default" if dev is None else "dev",
        first_pass[""].result,
    )
    write_lines(Path(output) / "results.json", [json.dumps(results.as_dict(), indent=2)])
    return results


def _read_dev(path: StrPath, test: DataDirectory) -> DataDirectory:
    dev = read_data_dir(path)
    if not dev.references:
        raise InputError(path, "has no text file", "Dev data needs references to tune on.")
    scored = {(each.audio.resolve(), each.start) for each in test.utterances}
    if shared := [
        each.key for each in dev.utterances if (each.audio.resolve(), each.start) in scored
    ]:
        remedy = "Tune on other speech than is scored, or leave out --dev-data."
        raise InputError(path, f"shares the utterance {shared[0]} with {test.path}", remedy)
    return dev


@dataclass(frozen=True)
class _Loop:
    experiment: Experiment
    test: DataDirectory
    dev: DataDirectory | None
    jobs: int | None

    @property
    def directory(self) -> Path:
        return self.experiment.directory

    @property
    def adapted_model(self) -> Path:
        return self.directory / "adapted.lm"

    @property
    def parts(self) -> dict[str, DataDirectory]:
        """The sets of speech, by the prefix of their directories."""
        return {"": self.test} | ({"dev/": self.dev} if self.dev else {})

    def adapt(self, background: Path, texts: list[Path], method: str) -> Finished:
        references = self.dev.references if self.dev else None
        dev_lines = [" ".join(words) for words in references.values()] if references else None

        def work() -> dict[str, object]:
            dev = Corpus.from_lines(dev_lines) if dev_lines else None
            adaptation = adapt(
                background, read_corpus(texts), method=method, dev=dev, jobs=self.jobs
            )
            log.info("%s", adaptation)
            save_model(adaptation.model, self.adapted_model)
            return adaptation.as_dict()

        inputs = [background, texts, method, dev_lines]
        return self.experiment.stage("adapt", inputs, [self.adapted_model.name], work)

    def compile(self, adapted: Finished) -> None:
        outputs = ["adapted.arpa.gz", "G.fst", "G.words.txt"]

        def work() -> None:
            for name in outputs:
                (self.directory / name).unlink(missing_ok=True)
            if isinstance(model := load_model(self.adapted_model), BackoffModel):
                save_model(model, self.directory / "adapted.arpa.gz", jobs=self.jobs)
                save_model(model, self.directory / "G.fst", jobs=self.jobs)

        self.experiment.stage("compile", adapted, outputs, work)

    def decode(self, name: str, lm: Path | None) -> dict[str, Finished]:
        return {part: self._decode(part + name, data, lm) for part, data in self.parts.items()}

    def _decode(self, name: str, data: DataDirectory, lm: Path | None) -> Finished:
        def work() -> dict[str, str]:
            return dict(decode(data.path, self.directory / name, lm=lm, jobs=self.jobs).failures)

        audio = [(each.key, each.audio, each.start, each.end) for each in data.utterances]
        return self.experiment.stage(name, [audio, lm or bundled_model()], _files_of(name), work)

    def rescore(self, first_pass: dict[str, Finished], adapted: Finished) -> None:
        for part, decoded in first_pass.items():

            def work(part: str = part) -> None:
                source, output = (
                    self.directory / part / name for name in ("first_pass", "rescored")
                )
                rescore(source, output, lm=self.adapted_model, jobs=self.jobs)

            name = f"{part}rescored"
            self.experiment.stage(name, [decoded, adapted], _files_of(name), work)

    def score(self, name: str) -> Outcome:
        weights, path = self._weights(name), self.directory / f"{name}.txt"
        transcripts = best_transcripts(open_lattices(self.directory / name), [weights])[weights]
        write_transcripts(path, transcripts)
        references = self.test.references
        return Outcome(path, weights, score(references, transcripts) if references else None)

    def _weights(self, name: str) -> Weights:
        if self.dev is None:
            return read_notes(self.directory / name).weights
        lowest, highest = _TUNED_LM_WEIGHTS
        lattices = self.directory / "dev" / name
        grid = sweep(
            self.dev.path, lattices, min_lmwt=lowest, max_lmwt=highest, penalties=_TUNED_PENALTIES
        )
        return grid.best


def _files_of(decode_dir: str) -> list[str]:
    return [f"{decode_dir}/{name}" for name in ("lat.*.gz", "num_jobs", "words.txt", "*.json")]
