"""Which column of a table, or field of a JSON record, holds the text."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from lmadapt_asr.data.formats.source import Source, mostly
from lmadapt_asr.errors import InputError, NotTextError, some_of
from lmadapt_asr.text.scripts import HAS_UNSPACED

TEXT_NAMES = frozenset(
    [
        "text",
        "texts",
        "sentence",
        "sentences",
        "transcript",
        "transcripts",
        "transcription",
        "utterance",
        "wrd",
    ]
)
"""What speech data sets call their text."""
REFERENCE_NAMES = frozenset(
    ["ref", "reference", "references", "reference_text", "truth", "ground_truth", "gold"]
)
HYPOTHESIS_NAMES = frozenset(
    [
        *("hyp", "hypothesis", "hypotheses", "hypothesis_text", "pred", "pred_text"),
        *("prediction", "predictions", "predicted", "predicted_text"),
    ]
)
"""What programs that evaluate call the two sides, in a file that has both."""
ID_NAMES = (
    *("id", "utt_id", "utterance_id", "key", "audio_filepath", "wav_filename", "file_name"),
    *("filename", "path", "file", "audio", "wav"),
)
"""What they call an utterance, the best first."""
_ABOUT_THE_TEXT = re.compile(
    r"(?:.*_)?(?:id|speaker|author|gender|sex|age|accents?|locale|lang|language|role|date|time|url"
    r"|type)"
)
_AUDIO_OR_OTHER_FILE = r"(?i:.*\.(?:wav|mp[34]|flac|ogg|opus|m4a|sph|webm|txt|json|png|jpg|np[yz]))"
_DATUM = re.compile(
    rf"{_AUDIO_OR_OTHER_FILE}|[^\w]*\d[\d\W_TZ]*(?: ?[AP]M)?|\w+://\S+|\S+@\S+"
    r"|(?a:[\w.:/\\#-]*[\d_/\\][\w.:/\\#-]*)|(?i:true|false|null|nan|n/a)"
)
_LONGEST_DATUM = 300
_UNSPACED_PHRASE = 5

_chosen: tuple[str, ...] = ()


@contextmanager
def use_columns(*names: str) -> Iterator[None]:
    """Within this block, and in all threads, take the text of tables and JSON from these columns.

    Args:
        *names: A column's heading, its number from 1, or a nested field's path, as ``data.text``.
            Of those that a file has, references take the first, and hypotheses the last.

    Returns:
        A context manager.

    Raises:
        InputError: Within the block, a table of domain text is read that has none of them.

    Example:
        >>> import pathlib, lmadapt_asr as lm
        >>> _ = pathlib.Path("faq.csv").write_text("question,answer\\nwhat is a jib,a sail\\n")
        >>> with lm.use_columns("answer"):
        ...     lm.train("faq.csv").vocabulary.words[3:]
        ['a', 'sail']
    """
    global _chosen
    earlier, _chosen = _chosen, names
    try:
        yield
    finally:
        _chosen = earlier


def columns_in_use() -> tuple[str, ...]:
    """The names that `use_columns` has set."""
    return _chosen


def is_asked_for(fields: list[str]) -> bool:
    """Whether `use_columns` names one of these."""
    return any(_called(wanted, fields, "field") for wanted in _chosen)


def plain(name: str) -> str:
    """A column's name without the differences of case and spacing."""
    return "_".join(name.lower().replace("-", " ").split())


def is_transcript_name(name: str) -> bool:
    return any(_last(name) in names for names in (TEXT_NAMES, REFERENCE_NAMES, HYPOTHESIS_NAMES))


def is_datum(value: str) -> bool:
    """Whether this is a number, a date, an id, a path or an address: nothing that was said."""
    return len(value) < _LONGEST_DATUM and _DATUM.fullmatch(value.strip()) is not None


def text_columns(source: Source, samples: Mapping[str, Sequence[str]], kind: str) -> list[str]:
    """Those of `samples`, the first values by column, that hold the text. It never guesses.

    `kind` is "column" or "field". The choice is added to the notes of `source`.
    """
    values = {name: [v for v in each if v.strip()] for name, each in samples.items()}
    chosen = _asked_for(source, list(values), kind) if _chosen else None
    worded = [name for name, each in values.items() if each and not mostly(is_datum, each)]
    likely = [name for name in worded if not _ABOUT_THE_TEXT.fullmatch(_last(name))]
    phrases = [name for name in likely if mostly(_is_phrase, values[name], 0.3)]
    named = [name for name in values if _last(name) in TEXT_NAMES]
    # An empty or numeric "text" may yet be the text, unless another column plainly is.
    chosen = chosen or [n for n in named if n in worded] or phrases or named or likely
    if not chosen:
        remedy = f"If one of {some_of(list(values), 8)} is text, pass --column with its name."
        raise NotTextError(source.path, f"has no {kind} of text", remedy if values else "")
    if len(chosen) > 1 and not _chosen:
        raise InputError(
            source.path,
            f"has several {kind}s that may be the text: {some_of(chosen, 8)}",
            f"Choose with --column, as in --column {_quoted(chosen[0])}; repeat it to take more.",
        )
    if any(chosen):
        source.notes.append(f"the {kind} {' and '.join(map(_quoted, chosen))}")
    if others := [name for name in phrases if name not in chosen and not _chosen]:
        source.notes.append(f"not {some_of(others)} (--column chooses)")
    return chosen


