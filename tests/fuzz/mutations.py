"""Hypothesis strategies that damage a sound file a little, so that a parser gets far into it."""

import re
import struct
from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

EDGES = [0, 1, -1, 2, -2, 3, 7, 16, 17, 100, 255, 65536, 10**8 - 1, 2**31 - 1, -(2**31)]
FLOATS = [np.nan, np.inf, -np.inf, 3e38, -3e38, 1e-40, 0.5, -1.0, 0.0]
CELLS = [
    *(struct.pack("<i", value) for value in EDGES),
    *(struct.pack("<f", value) for value in FLOATS),
    *(struct.pack("<q", value) for value in (2**40, 2**63 - 1, -1)),
]
FIELDS = [
    *(str(value).encode() for value in (*EDGES, *FLOATS, 2**40, 10**30, "1e999", "9" * 5000)),
    *rb"""<s> </s> <unk> <eps> #0 !NULL a \ " ' = , _ ( ) { } / @ * ;; < > - . (a) a- <ALT>
    <ALT_BEGIN> <ALT_END> IGNORE_TIME_SEGMENT_IN_SCORING \data\ \end\ \2-grams:""".split(),
    *(b"", b" ", b"\n", b"\n\n", b"\0", b"\xff", b"\x0c", "\u00a0".encode(), "²".encode()),
    *("\ufeff".encode(), "\ufeffa".encode()),
]
SETTINGS = [None, "x", [], {}, [1], [[]], True, 2**70, *EDGES, *FLOATS]


def _index(draw, size):
    """Drawn evenly, where Hypothesis would favour the start."""
    return draw(st.integers(0, 2**16)) * 2654435761 % size


@st.composite
def damaged_bytes(draw, content, reach=1500):
    """Changes fall within `reach` of either end: what lies between is tables of weights."""
    content = bytearray(content)
    for _ in range(draw(st.integers(1, 3))):
        at = (_index(draw, 2 * reach) - reach) % max(len(content), 1)
        kind = draw(st.sampled_from(["byte", "byte", "cell", "cell", "cell", "gap", "cut"]))
        new = draw(st.sampled_from(CELLS) if kind == "cell" else st.binary(min_size=1, max_size=1))
        if kind == "gap":
            del content[at : at + 4]
        elif kind == "cut":
            del content[at:]
        else:
            content[at : at + len(new)] = new
    return bytes(content)


@st.composite
def damaged_text(draw, content):
    for _ in range(draw(st.integers(1, 3))):
        by_line = draw(st.integers(0, 3)) == 0
        pieces = (content.splitlines(True) if by_line else re.split(rb"([\s=,_]+)", content)) or [
            b""
        ]
        at, other = _index(draw, len(pieces)), pieces[_index(draw, len(pieces))]
        new = draw(st.sampled_from([b"", other, pieces[at] + other] if by_line else FIELDS))
        pieces[at] = other if draw(st.integers(0, 3)) == 0 else new
        content = b"".join(pieces)
    return content[: _index(draw, len(content) + 1)] if draw(st.integers(0, 9)) == 9 else content


@st.composite
def damaged_stored(draw, stored):
    """A `.lm` that is sound as a container, with a wrong array, setting or part."""
    groups = [name for name in ("arrays", "settings", "parts") if getattr(stored, name)]
    group = draw(st.sampled_from(groups))
    entries = dict(getattr(stored, group))
    name = draw(st.sampled_from(sorted(entries)))
    if draw(st.integers(0, 19)) == 19:
        del entries[name]
    elif group == "parts":
        others = st.sampled_from([stored, *entries.values()])
        entries[name] = draw(damaged_stored(entries[name]) | others)
    elif group == "settings":
        entries[name] = draw(st.sampled_from(SETTINGS))
    else:
        entries[name] = draw(_damaged_array(entries[name]))
    return replace(stored, **{group: entries})


@st.composite
def _damaged_array(draw, array):
    if not array.size or draw(st.integers(0, 4)) == 4:
        shapes = [
            array[:0],
            array[1:],
            array[..., :-1],
            np.concatenate([array, array]),
            array[None],
        ]
        return draw(st.sampled_from(shapes)) if array.ndim else array[None]
    array = array.copy()
    at = _index(draw, array.size)
    if array.dtype.kind == "f":
        array.flat[at] = draw(st.sampled_from(FLOATS))
    else:
        nearby = [
            int(array.flat[at]) + 1,
            int(array.flat[at]) - 1,
            int(array.max()) + 1,
            array.size,
        ]
        array.flat[at] = np.int64(draw(st.sampled_from(nearby) | st.sampled_from(EDGES))).astype(
            array.dtype
        )
    return array
