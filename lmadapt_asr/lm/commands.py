"""`perplexity` and `compile`."""

from __future__ import annotations

import os

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.data.domain_text import read_domain_text
from lmadapt_asr.data.text_files import TextSource
from lmadapt_asr.lm.formats.storage import (
    ModelSource,
    check_output,
    load_model,
    new_pronunciations,
    save_model,
    words_beside,
)
from lmadapt_asr.lm.neural.loading import open_network
from lmadapt_asr.lm.neural.model import NeuralModel
from lmadapt_asr.lm.neural.places import is_neural
from lmadapt_asr.lm.neural.reader import Reader
from lmadapt_asr.lm.neural.spelling import is_spoken
from lmadapt_asr.lm.perplexity import Perplexity, measure_perplexity
from lmadapt_asr.text.lexicon import keep_beside
from lmadapt_asr.text.vocabulary import Vocabulary


def perplexity(
    model: ModelSource,
    text: TextSource,
    *,
    words: StrPath | None = None,
    normalize: bool = True,
    jobs: int | None = None,
) -> Perplexity:
    """Measure how well a model predicts text.

    Sentence ends count. Unknown words do not, and stand as ``<unk>`` in the history.

    Args:
        model: A model, or anything else that `load_model` takes. Or a neural model's GGUF file
            or folder, to which no word is unknown.
        text: A file or folder, a list of them, a list of sentences, or a `Corpus`.
        words: The ``words.txt``, if `model` is a grammar with none beside it.
        normalize: Whether to bring the text to the model's case, punctuation and numerals.
        jobs: Cores to use; by default all.

    Returns:
        A `Perplexity`, with the counts of words and of unknown words.

    Raises:
        InputError: A file cannot be read, or holds no words.
        LmadaptError: `model` is no model, or `text` no text.

    Example:
        >>> import lmadapt_asr as lm
        >>> model = lm.train(["ease the sheet", "ease the jib"], order=2)
        >>> result = lm.perplexity(model, ["Ease the main sheet!"])
        >>> result.words, result.oovs
        (4, 1)
    """
    if isinstance(model, str | os.PathLike) and is_neural(model):
        corpus = read_domain_text(text, None, normalize=normalize)
        known = Vocabulary(filter(is_spoken, corpus.vocabulary.words))
        return measure_perplexity(NeuralModel(Reader(open_network(model, jobs)), known), corpus)
    loaded = load_model(model, words=words, jobs=jobs)
    corpus = read_domain_text(text, loaded, normalize=normalize, jobs=jobs)
    return measure_perplexity(loaded, corpus, jobs)


def compile(
    model: ModelSource, output: StrPath, *, words: StrPath | None = None, jobs: int | None = None
) -> None:
    """Compile a model for a decoder, or convert it.

    Args:
        model: A model, or anything else that `load_model` takes.
        output: Its ending picks the format, as for `save_model`.
        words: The ``words.txt`` whose labels a grammar takes. By default a grammar keeps its own.
        jobs: Cores to use; by default all.

    Raises:
        InputError: A file cannot be read, or `output` names no format or would replace an input.
        LmadaptError: The format holds only back-off models, and this is not one.

    Example:
        >>> import lmadapt_asr as lm
        >>> model = lm.train(["ease the sheet", "ease the jib"], order=2)
        >>> lm.compile(model, "G.fst")
        >>> lm.compile("G.fst", "boat.arpa")
        >>> lm.load_model("boat.arpa").order
        2
    """
    check_output(output, model, words)
    own_words = words_beside(model)
    loaded = load_model(model, words=own_words or words, jobs=jobs)
    keep_beside(output, new_pronunciations(model))
    save_model(loaded, output, words=words or own_words, jobs=jobs)
