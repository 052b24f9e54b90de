"""Cut the alignment of a whole recording where its reference was cut."""

from __future__ import annotations

from collections.abc import Sequence
from difflib import SequenceMatcher
from itertools import chain, pairwise

import numpy as np

from lmadapt_asr._internal.arrays import Int64s, offsets_of, ranges
from lmadapt_asr.scoring.align.alignment import AlignmentArrays


def cut_at_reference(arrays: AlignmentArrays, parts: Sequence[Sequence[bytes]]) -> AlignmentArrays:
    """`arrays` with an utterance for each of `parts`: the texts that each reference was made of.

    The errors stay as they are. An insertion between two parts goes to the first.
    """
    starts, rules = [], arrays.rules
    for texts, (first, stop) in zip(parts, pairwise(arrays.start.tolist()), strict=True):
        starts.append([first])
        if len(texts) == 1:
            continue
        steps = first + np.flatnonzero(arrays.operation[first:stop] != ord("I"))
        aligned = [arrays.words[word].text for word in arrays.reference.word[steps].tolist()]
        words = [text.split() for text in texts]
        if rules.characters:
            words = [rules.encoding.characters(b"".join(each)) for each in words]
        starts.append(np.append(steps, stop)[_ends(words, aligned)[:-1]].tolist())
    return arrays._replace(start=np.array([*chain(*starts), arrays.start[-1]], np.int64))


def in_order(arrays: AlignmentArrays, order: Int64s) -> AlignmentArrays:
    """`arrays`, which has no times, with its utterances in this `order`."""
    sizes = np.diff(arrays.start)[order]
    steps = ranges(arrays.start[order], sizes)
    return arrays._replace(
        utterances=[arrays.utterances[each] for each in order],
        start=offsets_of(sizes),
        operation=arrays.operation[steps],
        reference=arrays.reference._replace(word=arrays.reference.word[steps]),
        hypothesis=arrays.hypothesis._replace(word=arrays.hypothesis.word[steps]),
    )


def _ends(parts: list[list[bytes]], whole: list[bytes]) -> Int64s:
    """Where each part ends in `whole`, which a normaliser or an alternation may have changed."""
    ends = np.cumsum([len(part) for part in parts])
    if ends[-1] == len(whole):
        return ends
    blocks = SequenceMatcher(None, [*chain(*parts)], whole).get_matching_blocks()
    known = np.array([(0, 0), *((x.a + at, x.b + at) for x in blocks for at in (0, x.size))])
    return np.interp(ends, known[:, 0], known[:, 1]).round().astype(np.int64)
