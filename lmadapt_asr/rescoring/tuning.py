"""`best_path` and `sweep`: from lattices to words, at one weight or at many."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.files import StrPath, write_lines
from lmadapt_asr.lattice.collection import Lattices, open_lattices
from lmadapt_asr.lattice.search import Weights, best_labels
from lmadapt_asr.progress import track
from lmadapt_asr.scoring.compute_wer import check_utterances, compute_wer_lines, count_errors
from lmadapt_asr.scoring.counts import ErrorCounts
from lmadapt_asr.scoring.kaldi_details import write_wer_details
from lmadapt_asr.scoring.scorer import read_speakers, speakers_beside
from lmadapt_asr.text.transcripts import Transcripts, read_transcripts, write_transcripts

KALDI_PENALTIES = (0.0, 0.5, 1.0)


@dataclass(frozen=True)
class Sweep:
    """The errors at each pair of weights."""

    errors: Mapping[Weights, ErrorCounts]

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
) -> dict[str, list[str]]:
    """The words of each lattice's best path. The weights default to the decoder's, or 10 and 0."""
    lattices = open_lattices(source, words)
    weights = Weights(
        lattices.notes.lm_weight if lm_weight is None else lm_weight,
        lattices.notes.penalty if penalty is None else penalty,
    )
    return best_transcripts(lattices, [weights])[weights]


def best_transcripts(
    lattices: Lattices, grid: Sequence[Weights]
) -> dict[Weights, dict[str, list[str]]]:
    """The best words at each of `grid`, reading the lattices once."""
    transcripts: dict[Weights, dict[str, list[str]]] = {weights: {} for weights in grid}
    markers = lattices.symbols.marker_labels()
    for lattice in track(lattices, "Finding best paths"):
        # Most weights agree with some other, and then share one list of words.
        words_of: dict[bytes, list[str]] = {}
        has_markers = np.isin(markers, lattice.arcs.word).any()
        for weights in grid:
            labels = best_labels(lattice, weights)
            if (path := labels.tobytes()) not in words_of:
                spoken = labels[~np.isin(labels, markers)] if has_markers else labels
                words_of[path] = lattices.symbols.words(spoken)
            transcripts[weights][lattice.key] = words_of[path]
    return transcripts


def sweep(
    data: StrPath,
    decode_dir: StrPath,
    *,
    words: StrPath | None = None,
    min_lmwt: int = 7,
    max_lmwt: int = 17,
    penalties: Sequence[float] = KALDI_PENALTIES,
    output: StrPath | None = None,
) -> Sweep:
    """Kaldi's scoring stage: score the best paths at every LM weight and word penalty.

    `data` is a data directory or its ``text``. ``wer_<lmwt>_<penalty>`` and ``scoring_kaldi/`` go
    to `output`, by default the decode directory. An utterance with no lattice counts as deleted.
    """
    grid = [
        Weights(lmwt, penalty) for penalty in penalties for lmwt in range(min_lmwt, max_lmwt + 1)
    ]
    if not grid:
        raise LmadaptError("There is nothing to sweep: --min-lmwt is above --max-lmwt.")
    text = Path(data) / "text" if Path(data).is_dir() else data
    reference, speakers = read_transcripts(text), read_speakers(speakers_beside(text))
    lattices = open_lattices(decode_dir, words)
    beside = lattices.path if lattices.path.is_dir() else lattices.path.parent
    return score_grid(reference, best_transcripts(lattices, grid), Path(output or beside), speakers)


def score_grid(
    reference: Transcripts,
    hypotheses: Mapping[Weights, Transcripts],
    directory: Path,
    speakers: Mapping[str, str] | None = None,
) -> Sweep:
    """Score the transcripts of each pair of weights, and write Kaldi's files of them."""
    missing = check_utterances(reference, next(iter(hypotheses.values())))
    result = Sweep(
        {weights: count_errors(reference, words) for weights, words in hypotheses.items()}
    )
    scoring = directory / "scoring_kaldi"
    write_transcripts(scoring / "test_filt.txt", reference)
    for weights, transcripts in hypotheses.items():
        folder = scoring / f"penalty_{float(weights.penalty)}"
        write_transcripts(folder / f"{weights.lm_weight:g}.txt", transcripts)
        lines = compute_wer_lines(result.errors[weights], len(missing))
        write_lines(directory / wer_file_name(weights), lines)
    best = result.best
    write_lines(scoring / "best_wer", [f"{result.errors[best]} {directory / wer_file_name(best)}"])
    write_lines(scoring / "wer_details" / "lmwt", [f"{best.lm_weight:g}"])
    write_lines(scoring / "wer_details" / "wip", [f"{float(best.penalty)}"])
    write_wer_details(scoring / "wer_details", reference, hypotheses[best], speakers or {})
    return result
