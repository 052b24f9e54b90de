"""`oracle`: the path of each lattice that is closest to its reference."""

from __future__ import annotations

from collections.abc import Callable

from lmadapt_asr._internal.files import StrPath, refuse_overwriting
from lmadapt_asr.data.transcripts import Transcripts, write_transcripts
from lmadapt_asr.lattice.algorithms.oracle import closest_words
from lmadapt_asr.lattice.algorithms.search import Weights
from lmadapt_asr.lattice.formats.collection import Lattices, open_lattices
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.lattice.results import Oracle
from lmadapt_asr.lattice.searching import references_for, search_each
from lmadapt_asr.scoring.compute_wer import check_utterances, count_errors


def oracle(
    data: StrPath | Transcripts,
    source: StrPath,
    *,
    output: StrPath | None = None,
    words: StrPath | None = None,
    lm_weight: float | None = None,
    penalty: float | None = None,
    beam: float | None = None,
    allow_pipes: bool = False,
    jobs: int | None = None,
) -> Oracle:
    """Find the path of each lattice with the fewest errors: the limit of any rescoring.

    Args:
        data: The references: a data set, a dict by id, or any file that `score` takes.
        source: A decode directory, a Kaldi archive or specifier, SLF, N-best lists, or ``-``.
        output: A file to write the paths' words to.
        words: The recogniser's ``words.txt``, if it is not beside the lattices.
        lm_weight: What acoustic costs are divided by. By default the lattices' own, or 10.
        penalty: The cost of each word. By default the lattices' own, or 0.
        beam: First drops the paths that cost so much more than the best.
        allow_pipes: Whether commands in an scp file may run.
        jobs: The number of cores to use. By default, all.

    Returns:
        Those paths, and their errors as Kaldi counts them.

    Raises:
        InputError: A file is missing, or in no known format.
        LmadaptError: No id is on both sides, or a lattice is too large without a `beam`.

    Example:
        >>> from lmadapt_asr import best_path, score
        >>> limit = oracle("lattices/text", "lattices", jobs=1).errors
        >>> limit.wer < score("lattices/text", best_path("lattices")).wer
        True
    """
    lattices = open_lattices(source, words, allow_pipes)
    lattices.protect_from(output)
    refuse_overwriting(output or "-", data, f"{data}/text")
    weights = lattices.notes.weights_with(lm_weight, penalty)
    reference = references_for(data, lattices, jobs)
    transcripts = oracle_transcripts(reference, lattices, weights, beam, jobs)
    check_utterances(reference, transcripts)
    if output:
        write_transcripts(output, transcripts)
    return Oracle(count_errors(reference, transcripts), transcripts, lattices.failures)


def oracle_transcripts(
    reference: Transcripts,
    lattices: Lattices,
    weights: Weights,
    beam: float | None = None,
    jobs: int | None = None,
    spelling: Callable[[str], str] = str,
) -> dict[str, list[str]]:
    def closest(lattice: Lattice) -> list[str]:
        return closest_words(lattice, lattices.symbols, reference.get(lattice.key, ()), spelling)

    return dict(search_each(lattices, weights, beam, closest, jobs))
