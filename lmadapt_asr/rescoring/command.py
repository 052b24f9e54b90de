"""`rescore`: from files to files."""

from __future__ import annotations

from dataclasses import replace

from lmadapt_asr.errors import InputError, LmadaptError
from lmadapt_asr.files import StrPath, refuse_overwriting
from lmadapt_asr.lattice.collection import open_lattices
from lmadapt_asr.lattice.decode_dir import LM_COSTS, LmCosts
from lmadapt_asr.models.storage import ModelSource, load_model
from lmadapt_asr.progress import track
from lmadapt_asr.rescoring.rescorer import Rescorer


def rescore(
    source: StrPath,
    output: StrPath,
    *,
    lm: ModelSource,
    old_lm: ModelSource | None = None,
    old_lm_costs: LmCosts | None = None,
    words: StrPath | None = None,
    jobs: int | None = None,
) -> None:
    """Write the lattices of `source` to `output`, of the same kind, with the scores of `lm`.

    Kaldi's graph costs hold more than the LM, so its lattices need `old_lm`, the model that they
    were made with. `old_lm_costs` says how that went in: ``cheapest-path`` (a decoder, and the
    default for Kaldi's lattices), ``exact`` (an earlier rescoring), or ``lm-only`` (the graph costs
    are the LM's alone, and are replaced). Directories that this package wrote know which.
    """
    refuse_overwriting(output, source, lm, old_lm, words)
    lattices = open_lattices(source, words)
    costs = old_lm_costs or lattices.notes.lm_costs
    if costs not in LM_COSTS:
        raise LmadaptError(f"old_lm_costs is one of {', '.join(LM_COSTS)}, not {costs!r}.")
    if costs != "lm-only" and old_lm is None:
        remedy = "Name the model that it was made with, with --old-lm."
        raise InputError(source, "has an old model's scores in its graph costs", remedy)
    old = None if costs == "lm-only" or old_lm is None else load_model(old_lm, jobs=jobs)
    rescorer = Rescorer(lattices.symbols, load_model(lm, jobs=jobs), old, costs)
    notes = replace(lattices.notes, lm_costs="lm-only" if old is None else "exact")
    lattices.rewrite(output, lambda stream: rescorer(track(stream, "Rescoring")), notes)
    rescorer.report_unknown_words()
