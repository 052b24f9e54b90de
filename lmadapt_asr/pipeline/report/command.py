"""`report`: from references and hypotheses, and any models and lattices, to the page."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from lmadapt_asr._internal.files import StrPath, refuse_overwriting, write_lines
from lmadapt_asr.data.transcripts import Transcripts
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lattice.algorithms.search import Weights
from lmadapt_asr.lattice.formats.collection import open_lattices
from lmadapt_asr.lm.formats.storage import ModelSource, load_model
from lmadapt_asr.pipeline.report import error_section as errors
from lmadapt_asr.pipeline.report import lattice_section as lattices
from lmadapt_asr.pipeline.report import model_section as models
from lmadapt_asr.pipeline.report.page import render
from lmadapt_asr.scoring.compare import compare
from lmadapt_asr.scoring.score import align


@dataclass(frozen=True)
class ReportedSystem:
    """Transcripts, with the lattices and weights that they came from, as far as known."""

    name: str
    hypothesis: StrPath | Transcripts
    lattices: StrPath | None = None
    weights: Weights | None = None


def report(
    reference: StrPath | Transcripts,
    *hypotheses: StrPath | Transcripts,
    output: StrPath,
    names: Sequence[str] = (),
    lattices: Sequence[StrPath] = (),
    lm: ModelSource | None = None,
    old_lm: ModelSource | None = None,
    words: StrPath | None = None,
    style: str = "sclite",
    speakers: StrPath | Mapping[str, str] | None = None,
    title: str | None = None,
    jobs: int | None = None,
) -> Mapping[str, str]:
    """Write an HTML page that compares each of `hypotheses` with the first.

    `names` and `lattices` belong to the hypotheses in order. Lattices add WER against the LM weight
    and the errors that no rescoring can fix; `lm` and `old_lm`, the models after and before, add
    perplexity and the boosted words. `style` and `speakers` are as for `align`. Returns the
    lattices that failed.
    """
    lattices = [lattices] if isinstance(lattices, str | Path) else lattices
    if not hypotheses or max(len(names), len(lattices)) > len(hypotheses):
        raise LmadaptError(
            "Give at least one hypothesis, and no more names or lattices than those."
        )
    refuse_overwriting(output, reference, hypotheses, lattices, lm, old_lm, words, speakers)
    given = zip(zip_longest(hypotheses, names, lattices), _names(hypotheses), strict=True)
    systems = [
        ReportedSystem(name or default, said, source) for (said, name, source), default in given
    ]
    return write_report(
        output,
        reference,
        systems,
        lm=lm,
        old_lm=old_lm,
        words=words,
        style=style,
        speakers=speakers,
        title=title,
        jobs=jobs,
    )


def write_report(
    output: StrPath,
    reference: StrPath | Transcripts,
    systems: Sequence[ReportedSystem],
    *,
    lm: ModelSource | None = None,
    old_lm: ModelSource | None = None,
    words: StrPath | None = None,
    style: str = "sclite",
    speakers: StrPath | Mapping[str, str] | None = None,
    title: str | None = None,
    facts: Mapping[str, str] | None = None,
    failures: Mapping[str, str] | None = None,
    warnings: Sequence[str] = (),
    caveat: str = "",
    jobs: int | None = None,
) -> Mapping[str, str]:
    """As `report`. `facts` say how the results were made; `failures` are known already.

    `warnings` head the page, and `caveat` stands beside every verdict of significance.
    """
    said = [system.hypothesis for system in systems]
    aligned = [align(reference, each, style=style, speakers=speakers) for each in said]
    differences = []
    if len(said) > 1:  # The pairs with the first system come first.
        pairs = compare(reference, *said, style=style, speakers=speakers).differences
        differences = list(pairs[: len(said) - 1])
    utterances = [list(each.values()) for each in aligned]
    truth = {each.id: errors.words_of(each, "CSD") for each in utterances[0]}
    spelling = str.lower if style == "sclite" else str
    named = {"Before": old_lm, "After": lm} if lm and old_lm else {"Model": lm or old_lm}
    loaded = {name: load_model(model, jobs=jobs) for name, model in named.items() if model}
    vocabulary = next((model.vocabulary for model in loaded.values()), None)
    failed, curves, limits = dict(failures or {}), {}, {}
    for index, system in enumerate(systems):
        source = open_lattices(system.lattices, words) if system.lattices else None
        if source:
            curves[index] = lattices.curve(truth, source, system.weights, style)
        if source or (vocabulary and not any(each.lattices for each in systems)):
            limits[index] = lattices.limit(
                truth, utterances[index], source, vocabulary, spelling, jobs
            )
        failed |= source.failures if source else {}
    page = render(
        title=title or "Word errors",
        style=style,
        names=[system.name for system in systems],
        summaries=list(map(errors.summary, aligned)),
        differences=differences,
        speakers=errors.by_speaker(aligned),
        changes=[errors.changes(utterances[0], later) for later in utterances[1:]],
        mistakes=errors.mistakes(utterances[0]) if len(systems) == 1 else None,
        fits=models.fits(loaded, truth, jobs),
        boosts=models.boosts(loaded["Before"], loaded["After"], truth) if lm and old_lm else None,
        curves=curves,
        limits=limits,
        rows=errors.rows(utterances),
        facts=facts or {},
        failures=failed,
        warnings=warnings,
        caveat=caveat,
    )
    write_lines(output, [page])
    return failed


def _names(hypotheses: Sequence[StrPath | Transcripts]) -> list[str]:
    """The shortest that tell the files apart; or else numbers."""
    paths = [Path(each) for each in hypotheses if not isinstance(each, Mapping)]
    for names in ([x.stem for x in paths], [x.parent.name for x in paths], list(map(str, paths))):
        if len(set(names) - {""}) == len(hypotheses):
            return names
    return [f"system {number}" for number in range(1, len(hypotheses) + 1)]
