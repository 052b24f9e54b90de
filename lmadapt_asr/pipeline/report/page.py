"""Findings into HTML. The template escapes every value, so that no word is ever markup."""

from __future__ import annotations

import base64
import hashlib
import math
from collections.abc import Iterable
from importlib.resources import files
from typing import NamedTuple

import jinja2

from lmadapt_asr import __version__


class Axis(NamedTuple):
    """Round numbers that span some values."""

    ticks: list[float]

    @classmethod
    def of(cls, values: Iterable[float]) -> Axis:
        lowest, highest = min(values := list(values)), max(values)
        span = highest - lowest or 1
        unit = 10.0 ** math.floor(math.log10(span / 6))
        step = next(unit * factor for factor in (1, 2, 5, 10) if span / (unit * factor) <= 7)
        first = math.floor(lowest / step)
        last = max(math.ceil(highest / step), first + 1)
        return cls([round(index * step, 9) for index in range(first, last + 1)])

    def at(self, value: float, start: float = 0, end: float = 100) -> float:
        """Where `value` lies, on a line from `start` to `end`."""
        share = (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])
        return round(start + share * (end - start), 2)


def render(**findings: object) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"ensure_ascii": False, "separators": (",", ":")}
    environment.filters.update(n="{:,}".format, f="{:.2f}".format, g="{:g}".format, signed=_signed)
    script = (files(__package__) / "templates" / "script.js").read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return environment.get_template("page.html").render(
        findings, axis=Axis.of, script=script, script_digest=digest, version=__version__
    )


def _signed(value: float, digits: int = 2) -> str:
    return f"{value:+.{digits}f}".replace("-", "−") if round(value, digits) else f"{0:.{digits}f}"
