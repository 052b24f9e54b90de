"""Adapt a speech recogniser's language model to a new domain.

The names in `__all__` are the public interface; the modules behind them may change. Each is
imported on first use, so that ``import lmadapt_asr`` costs nothing.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lmadapt_asr._internal.files import assume_encoding
    from lmadapt_asr.adaptation.adapt import adapt
    from lmadapt_asr.adaptation.select import Selection, select
    from lmadapt_asr.adaptation.task import Adaptation, Task
    from lmadapt_asr.data.audio import read_samples
    from lmadapt_asr.data.data_dir import DataDirectory, Utterance
    from lmadapt_asr.data.formats import use_columns
    from lmadapt_asr.decoders.ctc.decoder import CtcDecoder
    from lmadapt_asr.decoders.ctc.results import CtcResult
    from lmadapt_asr.decoders.first_pass import FirstPass, decode
    from lmadapt_asr.decoders.fusion.logits import FusionLogitsProcessor
    from lmadapt_asr.decoders.hypotheses import write_hypotheses
    from lmadapt_asr.decoders.kaldi.install import install_recipe
    from lmadapt_asr.decoders.vosk.command import VoskAdaptation, vosk
    from lmadapt_asr.errors import InputError, LmadaptError
    from lmadapt_asr.lattice.algorithms.search import Weights
    from lmadapt_asr.lattice.algorithms.timing import TimedWord
    from lmadapt_asr.lattice.commands import ctm, mbr, posteriors
    from lmadapt_asr.lattice.conversion import convert, nbest
    from lmadapt_asr.lattice.oracle_command import oracle
    from lmadapt_asr.lattice.results import Decoded, MinimumRisk, Oracle, Slot, TimedWords
    from lmadapt_asr.lm.check import Findings, check
    from lmadapt_asr.lm.commands import compile, perplexity
    from lmadapt_asr.lm.fine_tune import FineTuning, fine_tune
    from lmadapt_asr.lm.formats.fst_objects import to_fst
    from lmadapt_asr.lm.formats.lang import format_lang
    from lmadapt_asr.lm.formats.storage import load_model, save_model
    from lmadapt_asr.lm.maxent.hierarchy import train_domains
    from lmadapt_asr.lm.mix import Mix, mix
    from lmadapt_asr.lm.normalize import normalize
    from lmadapt_asr.lm.perplexity import Perplexity
    from lmadapt_asr.lm.protocol import DocumentModel, LanguageModel
    from lmadapt_asr.lm.prune import Pruning, prune
    from lmadapt_asr.lm.stored import Stored
    from lmadapt_asr.lm.train import train
    from lmadapt_asr.pipeline.caveats import Caveats
    from lmadapt_asr.pipeline.demo import demo
    from lmadapt_asr.pipeline.report.command import report
    from lmadapt_asr.pipeline.results import Outcome, Results
    from lmadapt_asr.pipeline.run import run
    from lmadapt_asr.pipeline.transcribe import transcribe
    from lmadapt_asr.pipeline.transcription import Transcription
    from lmadapt_asr.pipeline.warm_up.command import warm_up
    from lmadapt_asr.rescoring.command import Rescored, rescore
    from lmadapt_asr.rescoring.sweep import Sweep, best_path, sweep
    from lmadapt_asr.scoring.align.alignment import Alignment, Alignments, Step
    from lmadapt_asr.scoring.compare import Comparison, Difference, compare
    from lmadapt_asr.scoring.counts import ErrorCounts
    from lmadapt_asr.scoring.glm import csrfilt
    from lmadapt_asr.scoring.reports.sclite.command import sclite
    from lmadapt_asr.scoring.score import align, score
    from lmadapt_asr.scoring.significance import Verdict
    from lmadapt_asr.scoring.terms import TermCounts
    from lmadapt_asr.text.corpus import Corpus
    from lmadapt_asr.text.normalise.language import use_language
    from lmadapt_asr.text.vocabulary import Vocabulary

__version__ = "0.1.0"

__all__ = [
    "Adaptation",
    "Alignment",
    "Alignments",
    "Caveats",
    "Comparison",
    "Corpus",
    "CtcDecoder",
    "CtcResult",
    "DataDirectory",
    "Decoded",
    "Difference",
    "DocumentModel",
    "ErrorCounts",
    "Findings",
    "FineTuning",
    "FirstPass",
    "FusionLogitsProcessor",
    "InputError",
    "LanguageModel",
    "LmadaptError",
    "MinimumRisk",
    "Mix",
    "Oracle",
    "Outcome",
    "Perplexity",
    "Pruning",
    "Rescored",
    "Results",
    "Selection",
    "Slot",
    "Step",
    "Stored",
    "Sweep",
    "Task",
    "TermCounts",
    "TimedWord",
    "TimedWords",
    "Transcription",
    "Utterance",
    "Verdict",
    "Vocabulary",
    "VoskAdaptation",
    "Weights",
    "adapt",
    "align",
    "assume_encoding",
    "best_path",
    "check",
    "compare",
    "compile",
    "convert",
    "csrfilt",
    "ctm",
    "decode",
    "demo",
    "fine_tune",
    "format_lang",
    "install_recipe",
    "load_model",
    "mbr",
    "mix",
    "nbest",
    "normalize",
    "oracle",
    "perplexity",
    "posteriors",
    "prune",
    "read_samples",
    "report",
    "rescore",
    "run",
    "save_model",
    "sclite",
    "score",
    "select",
    "sweep",
    "to_fst",
    "train",
    "train_domains",
    "transcribe",
    "use_columns",
    "use_language",
    "vosk",
    "warm_up",
    "write_hypotheses",
]

_MODULE_OF = {
    "Adaptation": "adaptation.task",
    "Alignment": "scoring.align.alignment",
    "Alignments": "scoring.align.alignment",
    "Caveats": "pipeline.caveats",
    "Comparison": "scoring.compare",
    "Corpus": "text.corpus",
    "CtcDecoder": "decoders.ctc.decoder",
    "CtcResult": "decoders.ctc.results",
    "DataDirectory": "data.data_dir",
    "Decoded": "lattice.results",
    "Difference": "scoring.compare",
    "DocumentModel": "lm.protocol",
    "ErrorCounts": "scoring.counts",
    "Findings": "lm.check",
    "FineTuning": "lm.fine_tune",
    "FirstPass": "decoders.first_pass",
    "FusionLogitsProcessor": "decoders.fusion.logits",
    "InputError": "errors",
    "LanguageModel": "lm.protocol",
    "LmadaptError": "errors",
    "MinimumRisk": "lattice.results",
    "Mix": "lm.mix",
    "Oracle": "lattice.results",
    "Outcome": "pipeline.results",
    "Perplexity": "lm.perplexity",
    "Pruning": "lm.prune",
    "Rescored": "rescoring.command",
    "Results": "pipeline.results",
    "Selection": "adaptation.select",
    "Slot": "lattice.results",
    "Step": "scoring.align.alignment",
    "Stored": "lm.stored",
    "Sweep": "rescoring.sweep",
    "Task": "adaptation.task",
    "TermCounts": "scoring.terms",
    "TimedWord": "lattice.algorithms.timing",
    "TimedWords": "lattice.results",
    "Transcription": "pipeline.transcription",
    "Utterance": "data.data_dir",
    "Verdict": "scoring.significance",
    "Vocabulary": "text.vocabulary",
    "VoskAdaptation": "decoders.vosk.command",
    "Weights": "lattice.algorithms.search",
    "adapt": "adaptation.adapt",
    "align": "scoring.score",
    "assume_encoding": "_internal.files",
    "best_path": "rescoring.sweep",
    "check": "lm.check",
    "compare": "scoring.compare",
    "compile": "lm.commands",
    "convert": "lattice.conversion",
    "csrfilt": "scoring.glm",
    "ctm": "lattice.commands",
    "decode": "decoders.first_pass",
    "demo": "pipeline.demo",
    "fine_tune": "lm.fine_tune",
    "format_lang": "lm.formats.lang",
    "install_recipe": "decoders.kaldi.install",
    "load_model": "lm.formats.storage",
    "mbr": "lattice.commands",
    "mix": "lm.mix",
    "nbest": "lattice.conversion",
    "normalize": "lm.normalize",
    "oracle": "lattice.oracle_command",
    "perplexity": "lm.commands",
    "posteriors": "lattice.commands",
    "prune": "lm.prune",
    "read_samples": "data.audio",
    "report": "pipeline.report.command",
    "rescore": "rescoring.command",
    "run": "pipeline.run",
    "save_model": "lm.formats.storage",
    "sclite": "scoring.reports.sclite.command",
    "score": "scoring.score",
    "select": "adaptation.select",
    "sweep": "rescoring.sweep",
    "to_fst": "lm.formats.fst_objects",
    "train": "lm.train",
    "train_domains": "lm.maxent.hierarchy",
    "transcribe": "pipeline.transcribe",
    "use_columns": "data.formats",
    "use_language": "text.normalise.language",
    "vosk": "decoders.vosk.command",
    "warm_up": "pipeline.warm_up.command",
    "write_hypotheses": "decoders.hypotheses",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
