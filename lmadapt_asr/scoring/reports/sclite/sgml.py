"""The report ``sgml``: the alignments as ``sc_stats`` reads them."""

from __future__ import annotations

from collections.abc import Iterator

from lmadapt_asr.scoring.align.alignment import AlignmentArrays
from lmadapt_asr.scoring.align.cheapest import DELETION, INSERTION
from lmadapt_asr.scoring.reports.sclite.system import System
from lmadapt_asr.scoring.words import Word


def sgml(system: System) -> Iterator[bytes]:
    arrays = system.arrays
    yield _tag(
        b"SYSTEM",
        title=system.title,
        ref_fname=system.reference_name,
        hyp_fname=system.hypothesis_name,
        creation_date=system.date,
        format=b"2.4",
        frag_corr=b"TRUE" if arrays.rules.fragments else b"FALSE",
        opt_del=b"TRUE" if arrays.rules.optional_words else b"FALSE",
        weight_ali=b"FALSE",
        weight_filename=b"",
    )
    for kind, key, title, text in sorted(system.definitions, key=lambda one: one.kind != b"LABEL"):
        yield _tag(kind, id=key, title=title, desc=text) + b"</%s>\n" % kind
    words = list(map(_quoted, arrays.words))
    for name, utterances in arrays.speakers().items():
        yield _tag(b"SPEAKER", id=name)
        yield from (_path(arrays, index, system.first_number, words) for index in utterances)
        yield b"</SPEAKER>\n"
    yield b"</SYSTEM>\n"


def _path(arrays: AlignmentArrays, index: int, first_number: int, words: list[bytes]) -> bytes:
    utterance, span = arrays.utterances[index], slice(*arrays.start[index : index + 2])
    operations = arrays.operation[span].tolist()
    columns, times, confidences = [[b"%c" % operation for operation in operations]], {}, {}

    def unless(gap: int, cells: Iterator[bytes]) -> list[bytes]:
        return [b"" if one == gap else cell for one, cell in zip(operations, cells, strict=True)]

    for side, gap, letter in (
        (arrays.reference, INSERTION, b"r"),
        (arrays.hypothesis, DELETION, b"h"),
    ):
        columns.append(unless(gap, map(words.__getitem__, side.word[span].tolist())))
        if side.timing is not None:
            rows = side.timing[span].tolist()
            times[letter + b"_t1+t2"] = unless(gap, (b"%.3f+%.3f" % (*row[:2],) for row in rows))
            if side.has_confidences:
                confidences[letter + b"_conf"] = unless(gap, (b"%f" % row[2] for row in rows))
    extras = times | confidences
    tag = _tag(
        b"PATH",
        id=b"(%s)" % utterance.id,
        word_cnt=b"%d" % len(operations),
        labels=utterance.labels,
        file=utterance.file,
        channel=utterance.channel,
        sequence=b"%d" % (first_number + index),
        R_T1=b"%.3f" % utterance.span[0] if utterance.span else None,
        R_T2=b"%.3f" % utterance.span[1] if utterance.span else None,
        char_align=b"1" if arrays.rules.characters else None,
        case_sense=b"1" if arrays.rules.case_sensitive else None,
        word_aux=b",".join(extras) or None,
    )
    steps = map(b",".join, zip(*columns, *extras.values(), strict=True))
    return b"%s%s\n</PATH>\n" % (tag, b":".join(steps))


def _tag(name: bytes, **attributes: bytes | None) -> bytes:
    given = ((key.encode(), value) for key, value in attributes.items() if value is not None)
    return b"<%s%s>\n" % (name, b"".join(b' %s="%s"' % pair for pair in given))


def _quoted(word: Word) -> bytes:
    parts = (word.text, *word.tags, b"")[:3] if word.tags else (word.text,)
    return b'"%s"' % b";".join(part.replace(b";", b"\\;") for part in parts)
