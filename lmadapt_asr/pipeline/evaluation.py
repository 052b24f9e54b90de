"""The end of the loop: transcripts, their errors, and whether the gain is real."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from typing import Any

from lmadapt_asr.decoders.data_dir import DataDirectory
from lmadapt_asr.lattice.collection import open_lattices
from lmadapt_asr.lattice.commands import ctm
from lmadapt_asr.lattice.search import Weights
from lmadapt_asr.pipeline.report.command import System, write_report
from lmadapt_asr.pipeline.results import Outcome, Results
from lmadapt_asr.pipeline.steps import Steps
from lmadapt_asr.rescoring.tuning import best_transcripts, score_grid
from lmadapt_asr.scoring.compare import compare
from lmadapt_asr.scoring.sclite.files import write_sclite_files
from lmadapt_asr.scoring.score import score
from lmadapt_asr.text.references import match_references
from lmadapt_asr.text.transcripts import Transcripts, write_transcripts

log = logging.getLogger(__name__)

_TUNING_GRID = [
    Weights(lm_weight, penalty) for penalty in (0.0, 0.5, -0.5, 1.0) for lm_weight in range(5, 19)
]


def evaluate(
    steps: Steps,
    redecoded: bool,
    normalize: bool,
    adaptation: Mapping[str, Any],
    failures: Mapping[str, str],
) -> Results:
    """Write each pass as Kaldi text and ctm and, with references, as trn, ``.sys`` and HTML."""

    def references_of(data: DataDirectory | None) -> Transcripts | None:
        references = data.references if data else None
        if references and normalize:
            return match_references(references, steps.background.vocabulary)
        return references

    directory, test = steps.directory, steps.test
    reference, dev_reference = references_of(test), references_of(steps.dev)
    segments = test.path / "segments" if (test.path / "segments").exists() else None
    transcripts, outcomes = {}, {}
    for name in ("first_pass", "rescored", "redecoded")[: 2 + redecoded]:
        lattices = open_lattices(directory / name)
        weights = lattices.notes.weights
        if dev_reference:
            tuning = directory / "dev" / name
            grid = best_transcripts(open_lattices(tuning), _TUNING_GRID)
            weights = score_grid(dev_reference, grid, tuning).best
        words = transcripts[name] = best_transcripts(lattices, [weights])[weights]
        write_transcripts(directory / f"{name}.txt", words)
        ctm(directory / name, output=directory / f"{name}.ctm", segments=segments, **vars(weights))
        errors = score(reference, words, style="kaldi") if reference else None
        outcomes[name] = Outcome(directory / f"{name}.txt", weights, errors)

    gain, source = None, "dev" if dev_reference else "default"
    if reference:
        write_sclite_files(directory, reference, transcripts, test.speakers)
        before, after = transcripts["first_pass"], transcripts["rescored"]
        comparison = compare(
            reference, before, after, style="kaldi", speakers=test.speakers or None
        )
        gain = comparison.differences[0]
        write_report(
            directory / "report.html",
            reference,
            [
                System(name.replace("_", " "), transcripts[name], directory / name, outcome.weights)
                for name, outcome in outcomes.items()
            ],
            lm=steps.adapted if adaptation else None,
            old_lm=steps.background,
            style="kaldi",
            speakers=test.speakers or None,
            title=f"Adaptation on {test.path.resolve().name}",
            facts={"Method": adaptation.get("method", "online"), "Weights": source},
            failures=failures,
            jobs=steps.jobs,
        )
        log.info("The report is %s", directory / "report.html")
    return Results(
        outcomes["first_pass"],
        outcomes["rescored"],
        outcomes.get("redecoded"),
        gain,
        adaptation,
        source,
        failures,
    )
