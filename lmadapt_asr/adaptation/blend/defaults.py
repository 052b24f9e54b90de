"""The networks that are used where nothing can be held out, and that tuning is drawn towards.

They are linear, and fitted to several domains and sizes of text at once by
``recipes/papers/blend_defaults.py``, whose output is ``defaults.json``.
"""

from __future__ import annotations

import json
from functools import cache
from importlib.resources import files
from typing import TypeAlias

import numpy as np

from lmadapt_asr.adaptation.blend.evidence import BIAS, Table
from lmadapt_asr.adaptation.blend.network import Network

HIDDEN_UNITS = 12
"""Zero in a default network, and free to be tuned."""

Coefficients: TypeAlias = list[dict[str, dict[str, float]]]
"""For unigrams, bigrams and longer n-grams: of each input, in each share's log weight."""


@cache
def default_coefficients() -> Coefficients:
    return json.loads(files(__package__).joinpath("defaults.json").read_bytes())["orders"]


def default_network(order: int, table: Table) -> Network:
    """For n-grams of `order`, with the inputs and shares of `table`."""
    coefficients = default_coefficients()
    defaults = coefficients[min(order, len(coefficients)) - 1]
    rows = [defaults.get(share, defaults["background"]) for share in table.share_names]
    direct = np.array([[row.get(name, 0) for name in table.input_names] for row in rows], "f4")
    # Any further sources are general ones, and divide the background's weight with it.
    general = [share not in ("lower", "text") for share in table.share_names]
    direct[general, BIAS] -= np.log(sum(general))
    inner = np.zeros((HIDDEN_UNITS, len(table.input_names)), np.float32)
    outer = np.zeros((len(table.share_names), HIDDEN_UNITS), np.float32)
    return Network(direct, inner, outer)
