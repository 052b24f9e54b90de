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
    from lmadapt_asr.errors import InputError, LmadaptError
    from lmadapt_asr.files import assume_encoding
    from lmadapt_asr.lm.perplexity import Perplexity
    from lmadapt_asr.lm.protocol import DocumentModel, LanguageModel
    from lmadapt_asr.models.commands import compile, perplexity
    from lmadapt_asr.models.fst_objects import to_fst
    from lmadapt_asr.models.mixing import Mix, mix
    from lmadapt_asr.models.pruning import Pruning, prune
    from lmadapt_asr.models.storage import load_model, save_model
    from lmadapt_asr.models.training import train
    from lmadapt_asr.pipeline.demo import demo
    from lmadapt_asr.pipeline.loop import run
    from lmadapt_asr.pipeline.results import Results
    from lmadapt_asr.rescoring.command import rescore
    from lmadapt_asr.rescoring.tuning import best_path, sweep
    from lmadapt_asr.scoring.counts import ErrorCounts
    from lmadapt_asr.scoring.score import score
    from lmadapt_asr.text.corpus import Corpus
    from lmadapt_asr.text.vocabulary import Vocabulary

__version__ = "0.1.0"

__all__ = [
    "Adaptation",
    "Corpus",
    "DocumentModel",
    "ErrorCounts",
    "InputError",
    "LanguageModel",
    "LmadaptError",
    "Mix",
    "Perplexity",
    "Pruning",
    "Results",
    "Selection",
    "Task",
    "Vocabulary",
    "adapt",
    "assume_encoding",
    "best_path",
    "compile",
    "decode",
    "demo",
    "load_model",
    "mix",
    "perplexity",
    "prune",
    "rescore",
    "run",
    "save_model",
    "score",
    "select",
    "sweep",
    "to_fst",
    "train",
]

_MODULE_OF = {
    "Adaptation": "adaptation.task",
    "Corpus": "text.corpus",
    "DocumentModel": "lm.protocol",
    "ErrorCounts": "scoring.counts",
    "InputError": "errors",
    "LanguageModel": "lm.protocol",
    "LmadaptError": "errors",
    "Mix": "models.mixing",
    "Perplexity": "lm.perplexity",
    "Pruning": "models.pruning",
    "Results": "pipeline.results",
    "Selection": "adaptation.select_command",
    "Task": "adaptation.task",
    "Vocabulary": "text.vocabulary",
    "adapt": "adaptation.methods",
    "assume_encoding": "files",
    "best_path": "rescoring.tuning",
    "compile": "models.commands",
    "decode": "decoders.first_pass",
    "demo": "pipeline.demo",
    "load_model": "models.storage",
    "mix": "models.mixing",
    "perplexity": "models.commands",
    "prune": "models.pruning",
    "rescore": "rescoring.command",
    "run": "pipeline.loop",
    "save_model": "models.storage",
    "score": "scoring.score",
    "select": "adaptation.select_command",
    "sweep": "rescoring.tuning",
    "to_fst": "models.fst_objects",
    "train": "models.training",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
