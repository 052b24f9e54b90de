"""Made-up output of a CTC model."""

import string

import numpy as np

from lmadapt_asr import Corpus, train

LETTERS = ["<blank>", "|", *string.ascii_lowercase, "'"]
LINES = ["the cat sat", "the cat sat on the mat", "a dog sat", "the dog ate", "the cat ate"]


def small_model(lines=LINES):
    return train(Corpus.from_lines(lines))


def heard(columns, width, doubt=1e-6):
    """Log probabilities in which each frame is sure of one column, or torn as a dict says."""
    rows = np.full((len(columns), width), doubt)
    for row, column in zip(rows, columns, strict=True):
        for each, share in (column if isinstance(column, dict) else {column: 1}).items():
            row[each] = share
    return np.log(rows / rows.sum(axis=1, keepdims=True)).astype(np.float32)


def spoken(frames, **options):
    """A frame for each character, `_` being the blank. `?` is likelier an o than an a."""
    special = {"_": 0, " ": 1, "?": {LETTERS.index("o"): 0.6, LETTERS.index("a"): 0.4}}
    columns = [special[each] if each in special else LETTERS.index(each) for each in frames]
    return heard(columns, len(LETTERS), **options)


def mumbled(seed, frames="_the_ cat sat__ on  the mat_ the dog ate zebra_"):
    """The same with so much noise that a search has many rivals."""
    noise = np.random.default_rng(seed).normal(0, 2, (len(frames), len(LETTERS)))
    scores = spoken(frames, doubt=3e-3) + noise
    return scores - np.logaddexp.reduce(scores, axis=1, keepdims=True)
