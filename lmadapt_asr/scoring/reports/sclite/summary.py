"""The reports ``sum`` and ``rsum``: a row for each speaker, in percent or in counts."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from lmadapt_asr._internal.arrays import Int64s
from lmadapt_asr.scoring.align.alignment import AlignmentArrays
from lmadapt_asr.scoring.align.cheapest import CORRECT, DELETION
from lmadapt_asr.scoring.reports.sclite.box import PAGE_WIDTH, centred, draw_table, percent, rounded

_LEAST_CONFIDENCE, _MOST_CONFIDENCE = 0.0000001, 0.9999999
_NO_WORDS_NOTE = b"""
* No Reference words for this/these speaker(s).  Word counts supplied
  rather than percents.
# No Reference words for this/these speaker(s).  NCE not computable.
+ Speaker(s) with no reference data is ignored
"""


def summary(arrays: AlignmentArrays, title: bytes, raw: bool = False) -> bytes:
    tally, speakers = arrays.tally(), arrays.speakers()
    groups = [*speakers.values(), list(range(len(tally)))]
    *rows, total = (_figures(tally[group], raw) for group in groups)
    unit = b"# Chr" if arrays.rules.characters else b"# Wrd"
    header = [b" SPKR", b" # Snt", unit, b"Corr", b" Sub", b" Del", b" Ins", b" Err", b"S.Err"]
    if not raw and not total[1]:
        total[2:7] = [0] * 5
    body = [
        [b" %s " % name, *_cells(row, raw, marked=not raw and not row[1])]
        for name, row in zip(speakers, rows, strict=True)
    ]
    body.append([b" Sum" if raw else b" Sum/Avg", *_cells(total, raw, marked=False)])

    columns = [list(column) for column in zip(*rows, strict=True)]
    wordless = [] if raw else [index for index, row in enumerate(rows) if not row[1]]
    for column in columns[2:7]:
        _leave_out(column, wordless)
    forms = [b"%5.1f "] * 2 + [b"%5.1f+" if wordless else b"%5.1f "] * 5 + [b"%5.1f "]
    footer = [[b" Mean "], [b" S.D. "], [b"Median"]]
    for column, form in zip(columns, forms, strict=True):
        for cells, value in zip(footer, _statistics(column), strict=True):
            cells.append(form % rounded(value, 1))

    if arrays.hypothesis.has_confidences:
        header.append(b"NCE")
        entropies = normalised_cross_entropies(arrays, tally, groups)
        for cells, value, has_words in zip(body, entropies, [*columns[1], 1], strict=True):
            cells.append(b"%7.3f " % rounded(value, 3) if has_words else b"# ")
        for cells, value in zip(footer, _statistics(entropies[:-1]), strict=True):
            cells.append((b"%7.3f#" if wordless else b"%7.3f ") % rounded(value, 3))
    heading = b"\n\n\n%s\n\n" % centred(b"SYSTEM SUMMARY PERCENTAGES by SPEAKER", PAGE_WIDTH)
    return heading + draw_table(title, header, body, footer) + _NO_WORDS_NOTE * bool(wordless)


def _figures(tally: Int64s, raw: bool) -> list[float]:
    """Sentences, words, the five word figures, and sentence errors."""
    counts = tally.sum(axis=0).tolist()
    words, wrong = sum(counts[:3]), int(tally[:, 1:].any(axis=1).sum())
    counts.append(sum(counts[1:]))
    if words and not raw:
        counts = [percent(count, words) for count in counts]
    return [len(tally), words, *counts, wrong if raw else percent(wrong, len(tally))]


def _cells(figures: list[float], raw: bool, marked: bool) -> list[bytes]:
    cells = [b"%5.0f " % one if raw else b"%5.1f " % rounded(one, 1) for one in figures[2:]]
    if marked:
        cells[:5] = [b"%5.0f*" % count for count in figures[2:7]]
    return [b"%5d" % figures[0], b"%5d" % figures[1], *cells]


def _leave_out(column: list[float], places: list[int]) -> None:
    """sclite closes each gap before it looks for the next, and so can drop a neighbour instead."""
    size = len(column) - len(places)
    for place in places:
        del column[place : place + 1]
    del column[size:]


def _statistics(values: Sequence[float]) -> tuple[float, float, float]:
    """Mean, standard deviation and median. Sums run in order, since a last bit can round a tie."""
    if not values:
        return 0.0, 0.0, 0.0
    numbers = np.array(values, float)
    with np.errstate(all="ignore"):
        mean = np.cumsum(numbers)[-1] / len(values)
        spread = np.cumsum((numbers - mean) ** 2)[-1]
        deviation = np.sqrt(spread / (len(values) - 1)) if spread else 0.0
    ordered = _merge_sorted(list(values))
    median = (ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2
    return float(mean), float(deviation), median


def _merge_sorted(values: list[float]) -> list[float]:
    """Sorted; but where a NaN lands depends on the method, and this is the C library's."""
    if len(values) < 2 or not any(map(math.isnan, values)):
        return sorted(values)
    half, merged = len(values) // 2, []
    left, right = _merge_sorted(values[:half]), _merge_sorted(values[half:])
    while left and right:
        merged.append((right if left[0] > right[0] else left).pop(0))
    return merged + left + right


def normalised_cross_entropies(
    arrays: AlignmentArrays, tally: Int64s, groups: list[list[int]]
) -> list[float]:
    """NCE of each group of utterances: (H + Σ_right log₂ c + Σ_wrong log₂(1 - c)) / H.

    H = -n log₂ p - (N - n) log₂(1 - p), where n of the N hypothesis words are right and p = n / N.
    """
    assert arrays.hypothesis.timing is not None
    has_text = np.array([bool(word.text) for word in arrays.words])
    heard = (arrays.operation != DELETION) & has_text[arrays.hypothesis.word]
    confidence = arrays.hypothesis.timing[:, 2].clip(_LEAST_CONFIDENCE, _MOST_CONFIDENCE)
    bits = np.log2(np.where(arrays.operation == CORRECT, confidence, 1 - confidence))
    owner = np.repeat(np.arange(len(tally)), np.diff(arrays.start))[heard]
    sums = np.bincount(owner, bits[heard], len(tally))
    words, values = np.bincount(owner, minlength=len(tally)), []
    for group in groups:
        right, substituted, _, inserted = tally[group].sum(axis=0)
        with np.errstate(all="ignore"):
            share = right / (right + substituted + inserted)
            entropy = -right * np.log2(share) - (substituted + inserted) * np.log2(1 - share)
            is_defined = group is groups[-1] or words[group].any()
            values.append(float((entropy + sums[group].sum()) / entropy) if is_defined else 0.0)
    return values
