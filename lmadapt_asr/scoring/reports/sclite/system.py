"""A hypothesis aligned as sclite would, with all that its reports say of it."""

from __future__ import annotations

import logging
import os
import re
import time
from dataclasses import replace
from typing import NamedTuple

from lmadapt_asr.errors import InputError, LmadaptError, some_of
from lmadapt_asr.scoring.align.alignment import Aligner, AlignmentArrays, ScoredUtterance
from lmadapt_asr.scoring.align.recordings import Share, align_segments, align_timed_words
from lmadapt_asr.scoring.inputs import ScoringSource, by_id
from lmadapt_asr.scoring.words import Rules, decoded

log = logging.getLogger(__name__)

_DEFINITION = re.compile(rb"^;; (LABEL|CATEGORY) " + rb'[^"\n]*"([^"\n]*)"' * 3, re.MULTILINE)


class Definition(NamedTuple):
    """A ``LABEL`` or ``CATEGORY`` from the comments of an input file."""

    kind: bytes
    id: bytes
    title: bytes
    description: bytes


class System(NamedTuple):
    title: bytes
    reference_name: bytes
    hypothesis_name: bytes
    date: bytes
    definitions: list[Definition]
    arrays: AlignmentArrays
    shares: list[list[Share]]
    # sclite numbers utterances on through all the hypotheses of one command.
    first_number: int = 0


def align_system(
    reference: ScoringSource,
    hypothesis: ScoringSource,
    title: str,
    rules: Rules,
    id_style: str | None,
) -> System:
    truth, guess = (one._replace(data=rules.folded(one.data)) for one in (reference, hypothesis))
    shares: list[list[Share]] = []
    commented: tuple[ScoringSource, ...] = ()
    match truth.format, guess.format:
        case "trn" | "text", "trn" | "text":
            if id_style is None and "trn" in (truth.format, guess.format):
                raise LmadaptError("trn files need -i, the style of their ids. Try -i rm.")
            arrays = _align_transcripts(truth, guess, rules, id_style or "rm")
            commented = hypothesis, reference
        case "stm", "ctm":
            arrays, shares = align_segments(truth, guess, rules)
            commented = reference, hypothesis
        case "ctm", "ctm":
            if rules.characters:
                log.warning("As in sclite, -c has no effect on ctm against ctm. See `score --cer`.")
            arrays = align_timed_words(truth, guess, replace(rules, characters=False), misfile=True)
        case _:
            raise LmadaptError(
                f"A hypothesis in {guess.format} format cannot be scored against a reference in "
                f"{truth.format} format. Name each format after its file: -r REF stm -h HYP ctm."
            )
    found = dict.fromkeys(row for one in commented for row in _DEFINITION.findall(one.data))
    return System(
        os.fsencode(title),
        os.fsencode(truth.path),
        os.fsencode(guess.path),
        time.ctime().encode(),
        [Definition(*row) for row in found],
        arrays,
        shares,
    )


def _align_transcripts(
    truth: ScoringSource, guess: ScoringSource, rules: Rules, style: str
) -> AlignmentArrays:
    """Align the utterances of the hypothesis, in its order."""
    heard, expected, aligner = by_id(guess), by_id(truth, repeats_allowed=True), Aligner(rules)
    if not heard:
        raise InputError(guess.path, "holds no utterances")
    speaker, nameless = b"", []
    for key, text, line in heard.values():
        if key not in expected:
            cause = f"the reference has no utterance {decoded(key)!r}"
            raise InputError(guess.path, cause, "Remove the line, or add its reference.", line)
        if (named := _speaker(key, style)) is None:
            nameless.append(decoded(key))
        else:
            speaker = named
        aligner.utterances.append(ScoredUtterance(key, speaker))
        aligner.reference.add_text(expected[key].text, truth.path, expected[key].line)
        aligner.hypothesis.add_text(text, guess.path, line)
    if nameless:
        log.warning("No - or _ ends a speaker, so the last one goes on in: %s", some_of(nameless))
    if missing := [decoded(key) for key in expected if key not in heard]:
        log.warning("No hypothesis, so not scored, as in sclite: %s", some_of(missing, 20))
    return aligner.align()


def _speaker(key: bytes, style: str) -> bytes | None:
    if style == "sp":
        return b"(%s)" % key
    if style in ("wsj", "atis"):
        return (key + b")")[:3]
    speaker, separator, _ = key.partition(b"-" if b"-" in key else b"_")
    return speaker if separator else None
