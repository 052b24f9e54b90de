"""`train`: estimate a model from text."""

from __future__ import annotations

import logging

from lmadapt_asr.files import StrPath
from lmadapt_asr.lm.perplexity import measure_perplexity
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.ngram.counting import count_ngrams
from lmadapt_asr.ngram.smoothing import smooth
from lmadapt_asr.text.corpus import TextSource, read_corpus
from lmadapt_asr.text.vocabulary import Vocabulary, read_vocabulary

log = logging.getLogger(__name__)


def train(
    text: TextSource,
    *,
    method: str = "kneser-ney",
    order: int = 3,
    vocab: StrPath | Vocabulary | None = None,
    dev: TextSource | None = None,
    jobs: int | None = None,
) -> LanguageModel:
    """Estimate a model of `text` by ``kneser-ney``, ``witten-bell`` or ``absolute`` smoothing.

    With `vocab`, a word list or a ``words.txt``, other words are counted as ``<unk>``. `dev` is
    never counted; its perplexity is logged.
    """
    corpus = read_corpus(text)
    held_out = None if dev is None else read_corpus(dev)
    if vocab is not None:
        corpus = corpus.in_vocabulary(
            vocab if isinstance(vocab, Vocabulary) else read_vocabulary(vocab)
        )
    model = smooth(count_ngrams(corpus, order), method, jobs)
    if held_out is not None:
        log.info("On dev: %s", measure_perplexity(model, held_out, jobs))
    return model
