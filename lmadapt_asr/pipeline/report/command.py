"""`report`: from references and hypotheses, and any models and lattices, to the page."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path

from lmadapt_asr._internal.files import StrPath, refuse_overwriting, write_lines
from lmadapt_asr.data.transcripts import Transcripts, TranscriptSource, file_or_transcripts
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lattice.algorithms.search import Weights
from lmadapt_asr.lattice.formats.collection import open_lattices
from lmadapt_asr.lm.formats.storage import ModelSource, load_model
from lmadapt_asr.pipeline.domain_terms import terms_of_models
from lmadapt_asr.pipeline.report import error_section as errors
from lmadapt_asr.pipeline.report import lattice_section as lattices
from lmadapt_asr.pipeline.report import model_section as models
from lmadapt_asr.pipeline.report.page import render
from lmadapt_asr.rescoring.command import Models
from lmadapt_asr.scoring.compare import compare
from lmadapt_asr.scoring.normalising import normalizer
from lmadapt_asr.scoring.score import align
from lmadapt_asr.scoring.scorer import Options, style_for
from lmadapt_asr.scoring.terms import count_terms


@dataclass(frozen=True)
class ReportedSystem:
    """Transcripts, with the lattices and weights that they came from, as far as known."""

    name: str
    hypothesis: StrPath | Transcripts
    lattices: StrPath | None = None
    weights: Weights | None = None


@dataclass(frozen=True)
class Judging:
    """How transcripts are scored. With no `terms`, they are found from the two models."""

    style: str
    normalizer: str
    speakers: StrPath | Mapping[str, str] | None
    terms: Sequence[str] | None = None
    pair: str | None = None


@dataclass(frozen=True)
class Remarks:
    """`facts` say how the results were made, and `failures` are those known already.

    `warnings` head the page, and `caveat` stands beside every verdict of significance.
    """

    title: str
    facts: Mapping[str, str] = field(default_factory=dict)
    failures: Mapping[str, str] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    caveat: str = ""


def report(
    reference: TranscriptSource,
    *hypotheses: TranscriptSource,
    output: StrPath,
    names: Sequence[str] = (),
    lattices: Sequence[StrPath] = (),
    lm: ModelSource | None = None,
    old_lm: ModelSource | None = None,
    words: StrPath | None = None,
    style: str | None = None,
    normalize: str | None = None,
    pair: str | None = None,
    speakers: StrPath | Mapping[str, str] | None = None,
    title: str | None = None,
    jobs: int | None = None,
) -> Mapping[str, str]:
    """Write one HTML page that compares each system's transcripts with the first's.

    Args:
        reference: What was said: a list of transcripts, a dict of them by id, or a file's name.
        *hypotheses: The transcripts of each system, likewise. Lists pair line by line.
        output: The file to write.
        names: What to call the systems, in order. By default, after their files.
        lattices: The lattices of the systems, in order. They add WER against the LM weight, and
            the errors that no rescoring can fix.
        lm: The model after adaptation. It adds perplexity.
        old_lm: The model before. With `lm`, it adds the boosted words, and recall and false alarms
            for the domain's terms.
        words: The ``words.txt`` of the lattices, if it is not beside them.
        style: ``"sclite"`` or ``"kaldi"``, as for `align`.
        normalize: ``"english"``, ``"basic"`` or ``"none"``, as for `align`.
        pair: ``"ids"``, ``"lines"`` or ``"whole"``, as for `align`.
        speakers: An ``utt2spk`` file or a dict, as for `align`.
        title: The heading of the page.
        jobs: The number of cores to use. By default, all.

    Returns:
        Why each bad lattice could not be read, by utterance.

    Raises:
        InputError: A file is missing or malformed.
        LmadaptError: The sides do not pair up, or `output` would overwrite an input.

    Example:
        >>> report(["a cat sat"], ["a hat sat"], ["a cat sat"], output="report.html")
        {}
        >>> "1 fewer error" in Path("report.html").read_text(encoding="utf-8")
        True
    """
    lattices = [lattices] if isinstance(lattices, str | os.PathLike) else lattices
    names = [names] if isinstance(names, str) else names
    if not hypotheses or max(len(names), len(lattices)) > len(hypotheses):
        raise LmadaptError(
            "Give at least one hypothesis, and no more names or lattices than those."
        )
    truth, *said = map(file_or_transcripts, (reference, *hypotheses))
    refuse_overwriting(output, truth, said, lattices, lm, old_lm, words, speakers)
    given = zip(zip_longest(said, names, lattices), _names(said), strict=True)
    systems = [
        ReportedSystem(name or default, each, source) for (each, name, source), default in given
    ]
    judging = Judging(style_for(style, normalize), normalize or "none", speakers, pair=pair)
    remarks = Remarks(title or "Word errors")
    return write_report(output, truth, systems, judging, Models(lm, old_lm), remarks, words, jobs)


def write_report(
    output: StrPath,
    reference: StrPath | Transcripts,
    systems: Sequence[ReportedSystem],
    judging: Judging,
    given: Models,
    remarks: Remarks,
    words: StrPath | None = None,
    jobs: int | None = None,
) -> Mapping[str, str]:
    """As `report`."""
    said, style = [system.hypothesis for system in systems], judging.style
    rules = Options(speakers=judging.speakers, normalize=judging.normalizer, pair=judging.pair)
    aligned = [align(reference, each, style=style, **rules) for each in said]
    differences = []
    if len(said) > 1:  # The pairs with the first system come first.
        pairs = compare(reference, *said, style=style, **rules).differences
        differences = list(pairs[: len(said) - 1])
    utterances = [list(each.values()) for each in aligned]
    truth = {each.id: errors.words_of(each, "CSD") for each in utterances[0]}
    both = given.new is not None and given.old is not None
    named = [("Before", given.old), ("After", given.new)]
    loaded = {x if both else "Model": load_model(m, jobs=jobs) for x, m in named if m is not None}
    vocabulary = next((model.vocabulary for model in loaded.values()), None)
    spoken = truth if judging.normalizer == "none" else models.as_spoken(truth, vocabulary)
    terms = judging.terms
    if terms is None:
        terms = terms_of_models(loaded["Before"], loaded["After"]) if both else ()
    terms = list(map(normalizer(judging.normalizer), terms))
    failed, curves, limits = dict(remarks.failures), {}, {}
    scoring = lattices.Scoring(truth, style, judging.normalizer)
    for index, system in enumerate(systems):
        source = open_lattices(system.lattices, words) if system.lattices else None
        if source:
            curves[index] = lattices.curve(scoring, source, system.weights)
        is_alone = judging.normalizer == "none" and not any(each.lattices for each in systems)
        if source or (vocabulary and is_alone):
            limits[index] = lattices.limit(scoring, utterances[index], source, vocabulary, jobs)
        failed |= source.failures if source else {}
    page = render(
        title=remarks.title,
        style=style,
        normalizer=judging.normalizer,
        names=[system.name for system in systems],
        summaries=list(map(errors.summary, aligned)),
        differences=differences,
        speakers=errors.by_speaker(aligned),
        changes=[errors.changes(utterances[0], later) for later in utterances[1:]],
        mistakes=errors.mistakes(utterances[0]) if len(systems) == 1 else None,
        fits=models.fits(loaded, spoken, jobs),
        boosts=models.boosts(loaded["Before"], loaded["After"], spoken) if both else None,
        terms=[count_terms(terms, truth, errors.heard(each)) for each in utterances if terms],
        most_common=errors.most_common,
        curves=curves,
        limits=limits,
        rows=errors.rows(utterances),
        facts=remarks.facts,
        failures=failed,
        warnings=remarks.warnings,
        caveat=remarks.caveat,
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
