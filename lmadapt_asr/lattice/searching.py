"""Run one search over every lattice, and find the references that go with them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeVar

from lmadapt_asr._internal.parallel import thread_map
from lmadapt_asr._internal.progress import track
from lmadapt_asr.data.transcripts import Transcripts, TranscriptSource
from lmadapt_asr.lattice.algorithms.search import Weights, best_arcs, prune
from lmadapt_asr.lattice.formats.collection import Lattices, reference_source
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.scoring.lattice_references import References

Result = TypeVar("Result")


def search_each(
    lattices: Lattices,
    weights: Weights,
    beam: float | None,
    work: Callable[[Lattice], Result],
    jobs: int | None,
) -> Iterator[tuple[str, Result]]:
    """The key of each lattice, and what `work` makes of it, pruned and with no sentence markers."""
    markers = lattices.symbols.marker_labels()

    def run(lattice: Lattice) -> tuple[str, Result]:
        return lattice.key, work(prune(lattice, beam, weights).without_words(markers))

    return track(thread_map(run, lattices, jobs), "Searching lattices")


def references_for(data: TranscriptSource, lattices: Lattices, jobs: int | None = 1) -> Transcripts:
    """Those in `data`. Lines, or whole recordings, are fitted to the best paths of `lattices`."""
    references, weights = References(reference_source(data)), lattices.notes.weights
    if references.are_keyed_text or not lattices.path.exists():  # A pipe is read only once.
        return references.by_their_own_ids()

    def best(lattice: Lattice) -> list[str]:
        labels = lattice.arcs.word[best_arcs(lattice, weights)].tolist() if lattice.states else []
        return lattices.symbols.words([label for label in labels if label])

    return references.for_utterances(dict(search_each(lattices, weights, None, best, jobs)))
