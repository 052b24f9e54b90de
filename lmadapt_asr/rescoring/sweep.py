"""`best_path` and `sweep`: from lattices to words, at one weight or at many."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np

from lmadapt_asr._internal.files import StrPath, require_directory_name, write_lines
from lmadapt_asr._internal.progress import track
from lmadapt_asr.data.transcripts import Transcripts, write_transcripts
from lmadapt_asr.lattice.algorithms.search import Weights
from lmadapt_asr.lattice.commands import mbr_transcripts
from lmadapt_asr.lattice.formats.collection import Lattices, open_lattices, reference_source
from lmadapt_asr.lattice.results import Decoded
from lmadapt_asr.rescoring.filters import filtered
from lmadapt_asr.rescoring.grid_search import GridSearch
from lmadapt_asr.rescoring.weight_grid import edge_warnings, sweep_grid
from lmadapt_asr.scoring.compute_wer import (
    check_utterances,
    compute_wer_lines,
    count_errors_of_each,
)
from lmadapt_asr.scoring.counts import ErrorCounts
from lmadapt_asr.scoring.lattice_references import References
from lmadapt_asr.scoring.reports.kaldi_details import write_wer_details
from lmadapt_asr.scoring.reports.sweep_files import require_scorable, scoring_output
from lmadapt_asr.scoring.scorer import read_speakers, speakers_beside

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sweep:
    """What `sweep` found.

    Attributes:
        errors: The errors at each pair of weights.
        failures: Why each bad lattice could not be read, by utterance.

    Example:
        >>> found = sweep("lattices", "lattices", min_lmwt=8, max_lmwt=9)
        >>> found.errors[found.best].errors == min(each.errors for each in found.errors.values())
        True
    """

    errors: Mapping[Weights, ErrorCounts]
    failures: Mapping[str, str] = field(default_factory=dict)

    @property
    def best(self) -> Weights:
        """The weights with the fewest errors; of equals, the first."""
        return min(self.errors, key=lambda weights: self.errors[weights].errors)

    def as_dict(self) -> dict[str, object]:
        """What ``--json`` prints: the best result, with every one under ``grid``."""
        rows = {
            weights: asdict(weights) | counts.as_dict() for weights, counts in self.errors.items()
        }
        return {**rows[self.best], "grid": list(rows.values())}

    def __str__(self) -> str:
        return f"{self.errors[self.best]} {wer_file_name(self.best)}"


def wer_file_name(weights: Weights) -> str:
    return f"wer_{weights.lm_weight:g}_{float(weights.penalty)}"


def best_path(
    source: StrPath,
    *,
    words: StrPath | None = None,
    lm_weight: float | None = None,
    penalty: float | None = None,
    allow_pipes: bool = False,
) -> Decoded:
    """Find the words of each lattice's best path, or of each list's best hypothesis.

    Args:
        source: A decode directory, a Kaldi archive or specifier, SLF, N-best lists, or ``-``.
        words: The recogniser's ``words.txt``, if it is not beside the lattices.
        lm_weight: What acoustic costs are divided by. By default the lattices' own, or 10.
        penalty: The cost of each word. By default the lattices' own, or 0.
        allow_pipes: Whether commands in an scp file may run.

    Returns:
        A dict of the words by utterance, whose `failures` name the lattices that were bad.

    Raises:
        InputError: A file is missing, or in no known format.
        LmadaptError: A weight is out of range.

    Example:
        >>> sorted(best_path("lattices", lm_weight=12))[:2]
        ['awb-01', 'awb-02']
    """
    lattices = open_lattices(source, words, allow_pipes)
    weights = lattices.notes.weights_with(lm_weight, penalty)
    return Decoded(best_transcripts(lattices, [weights])[weights], lattices.failures)


def best_transcripts(
    lattices: Lattices, grid: Sequence[Weights]
) -> dict[Weights, dict[str, list[str]]]:
    """The best words at each of `grid`, reading the lattices once."""
    transcripts: list[dict[str, list[str]]] = [{} for _ in grid]
    markers, search = lattices.symbols.marker_labels(), GridSearch(grid)
    for lattice in track(lattices, "Finding best paths"):
        paths, choices = search.best_labels(lattice)
        if np.isin(markers, lattice.arcs.word).any():
            paths = [labels[~np.isin(labels, markers)] for labels in paths]
        sentences = list(map(lattices.symbols.words, paths))
        for words_of, choice in zip(transcripts, choices, strict=True):
            words_of[lattice.key] = sentences[choice]
    return dict(zip(grid, transcripts, strict=True))


def sweep(
    data: StrPath,
    decode_dir: StrPath,
    *,
    words: StrPath | None = None,
    min_lmwt: float | None = None,
    max_lmwt: float | None = None,
    penalties: Sequence[float] | None = None,
    decode_mbr: bool = False,
    beam: float = 6.0,
    ref_filter: StrPath | None = None,
    hyp_filter: StrPath | None = None,
    allow_pipes: bool = False,
    output: StrPath | None = None,
) -> Sweep:
    """Score the best paths at every LM weight and word penalty, as Kaldi's scoring stage does.

    An utterance with no lattice counts as deleted. The weights stored with the lattices are tried
    too, and a best weight at the edge of the grid gets a warning.

    Args:
        data: The references: a data set, or transcripts in any format that `score` takes.
        decode_dir: Lattices or N-best lists of any format.
        words: The recogniser's ``words.txt``, if it is not beside the lattices.
        min_lmwt: The lowest LM weight. By default 7, or 0.05 for an end-to-end recogniser's lists.
        max_lmwt: The highest. By default 17, or 1.
        penalties: The costs of a word to try. By default 0, 0.5 and 1; or 0, ±1 and ±3.
        decode_mbr: Whether to take the words of least risk, in place of the best path.
        beam: Prunes the lattices before `decode_mbr`.
        ref_filter: A program that edits the references, as ``id words`` lines.
        hyp_filter: One that edits the hypotheses.
        allow_pipes: Whether commands in an scp file may run.
        output: The folder for ``wer_<lmwt>_<penalty>`` and ``scoring_kaldi/``. By default the
            decode directory.

    Returns:
        The errors at each pair of weights, and the best pair.

    Raises:
        InputError: A file is missing or in no known format, or a filter fails.
        LmadaptError: No id is on both sides, or the range of weights is empty.

    Example:
        >>> found = sweep("lattices", "lattices", min_lmwt=8, max_lmwt=10, penalties=[0])
        >>> len(found.errors), 8 <= found.best.lm_weight <= 10
        (3, True)
    """
    if output is not None:
        require_directory_name(output)
    references = References(reference_source(data))
    lattices = open_lattices(decode_dir, words, allow_pipes)
    speakers = read_speakers(speakers_beside(references.path))
    grid = sweep_grid(lattices, min_lmwt, max_lmwt, penalties)
    beside = lattices.path if lattices.path.is_dir() else lattices.path.parent
    require_scorable(Path(output or beside), map(wer_file_name, grid))
    found = (
        mbr_transcripts(lattices, grid, beam) if decode_mbr else best_transcripts(lattices, grid)
    )
    heard = found.get(lattices.notes.weights) or next(iter(found.values()))
    reference = filtered(references.for_utterances(heard), ref_filter)
    hypotheses = {weights: filtered(each, hyp_filter) for weights, each in found.items()}
    result = score_grid(reference, hypotheses, Path(output or beside), speakers)
    return replace(result, failures=lattices.failures)


def score_grid(
    reference: Transcripts,
    hypotheses: Mapping[Weights, Transcripts],
    directory: Path,
    speakers: Mapping[str, str] | None = None,
) -> Sweep:
    """Score the transcripts of each pair of weights, and write Kaldi's files of them."""
    missing = check_utterances(reference, next(iter(hypotheses.values())))
    counts = count_errors_of_each(reference, list(hypotheses.values()))
    result = Sweep(dict(zip(hypotheses, counts, strict=True)))
    best = result.best
    for warning in edge_warnings(result.errors, best):
        log.warning("%s: %s", directory, warning)
    with scoring_output(directory) as scratch:
        scoring = scratch / "scoring_kaldi"
        write_transcripts(scoring / "test_filt.txt", reference)
        for weights, transcripts in hypotheses.items():
            folder = scoring / f"penalty_{float(weights.penalty)}"
            write_transcripts(folder / f"{weights.lm_weight:g}.txt", transcripts)
            lines = compute_wer_lines(result.errors[weights], len(missing))
            write_lines(scratch / wer_file_name(weights), lines)
        verdict = f"{result.errors[best]} {directory / wer_file_name(best)}"
        write_lines(scoring / "best_wer", [verdict])
        write_lines(scoring / "wer_details" / "lmwt", [f"{best.lm_weight:g}"])
        write_lines(scoring / "wer_details" / "wip", [f"{float(best.penalty)}"])
        write_wer_details(scoring / "wer_details", reference, hypotheses[best], speakers or {})
    return result
