"""From records to the lines that were said: what all formats leave out, and how they are joined."""

from __future__ import annotations

import html
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from lmadapt_asr.data.formats.source import Record
from lmadapt_asr.text.normalise import english
from lmadapt_asr.text.scripts import HAS_UNSPACED

_SAMPLE = 200
_CUES_PER_STOP = 10
"""Cues with fewer full stops than this do not mark their sentences, and are not joined."""
_LONGEST_PAUSE = 5.0
"""Seconds. No sentence runs on over a longer one."""
_MOST_CUES = 20
_WORD_PAUSE = 0.5
"""Seconds. Between timed words, a pause this long is all there is to end an utterance."""

_ADDRESS = re.compile(
    r"(?<![a-zA-Z])(?:[a-z]{3,8}://|www\.|mailto:)[!-~]*[a-zA-Z\d/=]"
    r"|(?<![\w.+-])[a-zA-Z\d.+_-]+@[a-zA-Z\d.-]+\.[a-z]+"
)
_BREAK_TAG = re.compile(r"(?i)</?(?:br|p|div|li|[uo]l|h[1-6]|t[rdh]|table)(?:\s[^<>]*)?/?>")
_STYLE_TAG = re.compile(r"(?i)</?(?:[abiu]|em|strong|span|font|img|su[bp])(?:\s[^<>]*)?/?>")
_ENTITY = re.compile(r"&#?\w{2,8};")
_MAY_HAVE_MARKUP = re.compile(r"[<&@]|://|www\.")
_STOP = re.compile(r"[.?!。！？؟।॥۔][\"'”’»)\]」]*(?:\s|$)|[。！？]")
_FINAL_STOP = re.compile(r"[.?!…。！？؟।॥۔][\"'”’»)\]」]*$")
_NAME = r"[^\W\d_][\w.'’-]{0,20}"
_LABEL = re.compile(rf"({_NAME}(?:,? (?:{_NAME}|#?\d+)){{0,3}})(?: \([^()]*\))? ?(?::(?:\s+|$)|：)")
_NUMBERED_SPEAKER = re.compile(r"(?i)(?:speaker|spk)[ _-]?\w{1,2}")
_NOISE = re.compile(r"<(?!unk>|UNK>)[^<>]+>|\[(?!unk\])[^\[\]]+\]|\{[^{}]+\}|\+\+\w+\+\+|!?SIL")
_PRONUNCIATION = re.compile(r"(?<=\S)\(\d+\)$")


def spoken_lines(records: Iterator[Record]) -> Iterator[str]:
    """The text of `records`, in lines that are not blank and that no sentence runs over."""
    sample = list(islice(records, _SAMPLE))
    records = chain(sample, records)
    stops = sum(_STOP.search(record.text) is not None for record in sample)
    if sample and sample[0].is_cue and stops * _CUES_PER_STOP >= len(sample):
        texts = _joined_cues(records)
    else:
        texts = (record.text for record in records)
    for text in texts:
        yield from filter(None, map(str.strip, _without_markup(text).splitlines()))


def _without_markup(text: str) -> str:
    if not _MAY_HAVE_MARKUP.search(text):
        return text
    text = _STYLE_TAG.sub("", _BREAK_TAG.sub("\n", text))
    return _ADDRESS.sub("", _ENTITY.sub(lambda entity: html.unescape(entity[0]), text))


def _joined_cues(cues: Iterable[Record]) -> Iterator[str]:
    parts: list[str] = []
    last_end = None
    for cue in cues:
        if not cue.text.strip():
            continue
        pause = 0 if last_end is None or cue.start is None else abs(cue.start - last_end)
        is_cut = pause > _LONGEST_PAUSE or len(parts) >= _MOST_CUES
        if parts and (is_cut or _ends_sentence(parts[-1], cue.text.strip())):
            yield run_together(parts)
            parts = []
        parts.append(cue.text.strip(" "))
        last_end = cue.end
    yield run_together(parts)


def _ends_sentence(text: str, following: str) -> bool:
    if text.endswith(("...", "…")):
        return not following.lstrip(".… ")[:1].islower()
    is_title = text.rpartition(" ")[2].removesuffix(".").lower() in english.TITLES
    return _FINAL_STOP.search(text[-10:]) is not None and not is_title


def run_together(parts: Iterable[str]) -> str:
    """`parts` of a line, with spaces between them in the scripts that have spaces."""
    joined = [""]
    for part in filter(None, parts):
        is_unspaced = HAS_UNSPACED.match(joined[-1][-1:]) and HAS_UNSPACED.match(part)
        # Text that was split into words keeps its spaces.
        joined += [part] if is_unspaced and " " not in joined[-1] + part else [" ", part]
    return "".join(joined[1:]).removeprefix(" ")


def unwrapped(lines: list[str]) -> str:
    """The lines of a paragraph: as one if they are punctuated, or else each by itself."""
    return run_together(lines) if any(map(_STOP.search, lines)) else "\n".join(lines)


def speaker_labels(lines: list[str]) -> set[str]:
    """What stands before a colon at the start of `lines`, if it comes back as speakers do."""
    found = [match[1] for match in map(_LABEL.match, lines) if match]
    return {
        label
        for label, count in Counter(found).items()
        if _NUMBERED_SPEAKER.fullmatch(label) or (count > 1 and _is_name(label))
    }


def lone_speaker_labels(lines: list[str]) -> set[str]:
    """In captions, a name that comes once is a label too, if in capitals or labels are usual."""
    found = [match for match in map(_LABEL.match, lines) if match and _is_name(match[1])]
    are_usual = len(found) > 1 and 3 * len(found) >= len(lines)
    return {match[1] for match in found if are_usual or match[1].isupper()}


def _is_name(label: str) -> bool:
    """Unlike "He said", it has no word in lower case after the first, and is no clause."""
    return not any(word.islower() for word in label.split()[1:]) and (
        len(label) <= 4 or not HAS_UNSPACED.search(label)
    )


def without_label(line: str, labels: set[str]) -> str:
    match = _LABEL.match(line)
    return line[match.end() :] if match and match[1] in labels else line


def without_noises(words: Iterable[str]) -> str:
    """A recogniser's `words`, without fillers such as ``<sil>`` or the ``(2)`` of ``read(2)``."""
    return " ".join(_PRONUNCIATION.sub("", word) for word in words if not _NOISE.fullmatch(word))


def by_pauses(words: Iterable[Record]) -> Iterator[Record]:
    """Timed `words` in runs, each of one id and with no pause in it."""
    run: list[Record] = []
    for word in chain(words, [Record("", id="\n")]):
        if run and (word.id != run[-1].id or _is_pause(run[-1], word)):
            text = " ".join(each.text.strip() for each in run)
            yield Record(text, run[0].id, run[0].start, run[-1].end, is_cue=True)
            run = []
        run.append(word)


def _is_pause(word: Record, following: Record) -> bool:
    if word.end is None or following.start is None:
        return False
    return abs(following.start - word.end) >= _WORD_PAUSE
