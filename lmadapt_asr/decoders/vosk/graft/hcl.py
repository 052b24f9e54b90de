"""``HCLr.fst``, seen as phones."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from lmadapt_asr._internal.arrays import Array, Int32s, Int64s, offsets_of
from lmadapt_asr.decoders.vosk.folder import FixedLexiconError, ModelFolder
from lmadapt_asr.decoders.vosk.graft.phones import Phones
from lmadapt_asr.decoders.vosk.graft.transitions import Transitions, read_transitions
from lmadapt_asr.lm.formats.fst.lookahead_type import LookaheadFst, read_lookahead_fst
from lmadapt_asr.lm.formats.fst.transducer import Fst

_MOST_SILENT_ARCS = 20
"""In a row. Kaldi's graphs have up to three: for a homophone, for silence, and for an output."""


@dataclass(frozen=True)
class Hcl:
    """An arc is silent if its input is epsilon or a disambiguation symbol."""

    path: Path
    graph: LookaheadFst
    model: Transitions
    phones: Phones

    @classmethod
    def read(cls, folder: ModelFolder) -> Hcl:
        model, path = read_transitions(folder.acoustic_model), folder.graph / "HCLr.fst"
        hcl = cls(path, read_lookahead_fst(path), model, Phones.read(folder.graph, model.phones))
        hcl._check_self_loops()
        return hcl

    def refusal(self, cause: str) -> FixedLexiconError:
        remedy = "Add them with Kaldi, from the model's lang directory."
        return FixedLexiconError(self.path, f"cannot be given new words, as {cause}", remedy)

    @cached_property
    def ids(self) -> Int32s:
        """The transition id of each arc."""
        return self.model.ids(self.graph.fst.arcs["input"])

    @cached_property
    def loop_scale(self) -> float:
        """The ``--self-loop-scale`` that the graph was made with."""
        loops = np.flatnonzero(self.model.is_loop[self.ids])[:1]
        costs = self.graph.fst.arcs["cost"][loops]
        return float((costs / -self.model.logp[self.ids[loops]]).sum())

    @cached_property
    def backoff_labels(self) -> list[int]:
        """The output label of ``#0``, if there is one. Only that is on silent self-loops."""
        fst = self.graph.fst
        is_silent_loop = (self.model.phone[self.ids] == 0) & (fst.arcs["target"] == fst.sources())
        return np.setdiff1d(fst.arcs["output"][is_silent_loop], [0]).tolist()

    @cached_property
    def routes(self) -> Fst:
        """The graph with one route through each HMM, no ``#0``, and `ids` for its inputs."""
        fst, keep = self.graph.fst, (self.model.is_onward | (self.model.phone == 0))[self.ids]
        keep &= ~np.isin(fst.arcs["output"], self.backoff_labels)
        arcs = fst.arcs[keep]
        arcs["input"] = self.ids[keep]
        return fst._replace(first_arc=offsets_of(keep)[fst.first_arc], arcs=arcs)

    @cached_property
    def silent_steps(self) -> list[tuple[Int32s, Int32s]]:
        """The sources and targets of silent arcs: all, those that follow one, and so on."""
        is_silent = self.model.phone[self.routes.arcs["input"]] == 0
        source, target = self.routes.sources()[is_silent], self.routes.arcs["target"][is_silent]
        steps: list[tuple[Int32s, Int32s]] = []
        while len(source):
            if len(steps) == _MOST_SILENT_ARCS:
                raise self.refusal("it has a cycle with no phone on it")
            steps.append((source, target))
            follows = np.isin(source, target)
            source, target = source[follows], target[follows]
        return steps

    @cached_property
    def last_phone(self) -> Int64s:
        """By state, the phone that leads to it; 0 at the start; -1 if only ``#0`` does."""
        last, arcs = np.full(len(self.routes.final_cost), -1), self.routes.arcs
        last[self.routes.start] = 0
        phone = self.model.phone[arcs["input"]]
        last[arcs["target"][phone > 0]] = phone[phone > 0]
        for source, target in self.silent_steps:
            np.maximum.at(last, target, last[source])
        return last

    def emitting_arcs(self, states: Array) -> tuple[Int64s, Array]:
        """As `Fst.leaving` on the `routes`, but going on past silent arcs."""
        rows, found = np.arange(len(states)), []
        for _ in range(len(self.silent_steps) + 1):
            at, arcs = self.routes.leaving(states)
            is_silent = self.model.phone[arcs["input"]] == 0
            found.append((rows[at[~is_silent]], arcs[~is_silent]))
            rows, states = rows[at[is_silent]], arcs["target"][is_silent]
        all_rows, all_arcs = zip(*found, strict=True)
        return np.concatenate(all_rows), np.concatenate(all_arcs)

    def _check_self_loops(self) -> None:
        """Each must loop, and follow a transition of its own unit."""
        fst, is_loop = self.graph.fst, self.model.is_loop[self.ids]
        if (fst.arcs["target"][is_loop] != fst.sources()[is_loop]).any():
            raise self.refusal("its transition ids are not those of final.mdl")
        unit = np.full(len(fst.final_cost), -1)
        unit[fst.arcs["target"][~is_loop]] = self.model.unit[self.ids[~is_loop]]
        before = unit[fst.arcs["target"][is_loop]]
        if ((before >= 0) & (before != self.model.unit[self.ids[is_loop]])).any():
            raise self.refusal("it is of another final.mdl, or was made with --reorder=false")
