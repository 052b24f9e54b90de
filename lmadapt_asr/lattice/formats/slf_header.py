"""The header of an SLF file, and its scales as our weights.

HTK scores a path ``acscale * a + lmscale * l + prscale * r + wdpenalty * words``, with the scores
and the penalty as logs to `base`. Divided by ``-lmscale``, that is our cost with
``lm_weight = lmscale / acscale`` and ``penalty = -wdpenalty / lmscale``.
"""

from __future__ import annotations

import logging
import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from lmadapt_asr._internal.arrays import Float64s
from lmadapt_asr._internal.files import text_blocks
from lmadapt_asr.errors import InputError
from lmadapt_asr.lattice.algorithms.search import Weights

log = logging.getLogger(__name__)

_FIRST_NODE_OR_LINK = re.compile(rb"^[ \t]*[IJ]=", re.MULTILINE)
_HEADER_LINE = re.compile(rb"^[ \t]*(?![IJ]=|#)[^\s=]+=.*", re.MULTILINE)
_HEADER_FIELD = re.compile(rb'([^\s=]+)=("(?:[^"\\]|\\.)*"|\S*)')
_ESCAPE = re.compile(rb"\\([0-3][0-7]{2}|.)")
_SCALE_OF_OTHER_SCORE = {"n": "ngscale", "ds": "duscale"} | {
    f"x{n}": f"x{n}scale" for n in range(1, 10)
}
"""SRILM adds these to a path's score, and HTK does not."""
_WEIGHT_FIELDS = ("lmscale", "acscale", "wdpenalty")
_LARGEST_RATIO = 1e9
"""Of two scales. Costs are single precision, and beyond this one of them is lost in the other."""


def slf_weights(files: Iterable[Path]) -> Weights | None:
    """The weights that most of the headers give. A file that is bad is left to `read_slf`."""
    votes: Counter[Weights] = Counter()
    unusable, unread = [], set[str]()
    for file in files:
        try:
            text = next(text_blocks(file), b"")
            header = parse(_FIRST_NODE_OR_LINK.split(text, 1)[0])
            if weights := header_weights(header):
                votes[weights] += 1
            unread |= _other_scores(header, text)
        except InputError:
            continue
        except ValueError as error:
            unusable.append((file, error))
    if unusable:
        log.warning("%s: the header's scales are ignored (%s). Give --lm-weight.", *unusable[0])
    if unread:
        log.warning("Of SLF scores, only a=, l= and r= count, not %s.", ", ".join(sorted(unread)))
    commonest = max(votes, key=votes.__getitem__, default=None)
    if commonest and len(votes) > 1:
        log.warning(
            "The SLF headers have %d different sets of scales. The default for all is the "
            "commonest: --lm-weight %g --penalty %g.",
            *(len(votes), commonest.lm_weight, commonest.penalty),
        )
    return commonest


def parse(text: bytes) -> dict[str, str]:
    fields = (field for line in _HEADER_LINE.findall(text) for field in _HEADER_FIELD.findall(line))
    return {name.decode(): unescape(value) for name, value in fields}


def unescape(value: bytes) -> str:
    if len(value) > 1 and value[:1] == value[-1:] == b'"':
        value = value[1:-1]
    if b"\\" in value:
        value = _ESCAPE.sub(lambda m: bytes([int(m[1], 8)]) if len(m[1]) == 3 else m[1], value)
    return value.decode(errors="replace")


def _other_scores(header: Mapping[str, str], text: bytes) -> set[str]:
    return {
        f"{field}="
        for field, scale in _SCALE_OF_OTHER_SCORE.items()
        if number(header, scale, 0) and re.search(rf"[ \t]{field}=".encode(), text)
    }


def number(header: Mapping[str, str], name: str, default: float) -> float:
    try:
        if math.isfinite(value := float(header.get(name, default))):
            return value
    except ValueError:
        pass
    raise ValueError(f"{name}={header[name][:20]} is not a number")


def natural_logs(scores: Float64s, header: Mapping[str, str]) -> Float64s:
    """Base 0 means that the scores are not logs. A score that is missing, NaN, counts nothing."""
    base = number(header, "base", math.e)
    if base < 0 or base == 1:
        raise ValueError(f"base={base:g} is not the base of a logarithm")
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(scores) if base == 0 else scores * np.log(base)
    return np.where(np.isnan(scores), 0, logs)


def pronunciation_scale(header: Mapping[str, str]) -> float:
    """Relative to the acoustic score, which the pronunciation score joins."""
    return number(header, "prscale", 1) / (number(header, "acscale", 1) or 1)


def header_weights(header: Mapping[str, str]) -> Weights | None:
    """None if the header has no scales. Raises `ValueError` if our weights cannot express them."""
    if not any(name in header for name in _WEIGHT_FIELDS):
        return None
    language, acoustic = number(header, "lmscale", 1), number(header, "acscale", 1)
    # A penalty of 0 means none in any base.
    bonus = float(natural_logs(np.array(number(header, "wdpenalty", 0) or np.nan), header))
    scales = (language, acoustic)
    if not (min(scales) > 0 and max(*scales, abs(bonus)) < _LARGEST_RATIO * min(scales)):
        raise ValueError(" ".join(f"{n}={header[n]}" for n in _WEIGHT_FIELDS if n in header))
    # Rounded, as they name a sweep's files; the penalty less, so that a copy gets it back.
    return Weights(float(f"{language / acoustic:.6g}"), float(f"{0 - bonus / language:.8g}"))


def header_line(weights: Weights) -> str:
    return f"lmscale={weights.lm_weight:g}\twdpenalty={0 - weights.penalty * weights.lm_weight:g}"
