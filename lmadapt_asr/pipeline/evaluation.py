"""The end of the loop: transcripts, their errors, and whether the gain is real."""

from __future__ import annotations

import json
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from lmadapt_asr._internal.files import write_lines
from lmadapt_asr.data.data_dir import DataDirectory
from lmadapt_asr.data.references import match_references
from lmadapt_asr.data.transcripts import Transcripts, write_transcripts
from lmadapt_asr.lattice.algorithms.search import Weights
from lmadapt_asr.lattice.commands import ctm
from lmadapt_asr.lattice.formats.collection import open_lattices
from lmadapt_asr.pipeline.caveats import Caveats
from lmadapt_asr.pipeline.layout import REPORT, RESULTS_FILE
from lmadapt_asr.pipeline.report.command import ReportedSystem, write_report
from lmadapt_asr.pipeline.results import Outcome, Results
from lmadapt_asr.pipeline.steps import Steps
from lmadapt_asr.rescoring.sweep import best_transcripts, score_grid
from lmadapt_asr.scoring.compare import compare
from lmadapt_asr.scoring.reports.sclite.files import write_sclite_files
from lmadapt_asr.scoring.score import score

log = logging.getLogger(__name__)

_TUNING_GRID = [
    Weights(lm_weight, penalty) for penalty in (0.0, 0.5, -0.5, 1.0) for lm_weight in range(5, 19)
]


def evaluate(
    steps: Steps,
    passes: Sequence[str],
    normalize: bool,
    adaptation: Mapping[str, Any],
    failures: Mapping[str, str],
    caveats: Caveats,
) -> Results:
    """Write each pass as Kaldi text and ctm and, with references, as trn, ``.sys`` and HTML."""

    def references_of(data: DataDirectory | None) -> Transcripts | None:
        references = data.references if data else None
        if references and normalize:
            return match_references(references, steps.background.vocabulary)
        return references

    reference, dev_reference = references_of(steps.test), references_of(steps.dev)
    transcripts, outcomes = {}, {}
    with steps.experiment.writing() as folder:
        for name in passes:
            words, weights = _write_pass(steps, name, dev_reference, folder)
            errors = score(reference, words, style="kaldi") if reference else None
            transcripts[name] = words
            outcomes[name] = Outcome(steps.directory / f"{name}.txt", weights, errors)
        gain = None
        if reference:
            before, after = transcripts["first_pass"], transcripts["rescored"]
            speakers = steps.test.speakers or None
            (gain,) = compare(
                reference, before, after, style="kaldi", speakers=speakers
            ).differences
        results = Results(
            outcomes["first_pass"],
            outcomes["rescored"],
            outcomes.get("redecoded"),
            gain,
            adaptation,
            "dev" if dev_reference else "default",
            failures,
            caveats,
        )
        if reference:
            write_sclite_files(folder, reference, transcripts, steps.test.speakers)
            _write_report(steps, reference, transcripts, results, folder / REPORT)
        write_lines(folder / RESULTS_FILE, [json.dumps(results.as_dict(), indent=2)])
    if reference:
        log.info("The report is %s", steps.directory / REPORT)
    return results


def _write_pass(
    steps: Steps, name: str, dev_reference: Transcripts | None, folder: Path
) -> tuple[Transcripts, Weights]:
    lattices = open_lattices(steps.directory / name)
    weights = lattices.notes.weights
    if dev_reference:
        tuning = steps.directory / "dev" / name
        grid = best_transcripts(open_lattices(tuning), [*dict.fromkeys([*_TUNING_GRID, weights])])
        weights = score_grid(dev_reference, grid, tuning).best
    words = best_transcripts(lattices, [weights])[weights]
    write_transcripts(folder / f"{name}.txt", words)
    segments = steps.test.path / "segments" if (steps.test.path / "segments").exists() else None
    ctm(steps.directory / name, output=folder / f"{name}.ctm", segments=segments, **vars(weights))
    return words, weights


def _write_report(
    steps: Steps,
    reference: Transcripts,
    transcripts: Mapping[str, Transcripts],
    results: Results,
    path: Path,
) -> None:
    systems = [
        ReportedSystem(
            name.replace("_", " "), transcripts[name], steps.directory / name, outcome.weights
        )
        for name, outcome in results.outcomes.items()
    ]
    method = results.adaptation.get("method", "online")
    write_report(
        path,
        reference,
        systems,
        lm=steps.adapted if results.adaptation else None,
        old_lm=steps.background,
        style="kaldi",
        speakers=steps.test.speakers or None,
        title=f"Adaptation on {steps.test.path.resolve().name}",
        facts={"Method": method, "Weights": results.weights_source},
        failures=results.failures,
        warnings=results.caveats.warnings,
        caveat=results.caveats.of_the_gain,
        jobs=steps.jobs,
    )
