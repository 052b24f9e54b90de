"""Notice errors that are only ways of writing the same words."""

from __future__ import annotations

import logging
import re
import unicodedata

import numpy as np

from lmadapt_asr.scoring.align.alignment import AlignmentArrays
from lmadapt_asr.scoring.compute_wer import count_errors
from lmadapt_asr.scoring.words import decoded

log = logging.getLogger(__name__)

_MANY = 0.1
"""Of the errors. Fewer change a WER by less than its usual margin."""
_SAMPLE = 2000
"""Utterances. They give the share to a point or two, however large the set."""
_NUMERAL = re.compile(r"[0-9]{1,3}(?:,[0-9]{3}){1,3}|[0-9]{1,12}")
_APOSTROPHE = "'"


def warn_of_style(arrays: AlignmentArrays) -> None:
    """Warn if many of the errors would go with case and punctuation, and numerals spelt out."""
    written = [decoded(word.text) for word in arrays.words]
    bare = [_bare(word) for word in written]
    differs = np.array([words != [word] for word, words in zip(written, bare, strict=True)])
    differs[0] = False  # It stands opposite a gap.
    is_error = arrays.operation != ord("C")
    steps = is_error & (differs[arrays.reference.word] | differs[arrays.hypothesis.word])
    utterances = np.unique(np.searchsorted(arrays.start, np.flatnonzero(steps), "right") - 1)
    if not len(utterances):
        return
    sample = utterances[:: len(utterances) // _SAMPLE + 1]
    spans = [slice(*arrays.start[each : each + 2]) for each in sample]
    said, heard = (
        {
            str(at): [x for word in side.word[span].tolist() for x in bare[word]]
            for at, span in enumerate(spans)
        }
        for side in (arrays.reference, arrays.hypothesis)
    )
    saved = sum(int(is_error[span].sum()) for span in spans) - count_errors(said, heard).errors
    saved = round(saved * len(utterances) / len(sample))
    if saved >= _MANY * (errors := int(is_error.sum())):
        log.warning(
            "About %s of the %s errors are only case, punctuation or numerals. To leave those out, "
            "pass --normalize english, or --normalize basic for other languages.",
            *(f"{min(saved, errors):,}", f"{errors:,}"),
        )


def _bare(word: str) -> list[str]:
    """The words that it says. An apostrophe within one tells "it's" from "its"."""
    if word.isalpha() or word.startswith(("<", "[")):
        return [word.casefold()]
    word = _NUMERAL.sub(_spelt, word.casefold().replace("’", _APOSTROPHE))
    kept = (" " if x != _APOSTROPHE and unicodedata.category(x)[0] == "P" else x for x in word)
    return list(filter(None, (each.strip(_APOSTROPHE) for each in "".join(kept).split())))


def _spelt(numeral: re.Match[str]) -> str:
    from num2words import num2words

    return f" {num2words(int(numeral[0].replace(',', '')))} ".replace(" and ", " ")
