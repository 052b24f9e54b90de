"""A model's phones, each in its four forms: first in a word, last, within it, and alone."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from lmadapt_asr._internal.arrays import Bools, Int64s
from lmadapt_asr._internal.files import read_lines, split_fields
from lmadapt_asr.decoders.vosk.folder import FixedLexiconError
from lmadapt_asr.errors import InputError
from lmadapt_asr.text.symbols import SymbolTable

log = logging.getLogger(__name__)

Sounds: TypeAlias = tuple[int, ...]
"""A pronunciation. Each phone is given by the number of its first form."""

BEGIN, END, INTERNAL, SINGLETON, NONWORD = range(5)
"""Kaldi numbers the forms of a phone in this order."""
_PLACES = ("begin", "end", "internal", "singleton")
_ENDINGS = ("_B", "_E", "_I", "_S")


class Phones(NamedTuple):
    place: Int64s
    """By phone. That of phone 0, the edge of an utterance, is `NONWORD`."""
    names: dict[int, str]
    """By first form: as in phones.txt or, where that cannot be used, like ``p11``."""

    @classmethod
    def read(cls, graph: Path, count: int) -> Phones:
        """The phones below `count` of the model whose graph is in this folder."""
        named, place = _read_names(graph / "phones.txt", count), np.full(count, NONWORD)
        for name, phone in named.items():
            place[phone] = _ENDINGS.index(name[-2:]) if name.endswith(_ENDINGS) else NONWORD
        files = (graph / name for name in ("phones/word_boundary.int", "word_boundary.int"))
        if (boundaries := next(filter(Path.is_file, files), None)) is not None:
            stated = _read_places(boundaries, count)
            named, place = named if np.array_equal(place, stated) else {}, stated
        first = np.flatnonzero(place[:-SINGLETON] == BEGIN)
        forms = first[:, None] + np.arange(NONWORD)
        is_whole = forms.size == np.count_nonzero(place != NONWORD)
        if not len(first) or not is_whole or (place[forms] != np.arange(NONWORD)).any():
            cause = "has no phones that are marked by their place in a word, so nothing in the "
            cause += "graph shows where a word ends, and none can be added"
            remedy = "If the model came with a phones/word_boundary.int, put that back."
            raise FixedLexiconError(graph, cause, remedy)
        if not named and (graph / "phones.txt").is_file():
            log.info("%s is not that of the acoustic model, and is not used.", graph / "phones.txt")
        name_of = {phone: name[:-2] for name, phone in named.items()}
        return cls(place, {phone: name_of.get(phone, f"p{phone}") for phone in first.tolist()})

    @property
    def first_form(self) -> Int64s:
        """By phone. Silence between words is its own."""
        return np.arange(len(self.place)) - self.place % NONWORD

    @property
    def ends_word(self) -> Bools:
        return np.isin(self.place, (END, SINGLETON))

    def spelt(self, sounds: Sounds) -> str:
        return " ".join(self.names[phone] for phone in sounds)


def in_places(sounds: Sequence[int]) -> tuple[int, ...]:
    """The form of each phone of a word.

    >>> in_places([11, 15, 11]), in_places([11])
    ((11, 17, 12), (14,))
    """
    places = [BEGIN, *[INTERNAL] * (len(sounds) - 2), END] if len(sounds) > 1 else [SINGLETON]
    return tuple(phone + place for phone, place in zip(sounds, places, strict=True))


def _read_names(path: Path, count: int) -> dict[str, int]:
    """Some published models hold the table of another model, which gives no names."""
    labels = SymbolTable.read(path).labels if path.is_file() else {}
    named = {name: phone for name, phone in labels.items() if phone and not name.startswith("#")}
    return named if sorted(named.values()) == [*range(1, count)] else {}


def _read_places(path: Path, count: int) -> Int64s:
    place, remedy = np.full(count, NONWORD), "Put in the one that came with final.mdl."
    number_of = {str(phone): phone for phone in range(1, count)}
    for number, fields in enumerate(map(split_fields, read_lines(path)), 1):
        match fields:
            case [phone, kind] if phone in number_of and kind in _PLACES:
                place[number_of[phone]] = _PLACES.index(kind)
            case [] | [_, "nonword"]:
                pass
            case _:
                raise InputError(path, "is not a phone of the model and its place", remedy, number)
    return place
