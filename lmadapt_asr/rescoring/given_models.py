"""The models that `rescore` is given, and which of them go in and out."""

from __future__ import annotations

import logging
import os
from pathlib import Path
from typing import NamedTuple

from lmadapt_asr.errors import InputError, LmadaptError
from lmadapt_asr.lattice.formats.collection import Lattices
from lmadapt_asr.lattice.formats.decode_dir import LM_COSTS, LmCosts
from lmadapt_asr.lm.formats.grammars import grammar_in
from lmadapt_asr.lm.formats.storage import ModelSource, load_model, words_beside
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.rescoring.neural.setup import Neural

log = logging.getLogger(__name__)


class Models(NamedTuple):
    """The models of `rescore`, and how they go in and out."""

    new: ModelSource | None
    old: ModelSource | None = None
    old_costs: LmCosts | None = None
    source: ModelSource | None = None
    copies: int | None = None
    neural: Neural | None = None


def load_models(
    lattices: Lattices, models: Models, costs: LmCosts, is_online: bool, jobs: int | None
) -> tuple[LanguageModel | None, LanguageModel | None]:
    """The model to put in, unless a neural one joins the scores that are there; any to take out."""
    lm, old_lm = models.new, models.old

    def load(source: ModelSource) -> LanguageModel:
        # A grammar with no table beside it is taken to have the labels of the lattices.
        if not isinstance(source, str | os.PathLike):
            return load_model(source)
        table = Path(lattices.symbols.name)
        words = words_beside(source) or (table if table.is_file() else None)
        return load_model(source, words=words, jobs=jobs)

    if costs not in LM_COSTS:
        raise LmadaptError(f"old_lm_costs is one of {', '.join(LM_COSTS)}, not {costs!r}.")
    if old_lm is None and costs == "cheapest-path" and (lattices.path / "G.fst").is_file():
        old_lm = lattices.path / "G.fst"
    if isinstance(old_lm, str | os.PathLike) and Path(old_lm).is_dir():
        old_lm = grammar_in(old_lm, decoded_with=costs == "cheapest-path")
    if old_lm is None and costs != "lm-only":
        remedy = "Name the model that it was made with, with --old-lm."
        raise InputError(lattices.path, "has an old model's scores in its graph costs", remedy)
    if lm is None:
        if old_lm is None and models.neural and not is_online:
            return None, None
        if old_lm is None or not (is_online or models.neural):
            raise LmadaptError("Name the model to put in, with --lm.")
        model = load(old_lm)
        return model, None if costs == "lm-only" else model
    if old_lm is None or costs == "lm-only":
        if old_lm is not None:
            log.info("--old-lm is not needed here: the old model's scores are simply replaced.")
        return load(lm), None
    return load(lm), load(old_lm)
