"""`train`: estimate a model from text."""

from __future__ import annotations

import logging
from concurrent.futures import Executor
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from lmadapt_asr._internal.files import StrPath, read_lines
from lmadapt_asr._internal.plugins import Registry
from lmadapt_asr._internal.scratch import parse_size
from lmadapt_asr.data.domain_text import read_domain_text
from lmadapt_asr.data.formats import format_of, open_source
from lmadapt_asr.data.piece_text import PieceReader
from lmadapt_asr.data.text_files import TextSource, text_files
from lmadapt_asr.data.text_source import resolved
from lmadapt_asr.errors import InputError, LmadaptError
from lmadapt_asr.lm.ngram.counting import count_ngrams
from lmadapt_asr.lm.ngram.sharded_counting import count_in_shards
from lmadapt_asr.lm.ngram.smoothing import SMOOTHING_METHODS, smooth
from lmadapt_asr.lm.perplexity import measure_perplexity
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.normalise.normalizer import Normalizer
from lmadapt_asr.text.repeats import NATURAL_SHARE, repeats_of, share_of_tokens
from lmadapt_asr.text.vocabulary import Vocabulary, vocabulary_of

log = logging.getLogger(__name__)

TRAINERS = Registry(
    "training method",
    "lmadapt.trainers",
    {
        **dict.fromkeys(SMOOTHING_METHODS, "lmadapt_asr.lm.ngram.smoothing:smooth"),
        "maxent": "lmadapt_asr.lm.maxent.training:train_maxent",
        "maxent-triggers": "lmadapt_asr.lm.maxent.training:train_with_triggers",
        "adaptive-maxent": "lmadapt_asr.lm.cache.training:train_adaptive_maxent",
    },
)
"""But for the smoothing methods, each takes ``(corpus, *, order, dev, jobs, **parameters)``."""

_CLUSTER_MEMORY = "2G"
_SAMPLE_LINES = 10_000


def train(
    text: TextSource,
    *,
    method: str = "kneser-ney",
    order: int = 3,
    vocab: StrPath | Vocabulary | None = None,
    dev: TextSource | None = None,
    normalize: bool = True,
    tokenizer: StrPath | None = None,
    memory: int | str | None = None,
    executor: Executor | None = None,
    jobs: int | None = None,
    **parameters: float,
) -> LanguageModel:
    """Estimate a model of `text`.

    Args:
        text: A file or folder, a list of them, a list of sentences, or a `Corpus`.
        method: ``kneser-ney``, ``witten-bell`` or ``absolute`` for a back-off model; or ``maxent``,
            ``maxent-triggers`` or ``adaptive-maxent``.
        order: The longest n-gram.
        vocab: A word list, a ``words.txt`` or a `Vocabulary`. Other words count as ``<unk>``.
        dev: Held-out text, which tunes and is never counted.
        normalize: Whether raw prose is split into sentences and normalised.
        tokenizer: A recogniser's tokenizer, for a model of its pieces. See docs/pieces.md.
        memory: Beyond this, in bytes or as ``"500M"``, counting goes to disk. It is for back-off
            models of files, and does not change the result.
        executor: Where to count shards of such files. Nor does this change it.
        jobs: Cores to use; by default all.
        **parameters: Those of a maximum-entropy method.

    Returns:
        The model. `save_model` writes it.

    Raises:
        InputError: A file cannot be read, or holds no words.
        LmadaptError: There is no such method, or the options do not fit it.

    Example:
        >>> import lmadapt_asr as lm
        >>> lm.train(["Ease the sheet.", "Ease the jib!"], order=2).vocabulary.words
        ['<unk>', '<s>', '</s>', 'ease', 'the', 'sheet', 'jib']
    """
    if "output" in parameters:
        raise LmadaptError("train() has no output: it returns the model. Pass that to save_model.")
    text = resolved(text)
    trainer = TRAINERS.function(method, parameters)
    if trainer is smooth and parameters:
        raise LmadaptError(f"The training method {method} has no parameters.")
    vocabulary = None if vocab is None else vocabulary_of(vocab)
    read = partial(read_domain_text, vocabulary=vocabulary, normalize=normalize, jobs=jobs)
    if tokenizer is not None:
        if vocab is not None or memory is not None or executor is not None:
            raise LmadaptError("--tokenizer does not go with --vocab, --memory or --scheduler.")
        read = partial(PieceReader.open(tokenizer).read, normalize=normalize)
    held_out = None if dev is None else read(dev)
    model: LanguageModel
    if memory is not None or executor is not None:
        if trainer is not smooth or isinstance(text, Corpus):
            raise LmadaptError("--memory and --scheduler are for back-off models of text files.")
        files = [file for path in text for file in text_files(path)]
        if normalize:
            _require_normalized(files, vocabulary)
        limit = parse_size(_CLUSTER_MEMORY if memory is None else memory)
        model = smooth(count_in_shards(files, order, vocabulary, limit, executor), method, jobs)
    else:
        corpus = read(text) if vocabulary is None else read(text).in_vocabulary(vocabulary)
        held_out = None if held_out is None else _new_part(held_out, corpus)
        if trainer is smooth:
            model = smooth(count_ngrams(corpus, order, jobs=jobs), method, jobs)
        else:
            tuning = None if held_out is None else held_out.in_vocabulary(corpus.vocabulary)
            model = trainer(corpus, order=order, dev=tuning, jobs=jobs, **parameters)
    if held_out is not None:
        log.info("On dev: %s", measure_perplexity(model, held_out, jobs))
    return model


def _new_part(dev: Corpus, text: Corpus) -> Corpus | None:
    """`dev` without what it copies from `text`; None if that is most of it."""
    is_copy = repeats_of(text, dev.in_vocabulary(text.vocabulary))
    if (share := share_of_tokens(dev, is_copy)) <= NATURAL_SHARE:
        return dev
    left_out = "that part" if share < 0.5 else "it"
    log.warning(
        "%.0f%% of the dev text is also in the text: %s is not used.", 100 * share, left_out
    )
    return dev.subset(np.flatnonzero(~is_copy)) if share < 0.5 else None


def _require_normalized(files: list[Path], vocabulary: Vocabulary | None) -> None:
    """Shards are counted as they stand, which must not quietly give another model."""
    normalizer = Normalizer(vocabulary)
    for file in filter(Path.is_file, files):
        remedy = "Leave out --memory and --scheduler, or pass --no-normalize."
        if found := format_of(open_source(file)):
            raise InputError(file, f"is {found.name}, which is read in memory only", remedy)
        steps: dict[str, None] = {}
        normalizer.normalize(Corpus.from_lines(islice(read_lines(file), _SAMPLE_LINES)), steps)
        if steps:
            raise InputError(file, "needs normalising, which is done in memory only", remedy)
