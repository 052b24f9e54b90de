"""`write_hypotheses`: the end of a decoder plug-in whose recogniser gives text and scores."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lattice.formats.directory import write_directory
from lmadapt_asr.lattice.formats.lattice_format import Destination
from lmadapt_asr.lattice.formats.nbest.lists import (
    TOTAL_SCORES,
    Hypothesis,
    NBestList,
    checked_score,
)
from lmadapt_asr.lattice.formats.spelt import SpeltWords
from lmadapt_asr.lattice.lattice import FRAME_SECONDS, Lattice


def write_hypotheses(
    output: StrPath,
    hypotheses: Mapping[str, Iterable[tuple[str, float]]],
    *,
    seconds: Mapping[str, float] | None = None,
) -> None:
    """Write N-best lists as a decode directory, which every other function can read.

    Args:
        output: The directory to write.
        hypotheses: For each utterance's id, pairs of a text and its score: a natural log
            probability, so that higher is better. An utterance that failed has none.
        seconds: The length of each utterance. A ctm then spreads the words evenly over it.

    Raises:
        InputError: `output` holds something other than a decode directory.
        LmadaptError: An id holds white space, or a hypothesis is not a text and a finite number.

    Example:
        >>> from lmadapt_asr import best_path
        >>> write_hypotheses("decoded", {"u1": [("a hat", -2.0), ("a cat", -1.5)]})
        >>> best_path("decoded")
        {'u1': ['a', 'cat']}
    """
    symbols = SpeltWords()

    def lattice(key: str) -> Lattice:
        try:
            if str(key).split() != [key]:
                raise ValueError("its id is not one word")
            frames = np.ones(round((seconds or {}).get(key, 0) / FRAME_SECONDS), np.int32)
            found = [
                Hypothesis(symbols.labels_of(text), 0, -checked_score(score), frames)
                for text, score in hypotheses[key]
            ]
        except (ValueError, TypeError, AttributeError, OverflowError) as error:
            raise LmadaptError(
                f"The list {key!r} is bad: {error}. Give pairs like ('a cat', -1.5)."
            ) from None
        return NBestList(key, found).lattice()

    lattices = list(map(lattice, hypotheses))
    write_directory(lattices, Destination(output, symbols, TOTAL_SCORES, plain=False))
