"""Adapt a speech recogniser's language model to a new domain.

The names in `__all__` are the public interface; the modules behind them may change. Each is
imported on first use, so that ``import lmadapt_asr`` costs nothing.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lmadapt_asr.adaptation.methods import adapt
    from lmadapt_asr.adaptation.task import Adaptation
    from lmadapt_asr.decoders.first_pass import decode
    from lmadapt_asr.errors import InputError, LmadaptError
    from lmadapt_asr.lm.perplexity import Perplexity
    from lmadapt_asr.lm.protocol import LanguageModel
    from lmadapt_asr.models.commands import compile, perplexity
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
    "ErrorCounts",
    "InputError",
    "LanguageModel",
    "LmadaptError",
    "Perplexity",
    "Results",
    "Vocabulary",
    "adapt",
    "best_path",
    "compile",
    "decode",
    "demo",
    "load_model",
    "perplexity",
    "rescore",
    "run",
    "save_model",
    "score",
    "sweep",
    "train",
]

_MODULE_OF = {
    "Adaptation": "adaptation.task",
    "Corpus": "text.corpus",
    "ErrorCounts": "scoring.counts",
    "InputError": "errors",
    "LanguageModel": "lm.protocol",
    "LmadaptError": "errors",
    "Perplexity": "lm.perplexity",
    "Results": "pipeline.results",
    "Vocabulary": "text.vocabulary",
    "adapt": "adaptation.methods",
    "best_path": "rescoring.tuning",
    "compile": "models.commands",
    "decode": "decoders.first_pass",
    "demo": "pipeline.demo",
    "load_model": "models.storage",
    "perplexity": "models.commands",
    "rescore": "rescoring.command",
    "run": "pipeline.loop",
    "save_model": "models.storage",
    "score": "scoring.score",
    "sweep": "rescoring.tuning",
    "train": "models.training",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
