"""Adapt a speech recogniser's language model to a new domain.

The names in `__all__` are the public interface; the modules behind them may change. Each is
imported on first use, so that ``import lmadapt_asr`` costs nothing.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lmadapt_asr.adaptation.methods import adapt
    from lmadapt_asr.adaptation.select_command import Selection, select
    from lmadapt_asr.adaptation.task import Adaptation, Task
    from lmadapt_asr.decoders.first_pass import decode
    from lmadapt_asr.decoders.stages import install_recipe
    from lmadapt_asr.decoders.vosk import VoskAdaptation, vosk
    from lmadapt_asr.errors import InputError, LmadaptError
    from lmadapt_asr.files import assume_encoding
    from lmadapt_asr.lattice.commands import ctm, mbr, oracle, posteriors
    from lmadapt_asr.lattice.conversion import convert, nbest
    from lmadapt_asr.lm.perplexity import Perplexity
    from lmadapt_asr.lm.protocol import DocumentModel, LanguageModel
    from lmadapt_asr.lmfile import Stored
    from lmadapt_asr.maxent.hierarchy import train_domains
    from lmadapt_asr.models.checking import Findings, check
    from lmadapt_asr.models.commands import compile, perplexity
    from lmadapt_asr.models.fst_objects import to_fst
    from lmadapt_asr.models.lang import format_lang
    from lmadapt_asr.models.mixing import Mix, mix
    from lmadapt_asr.models.pruning import Pruning, prune
    from lmadapt_asr.models.storage import load_model, save_model
    from lmadapt_asr.models.training import train
    from lmadapt_asr.pipeline.demo import demo
    from lmadapt_asr.pipeline.loop import run
    from lmadapt_asr.pipeline.report.command import report
    from lmadapt_asr.pipeline.results import Results
    from lmadapt_asr.rescoring.command import rescore
    from lmadapt_asr.rescoring.tuning import best_path, sweep
    from lmadapt_asr.scoring.alignment import Alignment, Alignments
    from lmadapt_asr.scoring.compare import Comparison, compare
    from lmadapt_asr.scoring.counts import ErrorCounts
    from lmadapt_asr.scoring.glm import csrfilt
    from lmadapt_asr.scoring.sclite.command import sclite
    from lmadapt_asr.scoring.score import align, score
    from lmadapt_asr.text.corpus import Corpus
    from lmadapt_asr.text.formats import use_columns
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
    "use_columns",
    "vosk",
]

_MODULE_OF = {
    "Adaptation": "adaptation.task",
    "Alignment": "scoring.alignment",
    "Alignments": "scoring.alignment",
    "Comparison": "scoring.compare",
    "Corpus": "text.corpus",
    "DocumentModel": "lm.protocol",
    "ErrorCounts": "scoring.counts",
    "Findings": "models.checking",
    "InputError": "errors",
    "LanguageModel": "lm.protocol",
    "LmadaptError": "errors",
    "Mix": "models.mixing",
    "Perplexity": "lm.perplexity",
    "Pruning": "models.pruning",
    "Results": "pipeline.results",
    "Selection": "adaptation.select_command",
    "Stored": "lmfile",
    "Task": "adaptation.task",
    "Vocabulary": "text.vocabulary",
    "VoskAdaptation": "decoders.vosk",
    "adapt": "adaptation.methods",
    "align": "scoring.score",
    "assume_encoding": "files",
    "best_path": "rescoring.tuning",
    "check": "models.checking",
    "compare": "scoring.compare",
    "compile": "models.commands",
    "convert": "lattice.conversion",
    "csrfilt": "scoring.glm",
    "ctm": "lattice.commands",
    "decode": "decoders.first_pass",
    "demo": "pipeline.demo",
    "format_lang": "models.lang",
    "install_recipe": "decoders.stages",
    "load_model": "models.storage",
    "mbr": "lattice.commands",
    "mix": "models.mixing",
    "nbest": "lattice.conversion",
    "oracle": "lattice.commands",
    "perplexity": "models.commands",
    "posteriors": "lattice.commands",
    "prune": "models.pruning",
    "report": "pipeline.report.command",
    "rescore": "rescoring.command",
    "run": "pipeline.loop",
    "save_model": "models.storage",
    "sclite": "scoring.sclite.command",
    "score": "scoring.score",
    "select": "adaptation.select_command",
    "sweep": "rescoring.tuning",
    "to_fst": "models.fst_objects",
    "train": "models.training",
    "train_domains": "maxent.hierarchy",
    "use_columns": "text.formats",
    "vosk": "decoders.vosk",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
