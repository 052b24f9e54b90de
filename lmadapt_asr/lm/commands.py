"""`perplexity` and `compile`."""

from __future__ import annotations

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.data.domain_text import read_domain_text
from lmadapt_asr.data.text_files import TextSource
from lmadapt_asr.lm.formats.storage import (
    ModelSource,
    check_output,
    load_model,
    save_model,
    words_beside,
)
from lmadapt_asr.lm.perplexity import Perplexity, measure_perplexity


def perplexity(
    model: ModelSource,
    text: TextSource,
    *,
    words: StrPath | None = None,
    normalize: bool = True,
    jobs: int | None = None,
) -> Perplexity:
    """Sentence ends count. Unknown words do not, and stand as ``<unk>`` in the history."""
    loaded = load_model(model, words=words, jobs=jobs)
    corpus = read_domain_text(text, loaded.vocabulary, normalize=normalize)
    return measure_perplexity(loaded, corpus, jobs)


def compile(
    model: ModelSource, output: StrPath, *, words: StrPath | None = None, jobs: int | None = None
) -> None:
    """Write `model` in the format that `output` ends in: ``G.fst``, for one, over `words`."""
    check_output(output, model, words)
    own_words = words_beside(model)
    loaded = load_model(model, words=own_words or words, jobs=jobs)
    save_model(loaded, output, words=words or own_words, jobs=jobs)
