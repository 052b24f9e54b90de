"""Kaldi's decode directory: ``num_jobs`` and ``lat.N.gz``, and what we know beyond that."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

from lmadapt_asr._internal.files import StrPath, read_bytes, write_lines
from lmadapt_asr.errors import InputError, some_of
from lmadapt_asr.lattice.algorithms.search import Weights
from lmadapt_asr.lattice.formats.frame_shift import (
    frame_shift_around,
    stated_frame_shift,
    write_frame_shift,
)
from lmadapt_asr.text.symbols import SymbolTable

LmCosts: TypeAlias = Literal["cheapest-path", "exact", "lm-only"]
LM_COSTS: tuple[LmCosts, ...] = get_args(LmCosts)

MARKER = "num_jobs"
NOTES_FILE = "lmadapt.json"
_NOTES_VERSION = 1
_MAX_JOBS = 100_000


@dataclass(frozen=True)
class DecodeNotes:
    """Facts about lattices that Kaldi's files do not hold. The defaults are those of Kaldi's."""

    lm_costs: LmCosts = "cheapest-path"
    """How the LM is in the graph costs: by its cheapest path through G, as a decoder leaves it;
    exactly, as rescoring leaves it; or alone, with no lexicon or transition costs beside it."""
    lm_weight: float = Weights.lm_weight
    """The weight to use when none has been tuned."""
    penalty: float = Weights.penalty
    frame_shift: float | None = None
    """Seconds a frame, where known. It is kept in a file of its own, as Kaldi keeps it."""

    @property
    def weights(self) -> Weights:
        return Weights(self.lm_weight, self.penalty)

    def weights_with(self, lm_weight: float | None, penalty: float | None) -> Weights:
        """The weights that are given, and these for any that is not."""
        return Weights(
            self.lm_weight if lm_weight is None else lm_weight,
            self.penalty if penalty is None else penalty,
        )

    def as_dict(self) -> dict[str, Any]:
        weights = {"lm_weight": self.lm_weight, "penalty": self.penalty}
        return {"version": _NOTES_VERSION, "lm_costs": self.lm_costs, **weights}

    @classmethod
    def from_dict(cls, fields: Any, path: StrPath) -> DecodeNotes:
        """The inverse of `as_dict`, for what was read from `path`."""
        try:
            if fields["version"] > _NOTES_VERSION:
                raise InputError(path, "was written by a later release", "Upgrade lmadapt-asr.")
            lm_costs = LM_COSTS[LM_COSTS.index(fields["lm_costs"])]
            return cls(lm_costs, float(fields["lm_weight"]), float(fields["penalty"]))
        except (ValueError, LookupError, TypeError, OverflowError):
            raise InputError(path, "is damaged", "Make it again.") from None


def archive_name(job: int) -> str:
    """The name of the archive of job `job`, counted from 1."""
    return f"lat.{job}.gz"


def is_decode_dir(directory: Path) -> bool:
    return (directory / MARKER).exists() or any(directory.glob("lat.*.gz"))


def list_archives(directory: Path) -> list[Path]:
    """Every job's archive. One that is missing is an error, as its utterances would vanish."""
    if (directory / MARKER).exists():
        text = read_bytes(directory / MARKER, 100).strip()
        if not text.isdigit() or not 0 < int(text) <= _MAX_JOBS:
            raise InputError(directory / MARKER, "is not a number", "Put in the count of lat.N.gz.")
        jobs = int(text)
    else:
        jobs = len(list(directory.glob("lat.*.gz")))
    archives = [directory / archive_name(job) for job in range(1, jobs + 1)]
    if missing := [archive.name for archive in archives if not archive.exists()]:
        raise InputError(directory, f"lacks {some_of(missing)}", "Decode those jobs again.")
    return archives


def read_notes(directory: Path, default: DecodeNotes | None = None) -> DecodeNotes:
    """The notes of a folder of Kaldi's lattices or, with its `default`, of another kind."""
    path = directory / NOTES_FILE
    notes = _read_json(path) if path.exists() else default or DecodeNotes()
    if default:
        return replace(notes, frame_shift=default.frame_shift)
    # Another decoder's lattices have nothing to do with a Kaldi model in the folder above.
    find = stated_frame_shift if notes.lm_costs == "lm-only" else frame_shift_around
    return replace(notes, frame_shift=find(directory))


def _read_json(path: Path) -> DecodeNotes:
    try:
        fields = json.loads(read_bytes(path))
    except (ValueError, RecursionError):
        fields = None
    return DecodeNotes.from_dict(fields, path)


def write_notes(directory: Path, notes: DecodeNotes) -> None:
    write_lines(directory / NOTES_FILE, [json.dumps(notes.as_dict())])


def write_description(directory: Path, jobs: int, symbols: SymbolTable, notes: DecodeNotes) -> None:
    """Write everything but the archives."""
    write_lines(directory / MARKER, [str(jobs)])
    symbols.write(directory / "words.txt")
    write_notes(directory, notes)
    write_frame_shift(directory, notes.frame_shift)
