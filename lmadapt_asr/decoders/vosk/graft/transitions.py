"""The transition model at the head of ``final.mdl``: what the input labels of a graph mean."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Bools, Float64s, Int64s, offsets_of
from lmadapt_asr.decoders.vosk.folder import FixedLexiconError
from lmadapt_asr.decoders.vosk.graft.kaldi_binary import KaldiCursor, opened_kaldi_file

_SIZED_INTEGER = np.dtype([("size", "i1"), ("value", "<i4")])


class HmmState(NamedTuple):
    pdf_classes: tuple[int, int]
    """Of the transitions out of it, and of its self-loop."""
    targets: list[int]


class Transitions(NamedTuple):
    """Kaldi calls an HMM state of a phone, with its pdfs, a transition state. Here it is a unit.

    Arrays by transition id have a row before and after the real ones, for epsilon and for the
    disambiguation symbols. Their phone is 0.
    """

    topology: dict[int, list[HmmState]]
    """The emitting states of each phone."""
    units: Int64s
    """Rows of a phone, an HMM state, its forward pdf and its self-loop's."""
    first_id: Int64s
    """By unit."""
    unit: Int64s
    phone: Int64s
    source: Int64s
    target: Int64s
    """The HMM states that a transition id joins."""
    logp: Float64s

    @property
    def phones(self) -> int:
        """One more than the highest."""
        return max(self.topology) + 1

    @property
    def is_loop(self) -> Bools:
        return (self.source == self.target) & (self.phone > 0)

    @property
    def starts_phone(self) -> Bools:
        return (self.source == 0) & (self.target > 0)

    @property
    def is_onward(self) -> Bools:
        """One route through each HMM takes these alone, and meets all its units."""
        return self.target == self.source + 1

    def ids(self, labels: Array) -> Array:
        """Input labels, as indices of the arrays by transition id."""
        return np.minimum(labels, len(self.phone) - 1)

    def costs(self, loop_scale: float) -> tuple[Float64s, Float64s]:
        """By transition id, the cost in a graph; and the part of it that is on that very arc.

        The rest is for leaving the self-loop, which Kaldi puts after the arc.
        """
        is_loop, stay = self.is_loop, np.zeros(len(self.units))
        stay[self.unit[is_loop]] = np.exp(self.logp[is_loop])
        leaving = np.where(self.phone > 0, -np.log1p(-stay[self.unit]), 0)
        own = np.where(is_loop, -loop_scale * self.logp, -self.logp - leaving)
        return own + np.where(is_loop, 0, loop_scale * leaving), own


def read_transitions(path: Path) -> Transitions:
    with opened_kaldi_file(path, "a Kaldi acoustic model", "nnet3-am-copy") as file:
        file.token("<TransitionModel>")
        topology = _take_topology(file)
        width = 4 if file.token("<Tuples>", "<Triples>") == "<Tuples>" else 3
        rows = file.take(_SIZED_INTEGER, width * file.number())["value"].reshape(-1, width)
        units = rows[:, [0, 1, 2, -1]].astype(np.int64)
        file.token("</Tuples>", "</Triples>")
        file.token("<LogProbs>")
        logp = file.take("<f4" if file.token("FV", "DV") == "FV" else "<f8", file.number())
        targets = [topology[phone][state].targets for phone, state in units[:, :2].tolist()]
        counts = np.array([len(each) for each in targets], np.int64)
        if len(logp) != 1 + counts.sum() or not len(units):
            raise ValueError("its transitions and their probabilities disagree")
    for phone, states in topology.items():
        for index, (classes, onward) in enumerate(states):
            if min(classes) < 0 or index + 1 not in onward or (index and 0 in onward):
                cause = f"has a topology to which no word can be added, in phone {phone}"
                remedy = (
                    "Each HMM state must emit, lead to the next, and not lead back to the first."
                )
                raise FixedLexiconError(path, cause, remedy)
    unit = np.repeat(np.arange(len(units)), counts)
    columns = unit, units[unit, 0], units[unit, 1], np.concatenate(targets), logp[1:].astype(float)
    return Transitions(topology, units, 1 + offsets_of(counts), *(np.pad(x, 1) for x in columns))


def _take_topology(file: KaldiCursor) -> dict[int, list[HmmState]]:
    file.token("<Topology>")
    phones, entry_of = file.integers(), file.integers()
    # A count of -1 says that self-loops have pdfs of their own, as in a chain model.
    has_two_pdfs = (count := file.number()) == -1

    def take_state() -> HmmState:
        forward = file.number()
        classes, targets = (forward, file.number() if has_two_pdfs else forward), []
        for _ in range(file.number()):
            targets.append(file.number())
            file.number()  # The probability before training.
        return HmmState(classes, targets)

    count = file.number() if has_two_pdfs else count
    entries = [[take_state() for _ in range(file.number())][:-1] for _ in range(count)]
    file.token("</Topology>")
    return {phone: entries[entry_of[phone]] for phone in phones.tolist()}
