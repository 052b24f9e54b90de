"""The end of the loop: transcripts, their errors, and whether the gain is real."""

from __future__ import annotations

import json
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from lmadapt_asr._internal.files import write_lines
from lmadapt_asr.data.data_dir import DataDirectory
from lmadapt_asr.data.references import match_references
from lmadapt_asr.data.transcripts import Transcripts, write_transcripts
from lmadapt_asr.lattice.algorithms.search import Weights
from lmadapt_asr.lattice.commands import ctm
from lmadapt_asr.lattice.formats.collection import open_lattices
from lmadapt_asr.lattice.formats.decode_dir import read_notes
from lmadapt_asr.pipeline.caveats import Caveats, domain_texts
from lmadapt_asr.pipeline.domain_terms import terms_of_text
from lmadapt_asr.pipeline.layout import PASSES, REPORT, RESULTS_FILE
from lmadapt_asr.pipeline.report.command import Judging, Remarks, ReportedSystem, write_report
from lmadapt_asr.pipeline.results import Outcome, Results
from lmadapt_asr.pipeline.steps import Steps
from lmadapt_asr.rescoring.command import Models
from lmadapt_asr.rescoring.neural.setup import MORE_TRUST
from lmadapt_asr.rescoring.sweep import best_transcripts, score_grid
from lmadapt_asr.scoring.compare import Difference, compare
from lmadapt_asr.scoring.normalising import normalized, normalizer
from lmadapt_asr.scoring.reports.sclite.files import write_sclite_files
from lmadapt_asr.scoring.score import score
from lmadapt_asr.scoring.terms import count_terms

log = logging.getLogger(__name__)

_TUNING_GRID = [
    Weights(lm_weight, penalty) for penalty in (0.0, 0.5, -0.5, 1.0) for lm_weight in range(5, 19)
]
_GRIDS = {
    # Its lists are corrected for length, which a penalty or a lower weight would undo.
    "whisper": [Weights(lm_weight) for lm_weight in (0.3, 0.45, 0.7, 1.0, 1.5)],
    # Its acoustic costs are scaled already, by a tenth or as a chain model's.
    "vosk": [Weights(each.lm_weight / 10, each.penalty) for each in _TUNING_GRID],
}


def evaluate(
    steps: Steps, adaptation: Mapping[str, Any], failures: Mapping[str, str], caveats: Caveats
) -> Results:
    """Write each pass as Kaldi text and ctm and, with references, as trn, ``.sys`` and HTML."""
    rule = steps.plan.normalizer or "none"
    reference, dev_reference = _references(steps, steps.test), _references(steps, steps.dev)
    truth = normalized(reference or {}, rule)
    terms = _terms(steps) if truth and adaptation else []
    scored_terms = list(map(normalizer(rule), terms))
    written, scored, outcomes = {}, {}, {}
    with steps.experiment.writing() as folder:
        for name in steps.plan.passes:
            weights = _weights(steps, name, dev_reference)
            written[name] = _write_pass(steps, name, weights, folder)
            scored[name] = words = normalized(written[name], rule)
            outcomes[name] = Outcome(
                steps.directory / f"{name}.txt",
                weights,
                score(truth, words, style="kaldi") if truth else None,
                count_terms(scored_terms, truth, words) if terms else None,
            )

        def gain_of(name: str) -> Difference | None:
            if not truth or name not in scored:
                return None
            pair, speakers = (scored["first_pass"], scored[name]), steps.test.speakers or None
            return compare(truth, *pair, style="kaldi", speakers=speakers).differences[0]

        results = Results(
            outcomes["first_pass"],
            outcomes["rescored"],
            outcomes.get("redecoded"),
            gain_of("rescored"),
            adaptation,
            "dev" if dev_reference else "default",
            failures,
            caveats,
            gain_of("redecoded"),
            rule,
        )
        if reference:
            write_sclite_files(folder, truth, scored, steps.test.speakers)
            _write_report(steps, reference, written, results, terms, folder / REPORT)
        write_lines(folder / RESULTS_FILE, [json.dumps(results.as_dict(), indent=2)])
    if reference:
        log.info("The report is %s", steps.directory / REPORT)
    return results


