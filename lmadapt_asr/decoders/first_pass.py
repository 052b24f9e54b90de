"""`decode`: audio to a Kaldi decode directory."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice

from lmadapt_asr.decoders import sphinx
from lmadapt_asr.decoders.data_dir import Utterance, read_data_dir
from lmadapt_asr.errors import InputError
from lmadapt_asr.files import StrPath, output_directory, refuse_overwriting
from lmadapt_asr.lattice import decode_dir
from lmadapt_asr.lattice.archive import write_archive
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.models.storage import ModelSource
from lmadapt_asr.parallel import job_count, process_map
from lmadapt_asr.progress import track

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Decoded:
    """What a first pass did. An utterance that failed has an empty lattice."""

    utterances: int
    failures: Mapping[str, str]
    """The cause, by utterance."""


def decode(
    data: StrPath, output: StrPath, *, lm: ModelSource | None = None, jobs: int | None = None
) -> Decoded:
    """Decode a Kaldi data directory or a folder of audio with PocketSphinx.

    `output` gets ``lat.N.gz``, ``num_jobs`` and ``words.txt``. The default `lm` is PocketSphinx's
    own trigram. A recording that cannot be read is named, and does not stop the rest.
    """
    refuse_overwriting(output, data, lm)
    utterances = read_data_dir(data).utterances
    jobs = min(job_count(jobs), len(utterances))
    failures: dict[str, str] = {}

    def lattices(decoder: sphinx.SphinxDecoder) -> Iterator[Lattice]:
        outcomes = process_map(partial(_attempt, decoder), utterances, jobs)
        for lattice, failure in track(outcomes, "Decoding", len(utterances)):
            if failure:
                log.warning("%s was not decoded: %s", lattice.key, failure)
                failures[lattice.key] = failure
            yield lattice

    with (
        output_directory(output, decode_dir.MARKER) as directory,
        sphinx.sphinx_decoder(lm, jobs) as decoder,
    ):
        stream = lattices(decoder)
        for job in range(1, jobs + 1):
            share = len(utterances) // jobs if job < jobs else None
            write_archive(islice(stream, share), directory / decode_dir.archive_name(job))
        if len(failures) == len(utterances):
            raise InputError(data, "has no recording that can be decoded")
        decode_dir.write_description(directory, jobs, decoder.symbols, sphinx.NOTES)
    return Decoded(len(utterances), failures)


def _attempt(decoder: Callable[[Utterance], Lattice], utterance: Utterance) -> tuple[Lattice, str]:
    try:
        return decoder(utterance), ""
    except InputError as error:
        return Lattice.empty(utterance.key), str(error)
