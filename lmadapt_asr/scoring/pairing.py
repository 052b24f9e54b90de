"""Which of a hypothesis's transcripts go with which of the reference's."""

from __future__ import annotations

import logging
import re
from collections import defaultdict
from collections.abc import Container, Sequence
from itertools import chain
from typing import NamedTuple

from lmadapt_asr.data.entries import recording_of
from lmadapt_asr.data.formats import Entry
from lmadapt_asr.data.formats.audio_names import stem
from lmadapt_asr.data.transcript_file import TranscriptFile
from lmadapt_asr.errors import InputError
from lmadapt_asr.scoring.compute_wer import count_errors, warn_of_unpaired
from lmadapt_asr.scoring.terms import plain_words

log = logging.getLogger(__name__)

PAIRINGS = ("ids", "lines", "whole")
_PART = re.compile(r"-\d{4,}(?:-\d)?$")
"""How the id of a part of a recording ends, where we made it up."""
_BLANK = "\n"
"""Stands for the id of a line that was not written, opposite a blank one."""
_NO_SHARED_ID = (
    "Give both the same ids; or pass --pair lines or --pair whole to pair them in order."
)
_MOST_WORDS = 50_000
"""Five hours of speech. More is no single recording, and the time to align it is its square."""
_LINES_A_BLOCK = 20
_MOVED_SHARE = 0.25
"""Joining lines that were cut alike saved under 1% of the errors, even at a WER of 90%."""


class Pair(NamedTuple):
    """Ids of the reference and of the hypothesis, in order, that cover the same speech."""

    said: Sequence[str]
    heard: Sequence[str]
    """Empty if the hypothesis lacks it."""


def pair_up(reference: TranscriptFile, hypothesis: TranscriptFile, how: str | None) -> list[Pair]:
    """Every id of `reference` is in one pair. `how` is one of `PAIRINGS`, or None to find out."""
    kinds = {reference.pairs_by, hypothesis.pairs_by}
    if not hypothesis.entries:
        return _unheard(reference)
    if how == "whole":
        return [_whole(reference, hypothesis)]
    if how == "lines":
        return _by_lines(reference, hypothesis) or _refuse_lines(reference, hypothesis)
    if kinds == {"ids"}:
        return _by_ids(reference, hypothesis)
    if "ids" in kinds and (pairs := _by_file_name(reference, hypothesis)):
        return pairs
    if "whole" not in kinds and (pairs := _by_lines(reference, hypothesis)):
        _require_cut_alike(pairs, reference, hypothesis)
        log.info("%s: paired with the reference line by line.", hypothesis.path)
        return pairs
    _justify_whole(reference, hypothesis)
    return [_whole(reference, hypothesis)]


def _unheard(reference: TranscriptFile, but: Container[str] = ()) -> list[Pair]:
    return [Pair([key], []) for key in reference.entries if key not in but]


def _whole(reference: TranscriptFile, hypothesis: TranscriptFile) -> Pair:
    return Pair(*(_in_order(side, list(side.entries)) for side in (reference, hypothesis)))


def _in_order(side: TranscriptFile, keys: list[str]) -> list[str]:
    """Each recording's by time, where that is known: Kaldi sorts by speaker, and stm by channel."""
    parts: dict[str | None, list[str]] = defaultdict(list)
    for key in keys:
        if side.entries[key].start is None or side.entries[key].recording is None:
            return keys
        parts[side.entries[key].recording].append(key)
    return [k for x in parts.values() for k in sorted(x, key=lambda k: side.entries[k].start or 0)]


