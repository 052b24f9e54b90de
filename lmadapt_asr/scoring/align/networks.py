"""One side of many utterances, as arrays of arcs."""

from __future__ import annotations

from itertools import chain
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int32s, Int64s, offsets_of, ranges
from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.errors import InputError
from lmadapt_asr.scoring.align.graphs import Node, build_graph, parse_alternations
from lmadapt_asr.scoring.align.timed_words import CtmWords
from lmadapt_asr.scoring.align.tokens import number_tokens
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


class _Graph(NamedTuple):
    words: list[int]
    before: list[tuple[int, int]]
    final: int


class NetworkBuilder:
    """Collects utterances. Only those with alternations make a Python object for each word."""

    def __init__(self, lexicon: Lexicon) -> None:
        self._lexicon, self._rules = lexicon, lexicon.rules
        self._lines: list[bytes] = []
        self._timing: list[Float64s] = []
        self._graphs: dict[int, _Graph] = {}

    def add_text(self, text: bytes, path: StrPath, line: int) -> None:
        """The words on one line of a file."""
        if not (self._rules.markup and b"{" in text):
            self._lines.append(text)
            return
        try:
            items = parse_alternations(text)
        except ValueError as error:
            raise InputError(path, str(error), "Write { one / other }.", line) from None
        self._add_graph(build_graph(items, self._rules))

    def add_timed(self, words: CtmWords, places: Int64s) -> None:
        """Some lines of a ctm file."""
        if self._rules.characters or (words.alternations and words.in_alternation[places].any()):
            nodes = build_graph(words.items(places), self._rules)
            self._add_graph(nodes)
            rows = [(a.start, a.end, a.confidence) for node in nodes for a in node.entering]
            self._timing += [_UNTIMED, np.array(rows).reshape(-1, 3)]
        else:
            self._lines.append(b" ".join(map(words.tokens.__getitem__, places.tolist())))
            self._timing += [_UNTIMED, words.timing[places]]

    def finish(self) -> Networks:
        words = self._plain_words()
        heads, graphs = np.flatnonzero(words == 0), self._graphs.values()
        places = np.repeat(heads[list(self._graphs)] + 1, [len(graph.words) for graph in graphs])
        words = np.insert(words, places, [word for graph in graphs for word in graph.words])
        start = np.append(np.flatnonzero(words == 0), len(words))
        lengths = np.diff(start)
        stop = ranges(np.zeros_like(lengths), lengths)
        first, final = stop - 1, lengths - 1
        for index, graph in self._graphs.items():
            arcs, final[index] = slice(start[index] + 1, start[index + 1]), graph.final
            first[arcs], stop[arcs] = np.array(graph.before).reshape(-1, 2).T
        timing = np.concatenate(self._timing or [_UNTIMED[:0]])
        return Networks(words, first, stop, start, final, timing)

    def _plain_words(self) -> Int32s:
        """Each utterance's head, and the words or characters of those that are no graph."""
        tokens, numbers = number_tokens(self._lines)
        pieces = [(0,), *map(self._lexicon.ids_of_token.__getitem__, tokens)]
        ids = np.fromiter(chain.from_iterable(pieces), np.int32)
        if len(ids) == len(pieces):
            return ids[numbers]
        sizes = np.array(list(map(len, pieces)))
        return ids[ranges(offsets_of(sizes)[numbers], sizes[numbers])]

    def _add_graph(self, nodes: list[Node]) -> None:
        entering, count = {nodes[0]: (0, 1)}, 1
        for node in nodes[1:]:
            entering[node] = count, count + len(node.entering)
            count += len(node.entering)
        arcs = [arc for node in nodes for arc in node.entering]
        self._graphs[len(self._lines)] = _Graph(
            [self._lexicon.id_of_word[arc.word] for arc in arcs],
            [entering[arc.source] for arc in arcs],
            entering[nodes[-1]][0],
        )
        self._lines.append(b"")
