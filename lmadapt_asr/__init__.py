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
    from lmadapt_asr.data.formats import use_columns
    from lmadapt_asr.decoders.first_pass import FirstPass, decode
    from lmadapt_asr.decoders.kaldi.install import install_recipe
    from lmadapt_asr.decoders.vosk.command import VoskAdaptation, vosk
    from lmadapt_asr.errors import InputError, LmadaptError
    from lmadapt_asr.lattice.commands import ctm, mbr, oracle, posteriors
    from lmadapt_asr.lattice.conversion import convert, nbest
    from lmadapt_asr.lm.check import Findings, check
    from lmadapt_asr.lm.commands import compile, perplexity
    from lmadapt_asr.lm.formats.fst_objects import to_fst
    from lmadapt_asr.lm.formats.lang import format_lang
    from lmadapt_asr.lm.formats.storage import load_model, save_model
    from lmadapt_asr.lm.maxent.hierarchy import train_domains
    from lmadapt_asr.lm.mix import Mix, mix
    from lmadapt_asr.lm.perplexity import Perplexity
    from lmadapt_asr.lm.protocol import DocumentModel, LanguageModel
    from lmadapt_asr.lm.prune import Pruning, prune
    from lmadapt_asr.lm.stored import Stored
    from lmadapt_asr.lm.train import train
    from lmadapt_asr.pipeline.demo import demo
    from lmadapt_asr.pipeline.report.command import report
    from lmadapt_asr.pipeline.results import Results
    from lmadapt_asr.pipeline.run import run
    from lmadapt_asr.pipeline.transcribe import transcribe
    from lmadapt_asr.pipeline.transcription import Transcription
    from lmadapt_asr.rescoring.command import rescore
    from lmadapt_asr.rescoring.sweep import best_path, sweep
    from lmadapt_asr.scoring.align.alignment import Alignment, Alignments
    from lmadapt_asr.scoring.compare import Comparison, compare
    from lmadapt_asr.scoring.counts import ErrorCounts
    from lmadapt_asr.scoring.glm import csrfilt
    from lmadapt_asr.scoring.reports.sclite.command import sclite
    from lmadapt_asr.scoring.score import align, score
    from lmadapt_asr.text.corpus import Corpus
    from lmadapt_asr.text.vocabulary import Vocabulary

__version__ = "0.1.0"

__all__ = [
    "Adaptation",
    "Alignment",
    "Alignments",
    "Comparison",
    "Corpus",
    "DocumentModel",
    "ErrorCounts",
    "Findings",
    "FirstPass",
    "InputError",
    "LanguageModel",
    "LmadaptError",
    "Mix",
    "Perplexity",
    "Pruning",
    "Results",
    "Selection",
    "Stored",
    "Task",
    "Transcription",
    "Vocabulary",
    "VoskAdaptation",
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
    "format_lang",
    "install_recipe",
    "load_model",
    "mbr",
    "mix",
    "nbest",
    "oracle",
    "perplexity",
    "posteriors",
    "prune",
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
    "vosk",
]

_MODULE_OF = {
    "Adaptation": "adaptation.task",
    "Alignment": "scoring.align.alignment",
    "Alignments": "scoring.align.alignment",
    "Comparison": "scoring.compare",
    "Corpus": "text.corpus",
    "DocumentModel": "lm.protocol",
    "ErrorCounts": "scoring.counts",
    "Findings": "lm.check",
    "FirstPass": "decoders.first_pass",
    "InputError": "errors",
    "LanguageModel": "lm.protocol",
    "LmadaptError": "errors",
    "Mix": "lm.mix",
    "Perplexity": "lm.perplexity",
    "Pruning": "lm.prune",
    "Results": "pipeline.results",
    "Selection": "adaptation.select",
    "Stored": "lm.stored",
    "Task": "adaptation.task",
    "Transcription": "pipeline.transcription",
    "Vocabulary": "text.vocabulary",
    "VoskAdaptation": "decoders.vosk.command",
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
    "format_lang": "lm.formats.lang",
    "install_recipe": "decoders.kaldi.install",
    "load_model": "lm.formats.storage",
    "mbr": "lattice.commands",
    "mix": "lm.mix",
    "nbest": "lattice.conversion",
    "oracle": "lattice.commands",
    "perplexity": "lm.commands",
    "posteriors": "lattice.commands",
    "prune": "lm.prune",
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
    "vosk": "decoders.vosk.command",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