def _by_ids(reference: TranscriptFile, hypothesis: TranscriptFile) -> list[Pair]:
    """A recording that both sides have, under ids that differ, is one pair."""
    said, heard = reference.entries, hypothesis.entries
    recordings = {entry.recording for entry in said.values()} - {None}
    # Row numbers can be the same where the audio is not.
    shared = (said.keys() & heard.keys()) - {
        key
        for key, entry in (heard.items() if recordings else ())
        if entry.recording in recordings
        and key in said
        and said[key].recording not in (None, entry.recording)
    }
    if len(shared) in (len(said), len(heard)):
        return [Pair(ids := (key,), ids if key in shared else ()) for key in said]
    ours, theirs = _recordings(said, _names(heard)), _recordings(heard, _names(said))
    recut = {ours[x] for x in said.keys() - shared} & {theirs[x] for x in heard.keys() - shared}
    groups: dict[tuple[str, bool], tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
    for key in said:
        groups[(ours[key], True) if ours[key] in recut else (key, False)][0].append(key)
    for key in heard:
        name = ours[key] if key in shared else theirs[key]
        if name in recut or key in shared:
            groups[(name, True) if name in recut else (key, False)][1].append(key)
    if cut := sum(len(one) + len(other) > 2 for one, other in groups.values()):
        log.info("%s: recordings cut at other places, so aligned whole: %d.", hypothesis.path, cut)
    return [Pair(_in_order(reference, x), _in_order(hypothesis, y)) for x, y in groups.values()]


def _names(entries: dict[str, Entry]) -> set[str]:
    return {*entries, *(entry.recording or stem(key) for key, entry in entries.items())}


def _recordings(entries: dict[str, Entry], others: set[str]) -> dict[str, str]:
    """By id, the name of its recording; if it has several, one that is among `others`."""

    def name_of(key: str, entry: Entry) -> str:
        names = (entry.recording, key, stem(key), _PART.sub("", key))
        return next(
            (x for x in names if x is not None and x in others), entry.recording or stem(key)
        )

    return {key: name_of(key, entry) for key, entry in entries.items()}


def _by_file_name(reference: TranscriptFile, hypothesis: TranscriptFile) -> list[Pair]:
    """A file with no ids may be named after one of the recordings of the other side."""
    keyed, alone = (reference, hypothesis)[:: 1 if reference.pairs_by == "ids" else -1]
    name = recording_of(alone.path)
    keys = [key for key, each in _recordings(keyed.entries, {name}).items() if each == name]
    if not keys or len(keys) == len(keyed.entries):
        return []
    log.info("%s: taken for the recording %s.", alone.path, name)
    if keyed is hypothesis:
        return [Pair(list(alone.entries), _in_order(keyed, keys))]
    return [Pair(_in_order(keyed, keys), list(alone.entries)), *_unheard(keyed, set(keys))]


def _by_lines(reference: TranscriptFile, hypothesis: TranscriptFile) -> list[Pair]:
    """With blank lines as empty transcripts; or else with them left out; or else nothing."""
    said, heard = list(reference.entries), list(hypothesis.entries)
    is_rest_blank = (
        hypothesis.pairs_by != "ids" and not text_of(hypothesis, heard[len(said) :]).strip()
    )
    if len(heard) == len(said) or (len(heard) > len(said) and is_rest_blank):
        return [Pair([one], [other]) for one, other in zip(said, heard, strict=False)]
    spoken = [
        [key for key in side.entries if text_of(side, [key]).strip()]
        for side in (reference, hypothesis)
    ]
    if len(spoken[0]) != len(spoken[1]):
        return []
    partner = dict(zip(*spoken, strict=True))
    return [Pair([key], [partner.get(key, _BLANK)]) for key in said]


def _refuse_lines(reference: TranscriptFile, hypothesis: TranscriptFile) -> list[Pair]:
    sizes = [len(side.entries) for side in (hypothesis, reference)]
    cause = f"has {sizes[0]:,} transcripts, and the reference {sizes[1]:,}"
    remedy = "Leave a blank line for each that is empty; or, for one recording, pass --pair whole."
    raise InputError(hypothesis.path, cause, remedy)


def _require_cut_alike(
    pairs: list[Pair], reference: TranscriptFile, hypothesis: TranscriptFile
) -> None:
    """Two files of one recording may have as many lines by chance."""

    def errors(size: int) -> int:
        sides = (reference, hypothesis)
        said, heard = (
            {
                str(at): plain_words([text_of(side, x[which]) for x in pairs[at : at + size]])
                for at in range(0, len(pairs), size)
            }
            for which, side in enumerate(sides)
        )
        return count_errors(said, heard).errors

    apart = errors(1)
    if (saved := apart - errors(_LINES_A_BLOCK)) >= max(2, _MOVED_SHARE * apart):
        cause = (
            f"has as many lines as the reference, but {saved:,} of its {apart:,} errors are words "
            "on a neighbouring line"
        )
        remedy = "Pass --pair whole if it is cut at other places, or --pair lines to count them."
        raise InputError(hypothesis.path, cause, remedy)


def _justify_whole(reference: TranscriptFile, hypothesis: TranscriptFile) -> None:
    """Warn, unless one side is plainly one recording and the other may be."""
    sides = (reference, hypothesis)
    is_one = any(side.pairs_by == "whole" or len(side.entries) == 1 for side in sides)
    several = [{x.recording for x in side.entries.values()} for side in sides]
    if is_one and max(map(len, several)) == 1:
        if max(len(side.entries) for side in sides) > 1:
            log.info("%s: aligned with the reference whole, as one recording.", hypothesis.path)
        return
    if not is_one and len(reference.text().split()) > _MOST_WORDS:
        _refuse_lines(reference, hypothesis)
    log.warning(
        "%s: its %s parts do not pair with the reference's %s, so each side is aligned whole, in "
        "its own order. If that is meant, --pair whole says so.",
        *(hypothesis.path, f"{len(hypothesis.entries):,}", f"{len(reference.entries):,}"),
    )


def text_of(side: TranscriptFile, keys: Sequence[str]) -> str:
    """The transcripts with these ids as one line."""
    if len(keys) != 1:
        return " ".join([text_of(side, (key,)) for key in keys])
    return "" if keys[0] == _BLANK else (side.entries[keys[0]].text or "").replace("\n", " ")


def name_unpaired(pairs: list[Pair], hypothesis: TranscriptFile) -> list[str]:
    """Name the utterances that only one side has. Returns those with no hypothesis."""
    missing = [key for pair in pairs if not pair.heard for key in pair.said]
    used = set(chain.from_iterable(pair.heard for pair in pairs))
    extra = [key for key in hypothesis.entries if key not in used and hypothesis.pairs_by == "ids"]
    warn_of_unpaired(missing, extra, has_pairs=bool(used), remedy=_NO_SHARED_ID)
    return missing
