"""The domain's unigram distribution, from little text."""

from __future__ import annotations

import numpy as np

from lmadapt_asr.arrays import Float64s
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import UNK


def fill_up_unigram(text: Corpus, background: Float64s) -> Float64s:
    """Absolute discounting that backs off to `background` (Klakow 2006, eq. 4)::

        P(w) = max(N(w) - d, 0) / N + alpha * background(w)

    with d = n1 / (n1 + 2 n2), and alpha what is left. Unknown words are not counted.
    """
    counts = text.word_counts()
    counts[UNK] = 0
    once, twice = (np.count_nonzero(counts == times) for times in (1, 2))
    discount = once / (once + 2 * twice) if once and twice else 0.75
    kept = np.maximum(counts - discount, 0) / counts.sum()
    return kept + (1 - kept.sum()) * background
