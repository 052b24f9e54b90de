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
ID_NAMES = (
    *("id", "utt_id", "utterance_id", "key", "audio_filepath", "wav_filename", "file_name"),
    *("filename", "path", "file", "audio", "wav"),
)
"""What they call an utterance, the best first."""
_ABOUT_THE_TEXT = re.compile(
    r"(?:.*_)?(?:id|speaker|author|gender|sex|age|accents?|locale|lang|language|role|date|time|url)"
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

    Returns:
        A context manager.

    Raises:
        InputError: Within the block, a table is read that has none of them.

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


def plain(name: str) -> str:
    """A column's name without the differences of case and spacing."""
    return "_".join(name.lower().replace("-", " ").split())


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


def _asked_for(source: Source, names: list[str], kind: str) -> list[str]:
    found: list[str] = []
    for wanted in map(plain, _chosen):
        exact = [name for name in names if plain(name) == wanted]
        nested = [name for name in names if plain(name).endswith(f".{wanted}")]
        is_number = kind == "column" and wanted.isdecimal() and 0 < int(wanted) <= len(names)
        found += exact or nested[:1] or ([names[int(wanted) - 1]] if is_number else [])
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
