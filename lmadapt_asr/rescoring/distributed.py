"""Rescore the archives of a decode directory side by side, on processes or on a cluster."""

from __future__ import annotations

import shutil
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path

from lmadapt_asr._internal.files import StrPath, output_directory
from lmadapt_asr._internal.parallel import job_count, process_map
from lmadapt_asr._internal.progress import track
from lmadapt_asr.errors import InputError
from lmadapt_asr.lattice.formats import decode_dir
from lmadapt_asr.lattice.formats.collection import Lattices
from lmadapt_asr.lattice.formats.decode_dir import DecodeNotes, LmCosts
from lmadapt_asr.lattice.formats.kaldi.archive import read_archive, write_archive
from lmadapt_asr.lattice.formats.kaldi.specifiers import Specifier
from lmadapt_asr.lm.formats.storage import is_storable, load_model, save_model
from lmadapt_asr.lm.protocol import DocumentModel
from lmadapt_asr.rescoring.expansion import Beam
from lmadapt_asr.rescoring.rescorer import Rescorer
from lmadapt_asr.rescoring.written import has_written_words
from lmadapt_asr.text.symbols import SymbolTable

_WORTH_A_PROCESS_BYTES = 6 << 20


def can_split(lattices: Lattices, output: StrPath, rescorer: Rescorer) -> bool:
    """Whether each archive can go to a worker that knows nothing of the others."""
    to_directory = str(output) != "-" and not Specifier.parse(output).options
    models = [model for model in (rescorer.new, rescorer.old) if model is not None]
    # A worker takes each word as it is spelt.
    is_matched = rescorer.old is None and has_written_words(
        lattices.symbols, rescorer.new.vocabulary
    )
    return (
        to_directory
        and not is_matched
        and lattices.path.is_dir()
        and decode_dir.is_decode_dir(lattices.path)
        and all(is_storable(model) and not isinstance(model, DocumentModel) for model in models)
    )


def is_worth_splitting(lattices: Lattices, rescorer: Rescorer, jobs: int | None) -> bool:
    """Whether processes would keep more cores busy than the threads of `rescorer` do."""
    size = sum(file.stat().st_size for file in lattices.files)
    processes = min(job_count(jobs), len(lattices.files))
    return processes > rescorer.threads and size > _WORTH_A_PROCESS_BYTES


@dataclass(frozen=True)
class _Job:
    """All that a worker needs. It maps the models in `folder`, so there is one copy of each."""

    folder: Path
    costs: LmCosts
    beam: Beam | None

    def __call__(self, archive: Path) -> tuple[dict[str, InputError], list[set[int]]]:
        new, old = self.folder / "new.lm", self.folder / "old.lm"
        symbols = SymbolTable.read(self.folder / "words.txt")
        models = load_model(new), load_model(old) if old.exists() else None
        rescorer = Rescorer(symbols, *models, self.costs, self.beam)
        failures: dict[str, InputError] = {}
        lattices = read_archive(archive, failures.__setitem__)
        write_archive(rescorer(lattices), self.folder / archive.name)
        return failures, rescorer.unknown_labels


def rescore_by_job(
    lattices: Lattices,
    output: StrPath,
    notes: DecodeNotes,
    rescorer: Rescorer,
    executor: Executor | None,
    jobs: int | None,
) -> None:
    """Write what `rescorer` would, and leave it and `lattices` knowing what they would."""
    lattices.protect_from(output)
    archives = [file.absolute() for file in lattices.files]
    with output_directory(output, decode_dir.MARKER) as directory:
        # Workers write apart from the result, so one that is killed leaves nothing in it.
        job = _Job(directory / "work", rescorer.old_costs, rescorer.beam)
        lattices.symbols.write(job.folder / "words.txt")
        save_model(rescorer.new, job.folder / "new.lm")
        if rescorer.old is not None:
            save_model(rescorer.old, job.folder / "old.lm")
        results = process_map(job, archives, min(job_count(jobs), len(archives)), executor)
        for failures, unknown_labels in track(results, "Rescoring", len(archives)):
            for key, error in failures.items():
                lattices.failures.add(key, error)
            for ours, theirs in zip(rescorer.unknown_labels, unknown_labels, strict=True):
                ours.update(theirs)
        for archive in archives:
            (job.folder / archive.name).replace(directory / archive.name)
        shutil.rmtree(job.folder)
        decode_dir.write_description(directory, len(archives), lattices.symbols, notes)