def transcript_column(
    source: Source, samples: Mapping[str, Sequence[str]], kind: str, *, may_be_words: bool
) -> str | None:
    """The one of `samples` that holds the transcripts of the role of `source`, if any does.

    Unless it `may_be_words`, one with neither a usual name nor phrases is taken for labels.
    """
    if source.role == "audio":
        return None
    values = {name: [v for v in each if v.strip()] for name, each in samples.items()}
    is_hypothesis = source.role == "hypothesis"
    # The names hold for all the files of a command, so this one need not have them.
    asked = [name for each in _chosen for name in _called(each, list(values), kind)]
    worded = [name for name, each in values.items() if each and not mostly(is_datum, each)]
    own = HYPOTHESIS_NAMES if is_hypothesis else REFERENCE_NAMES
    named = [name for name in values if _last(name) in TEXT_NAMES]
    likely = [name for name in worded if not _ABOUT_THE_TEXT.fullmatch(_last(name))]
    if not is_hypothesis and source.wants_audio:
        likely = [name for name in likely if _last(name) not in HYPOTHESIS_NAMES]
    chosen = (
        (asked[-1:] if is_hypothesis else asked[:1])
        or [n for n in values if _last(n) in own and (n in worded or is_hypothesis)]
        or [name for name in named if name in worded]
        or named
        or [name for name in likely if mostly(_is_phrase, values[name], 0.3)]
        or (likely if may_be_words else [])
    )
    if len(chosen) > 1:
        raise InputError(
            source.path,
            f"has several {kind}s that may be the transcripts: {some_of(chosen, 8)}",
            f"Choose with --column, as in --column {_quoted(chosen[0])}.",
        )
    if not chosen and not source.wants_audio:
        remedy = f"If one of {some_of(list(values), 8)} is, pass --column with its name."
        raise NotTextError(source.path, f"has no {kind} of transcripts", remedy if values else "")
    if any(chosen):
        source.notes.append(f"the {kind} {_quoted(chosen[0])}")
        source.notes += [f"as it has no {' or '.join(_chosen)}"] * (bool(_chosen) and not asked)
    return chosen[0] if chosen else None


def _called(wanted: str, names: list[str], kind: str) -> list[str]:
    wanted = plain(wanted)
    exact = [name for name in names if plain(name) == wanted]
    nested = [name for name in names if plain(name).endswith(f".{wanted}")]
    is_number = kind == "column" and wanted.isdecimal() and 0 < int(wanted) <= len(names)
    return exact or nested[:1] or ([names[int(wanted) - 1]] if is_number else [])


def _asked_for(source: Source, names: list[str], kind: str) -> list[str]:
    found = [name for wanted in _chosen for name in _called(wanted, names, kind)]
    if not found and names != [""]:
        cause = f"has no {kind} called {' or '.join(map(repr, _chosen))}"
        raise InputError(source.path, cause, f"Give --column one of {some_of(names, 12)}.")
    return [name for name in names if name in found] or names


def _last(name: str) -> str:
    return plain(name).rpartition(".")[2]


def _is_phrase(value: str) -> bool:
    return " " in value.strip() or len(HAS_UNSPACED.findall(value[:50])) >= _UNSPACED_PHRASE


def _quoted(name: str) -> str:
    return name if re.fullmatch(r"[\w.-]+", name) else f'"{name}"'


def times(fields: Mapping[str, object]) -> tuple[float | None, float | None]:
    """The start and end of a record with these `fields`, where it has them."""
    start = _number(fields.get("start", fields.get("start_time", fields.get("offset"))))
    if start is None:
        return None, None
    end, duration = _number(fields.get("end", fields.get("end_time"))), fields.get("duration")
    if end is None and (length := _number(duration)) is not None:
        end = start + length
    return start, end


def _number(value: object) -> float | None:
    if not isinstance(value, str | int | float):
        return None
    try:
        return float(value.replace(",", ".") if isinstance(value, str) else value)
    except (ValueError, OverflowError):
        return None


def id_of(fields: Mapping[str, object]) -> str | None:
    for name in ID_NAMES:
        if name in fields and isinstance(fields[name], str | int):
            return str(fields[name])
    return None