def _references(steps: Steps, data: DataDirectory | None) -> Transcripts | None:
    references = data.references if data else None
    if references and steps.plan.normalizer is None:
        return match_references(references, steps.vocabulary)
    return references


def _terms(steps: Steps) -> list[str]:
    old, texts = steps.background if steps.has_background else None, domain_texts(steps)
    phrases = texts.pop(0).lines() if steps.plan.adapting.boost else []
    return [*phrases, *(x for text in texts for x in terms_of_text(text, old, steps.adapted))]


def _weights(steps: Steps, name: str, dev_reference: Transcripts | None) -> Weights:
    """Those best on the dev speech, or else those stored with the lattices."""
    stored, fuses = read_notes(steps.directory / name).weights, steps.plan.decoding.fuses
    # Whisper's own passes are taken as it chose them.
    if not dev_reference or (fuses and name != "rescored"):
        return stored
    tuning, rule = steps.directory / "dev" / name, steps.plan.normalizer or "none"
    usual = _GRIDS.get(steps.plan.decoding.decoder, _TUNING_GRID)
    if steps.plan.neural and name == "rescored":
        usual = [replace(each, lm_weight=MORE_TRUST * each.lm_weight) for each in usual]
    grid = [*dict.fromkeys([*usual, stored])]
    found = best_transcripts(open_lattices(tuning), grid)
    if rule != "none":
        found = {weights: normalized(each, rule) for weights, each in found.items()}
    return score_grid(normalized(dev_reference, rule), found, tuning).best


def _write_pass(steps: Steps, name: str, weights: Weights, folder: Path) -> Transcripts:
    words = best_transcripts(open_lattices(steps.directory / name), [weights])[weights]
    write_transcripts(folder / f"{name}.txt", words)
    with _segments(steps.test) as segments:
        lattices = steps.directory / name
        ctm(lattices, output=folder / f"{name}.ctm", segments=segments, **vars(weights))
    return words


@contextmanager
def _segments(data: DataDirectory) -> Iterator[Path | None]:
    """Kaldi's file of where each utterance lies in its recording, if any is part of one."""
    if not any(each.recording for each in data.utterances):
        yield None
        return
    with TemporaryDirectory(prefix="lmadapt-") as folder:
        lines = (f"{u.key} {u.recording or u.key} {u.start} {u.end or -1}" for u in data.utterances)
        write_lines(file := Path(folder, "segments"), lines)
        yield file


def _write_report(
    steps: Steps,
    reference: Transcripts,
    transcripts: Mapping[str, Transcripts],
    results: Results,
    terms: Sequence[str],
    path: Path,
) -> None:
    outcomes, fuses = results.outcomes, steps.plan.decoding.fuses
    # The page opens on its second system. No LM weight bears on Whisper's own passes.
    order = ("first_pass", "redecoded", "rescored") if fuses else PASSES
    systems = [
        ReportedSystem(
            name.replace("_", " "),
            transcripts[name],
            None if fuses and name != "rescored" else steps.directory / name,
            outcomes[name].weights,
        )
        for name in order
        if name in outcomes
    ]
    facts = {
        "Method": results.adaptation.get("method", "online"),
        "Weights": results.weights_source,
    }
    if steps.plan.neural:
        facts["Neural model"] = Path(str(steps.plan.neural.model)).name
    if fuses:
        facts["Recogniser"] = "Whisper. Decoding again fuses the adapted model into its search."
    caveats = results.caveats
    write_report(
        path,
        reference,
        systems,
        Judging("kaldi", results.normalizer, steps.test.speakers or None, terms),
        Models(
            steps.adapted if results.adaptation else None,
            steps.background if steps.has_background else None,
        ),
        Remarks(
            f"Adaptation on {steps.test.path.resolve().name}",
            facts,
            results.failures,
            caveats.warnings,
            caveats.of_the_gain,
        ),
        jobs=steps.jobs,
    )
