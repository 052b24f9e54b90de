"""Add pronunciations to a lang directory, whose ``dict`` folder may be long gone.

A new pronunciation ends in a new disambiguation symbol, so those of the old ones need not change.
Two new ones get different symbols if one is the end of the other. A symbol then names one word
whatever came before it, and L stays determinisable.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array
from lmadapt_asr._internal.files import read_lines, split_fields, write_lines
from lmadapt_asr._internal.openfst import OUTPUT_SORTED
from lmadapt_asr.errors import InputError
from lmadapt_asr.lm.formats.fst.reader import read_fst
from lmadapt_asr.lm.formats.fst.transducer import ARC, Fst, write_fst
from lmadapt_asr.text.lexicon import Lexicon
from lmadapt_asr.text.symbols import EPSILON, SymbolTable

_NEEDED = ("L.fst", "L_disambig.fst", "phones.txt", "phones/disambig.txt")


class _Entry(NamedTuple):
    word: str
    phones: tuple[str, ...]


def add_words(source: Path, target: Path, lexicon: Lexicon, words: SymbolTable) -> None:
    """Extend the files of `target`, a copy of the lang directory `source`, and its `words`."""
    if missing := [name for name in _NEEDED if not (source / name).exists()]:
        raise InputError(source, f"has no {missing[0]} to add words to", "Run prepare_lang.sh.")
    if (source / "phones/nonterminals.txt").exists():
        raise InputError(source, "has nonterminals", "Add words with utils/lang/extend_lang.sh.")
    phones = SymbolTable.read(source / "phones.txt")
    entries = _entries(lexicon, phones)
    old_marks = _lines(source / "phones/disambig.txt")
    free = (f"#{number}" for number in count(1) if f"#{number}" not in phones.labels)
    mark_index = _disambiguate([entry.phones for entry in entries])
    marks = [next(free) for _ in range(max(mark_index) + 1)]
    mark_labels = [str(phones.add(mark)) for mark in [*old_marks, *marks]]
    plain = [(words.add(word), [phones.labels[phone] for phone in said]) for word, said in entries]
    marked = [
        (word, [*said, phones.labels[marks[index]]])
        for (word, said), index in zip(plain, mark_index, strict=True)
    ]
    for name, paths in (("L.fst", plain), ("L_disambig.fst", marked)):
        write_fst(_with_paths(source / name, paths), target / name, OUTPUT_SORTED)
    words.write(target / "words.txt")
    phones.write(target / "phones.txt")
    write_lines(target / "phones/disambig.txt", [*old_marks, *marks])
    write_lines(target / "phones/disambig.int", mark_labels)
    write_lines(target / "phones/disambig.csl", [":".join(mark_labels)])
    if alignments := _lines(source / "phones/align_lexicon.txt"):
        numbered = _lines(source / "phones/align_lexicon.int")
        alignments += [" ".join([word, word, *said]) for word, said in entries]
        numbered += [" ".join(map(str, [word, word, *said])) for word, said in plain]
        write_lines(target / "phones/align_lexicon.txt", alignments)
        write_lines(target / "phones/align_lexicon.int", numbered)


def _lines(path: Path) -> list[str]:
    return list(filter(None, read_lines(path))) if path.exists() else []


def _entries(lexicon: Lexicon, phones: SymbolTable) -> list[_Entry]:
    """The pronunciations, with Kaldi's marks of position in the word if `phones` has them."""
    is_positional = any(f"{phone[:-2]}_I" in phones.labels for phone in phones.labels)
    entries = []
    for word, variants in lexicon.items():
        for said in map(split_fields, dict.fromkeys(variants)):
            if is_positional:
                places = "S" if len(said) == 1 else f"B{'I' * (len(said) - 2)}E"
                said = [f"{phone}_{place}" for phone, place in zip(said, places, strict=True)]
            for phone in said:
                if phones.labels.get(phone, EPSILON) == EPSILON or phone.startswith("#"):
                    remedy = "Give its pronunciation in this system's phones, with --lexicon."
                    raise InputError(phones.name, f"has no phone {phone} for {word!r}", remedy)
            entries.append(_Entry(word, tuple(said)))
    return entries


def _disambiguate(pronunciations: Sequence[tuple[str, ...]]) -> list[int]:
    """For each, the lowest number that none of its endings has.

    >>> _disambiguate([("K", "AE", "T"), ("AE", "T"), ("AE", "T"), ("D", "AO", "G")])
    [2, 0, 1, 0]
    """
    taken: dict[tuple[str, ...], set[int]] = defaultdict(set)
    numbers = [0] * len(pronunciations)
    for index, said in sorted(enumerate(pronunciations), key=lambda pair: len(pair[1])):
        clashes = set().union(*(taken.get(said[start:], ()) for start in range(len(said))))
        numbers[index] = next(number for number in count() if number not in clashes)
        taken[said].add(numbers[index])
    return numbers


def _with_paths(path: Path, words: list[tuple[int, list[int]]]) -> Fst:
    """The lexicon in `path`, with a path for each word label and its phone labels."""
    fst = read_fst(path).fst
    # Words start where a sentence may end: in one state, or in two if silence is modelled.
    hubs = np.flatnonzero(fst.final_cost < np.inf).tolist()
    if not 1 <= len(hubs) <= 2:
        raise InputError(path, "is not a lexicon as Kaldi makes them", "Run prepare_lang.sh.")
    after_word = len(fst.final_cost)
    states, rows = after_word + 1, [(after_word, arc) for arc in _optional_silence(fst, hubs)]
    for word, said in words:
        targets = [*range(states, states + len(said) - 1), after_word]
        rows += [(hub, (said[0], word, 0.0, targets[0])) for hub in hubs]
        rows += [
            (state, (phone, EPSILON, 0.0, target))
            for state, phone, target in zip(targets, said[1:], targets[1:], strict=False)
        ]
        states += len(said) - 1
    source = np.append(fst.sources(), [state for state, _ in rows])
    arcs = np.append(fst.arcs, np.array([arc for _, arc in rows], ARC))
    final_cost = np.pad(fst.final_cost, (0, states - after_word), constant_values=np.inf)
    return Fst.of_arcs(fst.start, final_cost, source, arcs, "output")


def _optional_silence(fst: Fst, hubs: list[int]) -> list[tuple[int, int, float, int]]:
    """The arcs from the end of a word to the start of the next: those that open an utterance."""
    if fst.start in hubs:
        return [(EPSILON, EPSILON, 0.0, fst.start)]
    arcs: Array = fst.arcs[fst.first_arc[fst.start] : fst.first_arc[fst.start + 1]].copy()
    if len(hubs) == 2:  # Each word has its own chance of silence. Take a typical word's.
        arcs["cost"] = [
            np.median(fst.arcs["cost"][fst.arcs["target"] == t]) for t in arcs["target"]
        ]
    return arcs.tolist()
