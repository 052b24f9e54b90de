"""`perplexity` and `compile`."""

from __future__ import annotations

from lmadapt_asr.files import StrPath
from lmadapt_asr.lm.perplexity import Perplexity, measure_perplexity
from lmadapt_asr.models.storage import ModelSource, check_output, load_model, save_model
from lmadapt_asr.text.corpus import TextSource, read_corpus


def perplexity(model: ModelSource, text: TextSource, *, jobs: int | None = None) -> Perplexity:
    """Sentence ends count. Unknown words do not, and stand as ``<unk>`` in the history."""
    return measure_perplexity(load_model(model, jobs=jobs), read_corpus(text), jobs)


def compile(
    model: ModelSource, output: StrPath, *, words: StrPath | None = None, jobs: int | None = None
) -> None:
    """Write `model` in the format that `output` ends in: ``G.fst``, for one, over `words`."""
    check_output(output, model, words)
    save_model(load_model(model, jobs=jobs), output, words=words, jobs=jobs)
