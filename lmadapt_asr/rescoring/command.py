"""`rescore`: from files to files."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import NamedTuple

from lmadapt_asr._internal.files import StrPath, refuse_overwriting
from lmadapt_asr._internal.progress import track
from lmadapt_asr.data.text_source import TextSource, resolved
from lmadapt_asr.data.transcripts import Transcripts
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lattice.formats.collection import Lattices, open_lattices
from lmadapt_asr.lattice.formats.decode_dir import LmCosts
from lmadapt_asr.lattice.formats.nbest.lists import NBestLists
from lmadapt_asr.lm.formats.storage import ModelSource, load_model
from lmadapt_asr.lm.protocol import DocumentModel
from lmadapt_asr.rescoring.balance import Balance
from lmadapt_asr.rescoring.consistency import check_consistency
from lmadapt_asr.rescoring.distributed import can_split, is_worth_splitting, rescore_by_job
from lmadapt_asr.rescoring.documents import Online, OnlineMode
from lmadapt_asr.rescoring.given_models import Models as Models
from lmadapt_asr.rescoring.given_models import load_models
from lmadapt_asr.rescoring.neural.setup import Neural, NeuralRescoring
from lmadapt_asr.rescoring.neural.transform import NeuralRescorer
from lmadapt_asr.rescoring.online import rescorer_for
from lmadapt_asr.rescoring.rescorer import Rescorer
from lmadapt_asr.rescoring.written import has_written_words


@dataclass(frozen=True)
class Rescored:
    """What `rescore` did.

    Attributes:
        failures: Why each bad lattice could not be read, by utterance. It is written empty.

    Example:
        >>> import lmadapt_asr as asr
        >>> rescore("lattices", "out", lm=asr.train("lattices/text"), jobs=1)
        Rescored(failures={})
    """

    failures: Mapping[str, str]


class Weighing(NamedTuple):
    """The weights that are given, and the lists to tune the others on."""

    lm_weight: float | None = None
    penalty: float | None = None
    source_weight: float | None = None
    dev: StrPath | None = None
    dev_reference: StrPath | None = None
    neural_weight: float | None = None


class Workers(NamedTuple):
    """A cluster, or else so many processes."""

    executor: Executor | None
    jobs: int | None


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
    neural: StrPath | None = None,
    neural_text: TextSource | None = None,
    neural_weight: float | None = None,
    neural_beam: float | None = None,
    allow_pipes: bool = False,
    executor: Executor | None = None,
    jobs: int | None = None,
) -> Rescored:
    """Give lattices or N-best lists the scores of a new language model.

    Lists that are written as prose, such as Whisper's, are scored by what they say: numerals are
    spelt out, and the bias towards short hypotheses is taken away.

    Args:
        source: A decode directory, a Kaldi archive or specifier, SLF, or N-best lists.
        output: Where to write them, in the format that they came in.
        lm: The model to put in: a file, a model, or the result of `adapt`.
        old_lm: The model that Kaldi's lattices were made with. Their graph costs hold more than
            the language model, so it has to be taken out.
        old_lm_costs: How that model went in: ``"cheapest-path"`` (by a decoder, and the default
            for Kaldi's lattices), ``"exact"`` (by an earlier rescoring), or ``"lm-only"`` (the
            graph costs are its alone, and are replaced). Our own directories know which.
        words: The recogniser's ``words.txt``, if it is not beside the lattices.
        online: Lets the model, by default `old_lm`, learn from each document as it goes:
            ``"supervised"`` from the references of earlier utterances, ``"unsupervised"`` from
            their output, or ``"two-pass"`` from a first pass over all the others.
        documents: Each utterance's document, as a dict or in a file like ``utt2spk``.
        references: What ``"supervised"`` learns from: a ``text`` file, or a dict by id.
        copies: The most histories to keep at a lattice state. By default all, which is exact, or
            8 for a model with unbounded history.
        lm_weight: The weight of the model. It is stored with the output, and ranks N-best lists.
        penalty: The cost of each word, likewise. Any but 0 replaces the corrections for prose.
        source_lm: A model of the recogniser's own training text, to divide by.
        source_weight: That model's share of the LM weight.
        dev_nbest: N-best lists on which to tune, for WER, the weights that are not given. With
            `neural` they may be lattices.
        dev_reference: Their references, unless the lists hold them.
        neural: A causal model to add, by `transformers`: a GGUF file, a folder or a name on the
            Hub. It reads the earlier utterances of each document. `lm` may then be left out.
        neural_text: Text of the domain, to adapt that model with. It is not trained.
        neural_weight: Its share of the language model's score, from 0 to 1. By default 0.8.
        neural_beam: How widely it searches: wider is slower and more exact. By default 4 for
            lattices, while lists are scored exactly.
        allow_pipes: Whether commands in an scp file may run.
        executor: A pool or cluster to share a decode directory's archives out over.
        jobs: The number of cores to use. By default, all.

    Returns:
        The lattices that failed. They do not stop the rest.

    Raises:
        InputError: A file is missing or malformed, or the lattices need `old_lm`.
        LmadaptError: The options conflict, or `output` would overwrite an input.

    Example:
        >>> import lmadapt_asr as asr
        >>> model = asr.train("lattices/text", order=2)
        >>> rescore("lattices", "rescored", lm=model, jobs=1).failures
        {}
        >>> asr.best_path("rescored").keys() == asr.best_path("lattices").keys()
        True
    """
    if neural is None and any(x is not None for x in (neural_text, neural_weight, neural_beam)):
        raise LmadaptError("--neural-text, --neural-weight and --neural-beam need --neural MODEL.")
    text = None if neural_text is None else resolved(neural_text)
    added = None if neural is None else Neural(neural, text, neural_beam)
    models = Models(lm, old_lm, old_lm_costs, source_lm, copies, added)
    weighing = Weighing(lm_weight, penalty, source_weight, dev_nbest, dev_reference, neural_weight)
    inputs = [lm, old_lm, source_lm, dev_nbest, dev_reference]
    refuse_overwriting(output, source, inputs, words, documents, references, neural, text)
    learning = Online(online, documents, references)
    lattices = open_lattices(source, words, allow_pipes)
    return rescore_lattices(
        lattices, output, models, learning, weighing, Workers(executor, jobs), words
    )


def rescore_lattices(
    lattices: Lattices,
    output: StrPath,
    models: Models,
    learning: Online,
    weighing: Weighing,
    workers: Workers,
    words: StrPath | None = None,
) -> Rescored:
    """`rescore`, of open `lattices`. `words` is the table of the lists to tune on."""
    costs = models.old_costs or lattices.notes.lm_costs
    if models.neural and workers.executor is not None:
        raise LmadaptError("A cluster cannot rescore with --neural. Run a job for each archive.")
    new, old = load_models(lattices, models, costs, learning.mode is not None, workers.jobs)
    is_matched = new is None or (
        old is None and has_written_words(lattices.symbols, new.vocabulary)
    )
    if new is not None and not isinstance(lattices, NBestLists) and not is_matched:
        check_consistency(lattices, new, old, costs)
    learns = learning.mode is not None or isinstance(new, DocumentModel)
    online = learning if learns or not models.neural else None

    def rescorer_of(some: Lattices) -> Rescorer:
        assert new is not None
        copies, jobs = models.copies, 1 if models.neural else workers.jobs
        return rescorer_for(
            some, new, old, costs, online, copies=copies, penalty=weighing.penalty, jobs=jobs
        )

    divisor = None if models.source is None else load_model(models.source, jobs=workers.jobs)
    lm_weight, penalty, source_weight, dev, dev_reference, neural_weight = weighing
    balance = Balance(lm_weight, penalty, divisor, source_weight, neural_weight)
    if dev is None and dev_reference is not None:
        raise LmadaptError("--dev-reference is for tuning: pass --dev-nbest too.")
    rescorer: Rescorer | NeuralRescorer
    if models.neural:
        documents = learning.read_documents()
        neural = NeuralRescoring(models.neural, new, rescorer_of, documents, workers.jobs)
        if dev is not None:
            balance = neural.tuned(balance, dev, dev_reference, words)
        rescorer, balance = neural.rescorer(lattices, balance)
    else:
        if dev is not None:
            balance = balance.tuned(dev, dev_reference, words, rescorer_of)
        rescorer = rescorer_of(lattices)
    notes = rescorer.spoken.notes if rescorer.spoken else lattices.notes
    notes = balance.noted_in(replace(notes, lm_costs="exact" if old else "lm-only"))
    if (
        isinstance(rescorer, Rescorer)
        and (workers.executor is not None or is_worth_splitting(lattices, rescorer, workers.jobs))
        and divisor is None
        and can_split(lattices, output, rescorer)
    ):
        rescore_by_job(lattices, output, notes, rescorer, *workers)
    elif workers.executor is not None and not is_matched:
        raise LmadaptError("A cluster rescores decode directories, with one static model.")
    else:
        transform = balance.after(rescorer, lattices, rescorer.spoken)
        if rescorer.spoken:
            rescorer.spoken.notes = notes
            lattices = rescorer.spoken.noting_corrections(lattices)
        lattices.rewrite(output, lambda stream: transform(track(stream, "Rescoring")), notes)
    rescorer.report_unknown_words()
    return Rescored(dict(lattices.failures))
