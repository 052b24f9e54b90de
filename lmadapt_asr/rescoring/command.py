"""`rescore`: from files to files."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path

from lmadapt_asr._internal.files import StrPath, refuse_overwriting
from lmadapt_asr._internal.progress import track
from lmadapt_asr.data.transcripts import Transcripts
from lmadapt_asr.errors import InputError, LmadaptError
from lmadapt_asr.lattice.formats.collection import Lattices, open_lattices
from lmadapt_asr.lattice.formats.decode_dir import LM_COSTS, LmCosts
from lmadapt_asr.lattice.formats.nbest.lists import NBestLists
from lmadapt_asr.lm.formats.grammars import grammar_in
from lmadapt_asr.lm.formats.storage import ModelSource, load_model, words_beside
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.rescoring.balance import Balance
from lmadapt_asr.rescoring.consistency import check_consistency
from lmadapt_asr.rescoring.distributed import can_split, is_worth_splitting, rescore_by_job
from lmadapt_asr.rescoring.documents import Online, OnlineMode
from lmadapt_asr.rescoring.online import rescorer_for
from lmadapt_asr.rescoring.rescorer import Rescorer

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Rescored:
    """What rescoring did. A lattice that was bad is written as an empty one."""

    failures: Mapping[str, str]
    """The cause, by utterance."""


def rescore(
    source: StrPath,
    output: StrPath,
    *,
    lm: ModelSource | None = None,
    old_lm: ModelSource | None = None,
    old_lm_costs: LmCosts | None = None,
    words: StrPath | None = None,
    online: OnlineMode | None = None,
    documents: StrPath | Mapping[str, str] | None = None,
    references: StrPath | Transcripts | None = None,
    copies: int | None = None,
    lm_weight: float | None = None,
    penalty: float | None = None,
    source_lm: ModelSource | None = None,
    source_weight: float | None = None,
    dev_nbest: StrPath | None = None,
    dev_reference: StrPath | None = None,
    allow_pipes: bool = False,
    executor: Executor | None = None,
    jobs: int | None = None,
) -> Rescored:
    """Write the lattices or N-best lists of `source` to `output`, with the scores of `lm`.

    Kaldi's graph costs hold more than the LM, so its lattices need `old_lm`, the model that they
    were made with. `old_lm_costs` says how that went in: ``cheapest-path`` (a decoder, and the
    default for Kaldi's lattices), ``exact`` (an earlier rescoring), or ``lm-only`` (the graph costs
    are the LM's alone, and are replaced). Directories that this package wrote know which.

    With `online`, the model (by default `old_lm`) learns from each of `documents` as it goes:
    ``supervised`` from the `references` of earlier utterances, ``unsupervised`` from their output,
    or ``two-pass`` from a first pass over the rest. `copies` caps the histories at a lattice state.

    `lm_weight` and `penalty` are stored with the output, and rank N-best lists. `source_lm`, a
    model of the recogniser's own training text, is divided by, at `source_weight`. Those not given
    are tuned for WER on `dev_nbest`, whose references are in it or in `dev_reference`.

    The archives of a decode directory are shared out over `executor`, or over `jobs` processes.
    """
    models, tuning = [lm, old_lm, source_lm], [dev_nbest, dev_reference]
    refuse_overwriting(output, source, models, tuning, words, documents, references)
    learning = Online(online, documents, references)
    lattices = open_lattices(source, words, allow_pipes)
    costs = old_lm_costs or lattices.notes.lm_costs
    new, old = _models(lattices, lm, old_lm, costs, online is not None, jobs)
    if not isinstance(lattices, NBestLists):
        check_consistency(lattices, new, old, costs)

    def rescorer_of(some: Lattices) -> Rescorer:
        return rescorer_for(some, new, old, costs, learning, copies=copies)

    divisor = None if source_lm is None else load_model(source_lm, jobs=jobs)
    balance = Balance(lm_weight, penalty, divisor, source_weight)
    balance = balance.tuned(dev_nbest, dev_reference, words, rescorer_of)
    notes = balance.noted_in(replace(lattices.notes, lm_costs="exact" if old else "lm-only"))
    rescorer = rescorer_of(lattices)
    wants_workers = executor is not None or is_worth_splitting(lattices, jobs)
    if wants_workers and divisor is None and can_split(lattices, output, rescorer):
        rescore_by_job(lattices, output, notes, rescorer, executor, jobs)
    elif executor is not None:
        raise LmadaptError("A cluster rescores decode directories, with one static model.")
    else:
        transform = balance.after(rescorer, lattices.symbols)
        lattices.rewrite(output, lambda stream: transform(track(stream, "Rescoring")), notes)
    rescorer.report_unknown_words()
    return Rescored(dict(lattices.failures))


def _models(
    lattices: Lattices,
    lm: ModelSource | None,
    old_lm: ModelSource | None,
    costs: LmCosts,
    is_online: bool,
    jobs: int | None,
) -> tuple[LanguageModel, LanguageModel | None]:
    """The model to put in, and any to take out."""

    def load(source: ModelSource) -> LanguageModel:
        # A grammar with no table beside it is taken to have the labels of the lattices.
        table = Path(lattices.symbols.name)
        words = words_beside(source) or (table if table.is_file() else None)
        return load_model(source, words=words, jobs=jobs)

    if costs not in LM_COSTS:
        raise LmadaptError(f"old_lm_costs is one of {', '.join(LM_COSTS)}, not {costs!r}.")
    if old_lm is None and costs == "cheapest-path" and (lattices.path / "G.fst").is_file():
        old_lm = lattices.path / "G.fst"
    if old_lm is not None and not isinstance(old_lm, LanguageModel) and Path(old_lm).is_dir():
        old_lm = grammar_in(old_lm, decoded_with=costs == "cheapest-path")
    if old_lm is None and costs != "lm-only":
        remedy = "Name the model that it was made with, with --old-lm."
        raise InputError(lattices.path, "has an old model's scores in its graph costs", remedy)
    if lm is None:
        if old_lm is None or not is_online:
            raise LmadaptError("Name the model to put in, with --lm.")
        model = load(old_lm)
        return model, None if costs == "lm-only" else model
    if old_lm is None or costs == "lm-only":
        if old_lm is not None:
            log.info("--old-lm is not needed here: the old model's scores are simply replaced.")
        return load(lm), None
    return load(lm), load(old_lm)
