"""Whether the lines of a plain file start with ids, judged with the help of the other side."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import TypeAlias

from lmadapt_asr.data.entries import recording_of
from lmadapt_asr.data.formats.audio_names import AUDIO_SUFFIXES, MEDIA_SUFFIXES
from lmadapt_asr.data.plain_lines import PlainLines, is_counter, is_marked
from lmadapt_asr.data.transcript_file import TranscriptFile, from_lines
from lmadapt_asr.errors import InputError, some_of
from lmadapt_asr.scoring.terms import plain_words

log = logging.getLogger(__name__)

Side: TypeAlias = TranscriptFile | PlainLines

_TOO_MANY_FOR_CHANCE = 20
"""So many sentences would not all start with different words, and all of those be recognised."""


def settled(reference: Side, hypothesis: Side, pair: str | None) -> list[TranscriptFile]:
    """Both sides as transcripts. `pair` is what the user said of them, if anything."""
    sides = [(reference, hypothesis), (hypothesis, reference)]
    return [
        from_lines(one, _has_ids(one, other, pair)).announced()
        if isinstance(one, PlainLines)
        else one
        for one, other in sides
    ]


def _has_ids(one: PlainLines, other: Side, pair: str | None) -> bool:
    if one.has_ids or pair in ("lines", "whole"):
        return bool(one.has_ids)
    shared = _shared(one, other)
    if pair == "ids":
        # Of two plain files, only the likelier need have them.
        is_likelier = isinstance(other, PlainLines) and other.has_ids is None
        return one.has_ids is None or not is_likelier or bool(shared)
    if isinstance(other, PlainLines) and not other.has_ids:
        return _are_ids_on_both(one, other, shared)
    fewer = min(len(_ids_of(one)), len(_ids_of(other)))
    if _may_have_ids(other) and shared and 2 * len(shared) >= fewer:
        return True
    return one.has_ids is None and _are_ids_alone(one, other)


def _are_ids_on_both(one: PlainLines, other: PlainLines, shared: list[str]) -> bool:
    """Where neither file settles it by itself."""
    ours, theirs = _ids_of(one), _ids_of(other)
    are_distinct = all(len(set(side.firsts)) == len(side.firsts) for side in (one, other))
    are_all_shared = are_distinct and len(shared) == min(len(ours), len(theirs))
    if are_all_shared and shared != _shared(other, one):
        return True  # Sentences would not come in another order.
    if not (are_all_shared and len(shared) >= _TOO_MANY_FOR_CHANCE):
        if one.has_ids is False or other.has_ids is False:
            return one.has_ids is None and _are_ids_alone(one, other)
        # A recogniser gets some first words wrong, and no ids.
        are_mistaken = len(shared) < len(ours) == len(theirs) and not any(map(is_counter, ours))
        if are_mistaken and (shared or any(map(str.istitle, one.firsts + other.firsts))):
            return False
        if 2 * len(shared) < min(len(ours), len(theirs)):
            raise _doubt(one)
    if any(len(key) > 1 and key.isalpha() for key in ours):
        log.warning(
            "%s: its first words are taken for ids, and are not scored: %s. If they are words, "
            "pass --pair lines.",
            *(one.path, some_of(one.firsts, 3)),
        )
    return True


def _shared(one: Side, other: Side) -> list[str]:
    theirs = _ids_of(other)
    return [key for key in _ids_of(one) if key in theirs]


def _may_have_ids(side: Side) -> bool:
    return side.has_ids is not False if isinstance(side, PlainLines) else side.pairs_by == "ids"


def _ids_of(side: Side) -> dict[str, None]:
    if isinstance(side, PlainLines):
        return dict.fromkeys(line.split()[0].lower() for line in side.lines if line.strip())
    recordings = (entry.recording for entry in side.entries.values())
    return dict.fromkeys(name.lower() for name in [*side.entries, *recordings] if name)


def _are_ids_alone(one: PlainLines, other: Side) -> bool:
    """Where the other side has none of them for ids. `transcribe` puts its recording's first."""
    is_plain = isinstance(other, PlainLines)
    text = other.lines if isinstance(other, PlainLines) else [other.text()]
    said, firsts = plain_words(text), plain_words(one.firsts)
    known = set(said)
    if 2 * sum(word in known for word in firsts) > len(firsts):
        return False
    if all(_names_a_recording(first, one, other) for first in one.firsts):
        return True
    # Against ids, or with the same words once the first is gone, it may well be an id.
    is_one_more = plain_words(one.sample[0][1:2]) == said[:1] and known.isdisjoint(firsts)
    is_numbered = len(one.firsts) > 1 and all(map(str.isdecimal, one.firsts))
    if is_one_more or is_numbered or (_may_have_ids(other) and (is_plain or len(firsts) > 1)):
        raise _doubt(one)
    return False


def _names_a_recording(word: str, one: PlainLines, other: Side) -> bool:
    if word in (recording_of(one.path), recording_of(other.path)) or is_marked(word):
        return True
    beside = (Path(side.path).parent for side in (one, other))
    names = [f"{word}{suffix}" for suffix in AUDIO_SUFFIXES + MEDIA_SUFFIXES]
    return len(word) < 100 and any((folder / name).is_file() for folder in beside for name in names)


def _doubt(one: PlainLines) -> InputError:
    cause = f"its lines may start with ids ({some_of(one.firsts, 3)}), which the other side lacks"
    remedy = "Pass --pair ids if they do; if those are words, --pair lines or --pair whole."
    return InputError(one.path, cause, remedy)
