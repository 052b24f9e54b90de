"""What every kind of lattice store offers: reading in order, and writing its own kind."""

from __future__ import annotations

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

from lmadapt_asr._internal.files import StrPath, refuse_overwriting
from lmadapt_asr.errors import InputError, LmadaptError, some_of
from lmadapt_asr.lattice.algorithms.search import Weights
from lmadapt_asr.lattice.formats.decode_dir import DecodeNotes
from lmadapt_asr.lattice.formats.kaldi.specifiers import Specifier
from lmadapt_asr.lattice.lattice import FRAME_SECONDS, Lattice
from lmadapt_asr.text.symbols import SymbolTable

Transform: TypeAlias = Callable[[Iterable[Lattice]], Iterable[Lattice]]
"""Gives one lattice for each that it takes, in order."""

log = logging.getLogger(__name__)


class Failures(dict[str, str]):
    """Why each bad lattice could not be used, by its key."""

    def add(self, key: str, error: InputError) -> None:
        if key not in self:
            log.warning("%s", error)
            self[key] = error.cause


@dataclass(frozen=True)
class Lattices(ABC):
    """Iterates over the lattices in `files`, reading them one at a time.

    A bad lattice is named and comes as an empty one, so that its words count as errors.
    """

    path: Path
    files: list[Path]
    symbols: SymbolTable
    notes: DecodeNotes
    failures: Failures = field(default_factory=Failures, kw_only=True)
    """Fills as the lattices are read."""

    def __iter__(self) -> Iterator[Lattice]:
        seen: set[str] = set()
        empty = []
        for file in self.files:
            for lattice in self.read(file):
                if lattice.key in seen:
                    raise InputError(file, f"holds {lattice.key} a second time", "Remove one.")
                seen.add(lattice.key)
                if not lattice.states and lattice.key not in self.failures:
                    empty.append(lattice.key)
                yield lattice
        if not seen:
            raise InputError(self.path, "holds no lattices", "Decode first.")
        if empty:
            log.warning("%d lattices are empty, and give no words: %s", len(empty), some_of(empty))

    @abstractmethod
    def read(self, file: Path) -> Iterator[Lattice]:
        """The lattices of one of `files`."""

    def seconds_a_frame(self, given: float | None = None) -> float:
        """`given`, or else what the files around the lattices state, or else Kaldi's default."""
        if given is None:
            return self.notes.frame_shift or FRAME_SECONDS
        if not 0 < given <= 1:
            raise LmadaptError("--frame-shift is in seconds: above 0, and at most 1.")
        return given

    def rewrite(self, output: StrPath, transform: Transform, notes: DecodeNotes) -> None:
        """Write what `transform` makes of the lattices to `output`, kept the way these are."""
        self.protect_from(output)
        self._rewrite(output, transform, notes)

    @abstractmethod
    def _rewrite(self, output: StrPath, transform: Transform, notes: DecodeNotes) -> None: ...

    def protect_from(self, *outputs: StrPath | None) -> None:
        """Stop if one of `outputs`, a path or a Kaldi specifier, would overwrite these."""
        for output in outputs:
            for file in Specifier.parse(output).files if output else ():
                refuse_overwriting(file, self.path, self._inputs(), self.symbols.name)

    def _inputs(self) -> list[Path]:
        return self.files

    def grid(
        self, lowest: float | None, highest: float | None, penalties: Sequence[float] | None
    ) -> list[Weights]:
        """The weights to sweep: by default Kaldi's, or finer ones for end-to-end scores."""
        fine = (self.notes.lm_weight if highest is None else highest) <= 2
        step = 0.05 if fine else 1
        is_low = fine or (highest is not None and highest < 7)
        lowest = (step if is_low else 7) if lowest is None else lowest
        highest = (1 if fine else 17) if highest is None else highest
        if not 0 <= highest - lowest <= 1000:
            raise LmadaptError("--max-lmwt must be from 0 to 1000 above --min-lmwt.")
        count = math.floor((highest - lowest) / step + 1e-6) + 1
        return [
            Weights(round(lowest + index * step, 6), penalty)
            for penalty in penalties or ((0.0, 1.0, -1.0, 3.0, -3.0) if fine else (0.0, 0.5, 1.0))
            for index in range(count)
        ]
