"""One side of many utterances, as arrays of arcs."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from lmadapt_asr.arrays import Float64s, Int32s, Int64s, offsets_of, ranges
from lmadapt_asr.errors import InputError
from lmadapt_asr.files import StrPath
from lmadapt_asr.scoring.ctm import TimedWords
from lmadapt_asr.scoring.graphs import Node, build_graph, parse_alternations
from lmadapt_asr.scoring.words import Lexicon

_UNTIMED = np.zeros((1, 3))


class Networks(NamedTuple):
    """Utterance `u` has the arcs ``start[u] : start[u + 1]``, and counts them from 0.

    Arc 0 is an empty head. The arcs that can come before another are ``first : stop``, and those
    that can end the utterance are ``final[u] :``. The rows of `timing`, if it has any, hold each
    arc's start, end and confidence.
    """

    word: Int32s
    first: Int64s
    stop: Int64s
    start: Int64s
    final: Int64s
    timing: Float64s


class NetworkBuilder:
    """Collects utterances. Only those with alternations make a Python object for each word."""

    def __init__(self, lexicon: Lexicon) -> None:
        self._lexicon, self._rules = lexicon, lexicon.rules
        self._words = array("i")
        self._lengths: list[int] = []
        self._timing: list[Float64s] = []
        self._branching: dict[int, tuple[list[tuple[int, int]], int]] = {}

    def add_text(self, text: bytes, path: StrPath, line: int) -> None:
        """The words on one line of a file."""
        if not (self._rules.markup and b"{" in text):
            self._add_tokens(text.split())
            return
        try:
            items = parse_alternations(text)
        except ValueError as error:
            raise InputError(path, str(error), "Write { one / other }.", line) from None
        self._add_graph(build_graph(items, self._rules))

    def add_timed(self, words: TimedWords, places: Int64s) -> None:
        """Some lines of a ctm file."""
        if self._rules.characters or (words.alternations and words.in_alternation[places].any()):
            nodes = build_graph(words.items(places), self._rules)
            self._add_graph(nodes)
            rows = [(a.start, a.end, a.confidence) for node in nodes for a in node.entering]
            self._timing += [_UNTIMED, np.array(rows).reshape(-1, 3)]
        else:
            self._add_tokens(list(map(words.tokens.__getitem__, places.tolist())))
            self._timing += [_UNTIMED, words.timing[places]]

    def finish(self) -> Networks:
        lengths = np.array(self._lengths, np.int64)
        start = offsets_of(lengths)
        stop = ranges(np.zeros_like(lengths), lengths)
        first, final = stop - 1, lengths - 1
        for index, (before, final[index]) in self._branching.items():
            arcs = slice(start[index] + 1, start[index + 1])
            first[arcs], stop[arcs] = np.array(before).reshape(-1, 2).T
        timing = np.concatenate(self._timing or [_UNTIMED[:0]])
        return Networks(np.array(self._words, np.int32), first, stop, start, final, timing)

    def _add_tokens(self, tokens: Sequence[bytes]) -> None:
        if self._rules.characters:
            ids = list(chain(*map(self._lexicon.characters_of_token.__getitem__, tokens)))
        else:
            ids = list(map(self._lexicon.id_of_token.__getitem__, tokens))
        self._add_ids(ids)

    def _add_ids(self, ids: list[int]) -> None:
        self._words.append(0)
        self._words.fromlist(ids)
        self._lengths.append(len(ids) + 1)

    def _add_graph(self, nodes: list[Node]) -> None:
        entering, count = {nodes[0]: (0, 1)}, 1
        for node in nodes[1:]:
            entering[node] = count, count + len(node.entering)
            count += len(node.entering)
        arcs = [arc for node in nodes for arc in node.entering]
        before = [entering[arc.source] for arc in arcs]
        self._branching[len(self._lengths)] = before, entering[nodes[-1]][0]
        self._add_ids([self._lexicon.id_of_word[arc.word] for arc in arcs])
