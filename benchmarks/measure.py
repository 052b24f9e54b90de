"""Time whole processes."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from statistics import median


class MissingPeerError(Exception):
    """A program to compare with is not installed."""


class CommandError(Exception):
    """A program that was being timed failed."""


class DisagreementError(Exception):
    """The two outputs differ, so comparing their times would mean nothing."""


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    """The peak resident size of the largest process."""
    output: str = ""

    def then(self, other: Cost) -> Cost:
        """The cost of this and then `other`."""
        return Cost(
            self.seconds + other.seconds, max(self.megabytes, other.megabytes), other.output
        )


@dataclass(frozen=True)
class Comparison:
    job: str
    ours: Cost
    peer_name: str
    peer: Cost
    target: float
    """How many times as fast we mean to be."""


@dataclass(frozen=True)
class Budget:
    """A measurement with no peer, and the most that it should be."""

    job: str
    value: float
    limit: float
    unit: str


def median_row(rows: Sequence[Comparison | Budget]) -> Comparison | Budget:
    """Of several runs of one job: the median of each figure."""
    if isinstance(rows[0], Budget):
        return replace(rows[0], value=median(row.value for row in rows))

    def median_cost(costs: list[Cost]) -> Cost:
        return Cost(median(x.seconds for x in costs), median(x.megabytes for x in costs))

    ours, peer = ([getattr(row, side) for row in rows] for side in ("ours", "peer"))
    return replace(rows[0], ours=median_cost(ours), peer=median_cost(peer))


def measure(
    *command: object, stdin: Path | None = None, stdout: Path | None = None, **options: object
) -> Cost:
    """Run `command` once. It must succeed."""
    with ExitStack() as stack:
        source = stack.enter_context(stdin.open("rb")) if stdin else subprocess.DEVNULL
        sink = stack.enter_context(stdout.open("w+b") if stdout else tempfile.TemporaryFile())  # noqa: SIM115
        errors = stack.enter_context(tempfile.TemporaryFile())
        started = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)), stdin=source, stdout=sink, stderr=errors, **options
        )  # type: ignore[call-overload]
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, status
        if status:
            errors.seek(0)
            raise CommandError(f"{command} failed:\n{errors.read().decode()[-2000:]}")
        sink.seek(0)
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return Cost(seconds, megabytes, "" if stdout else sink.read().decode())


def lmadapt(*arguments: object, **options: object) -> Cost:
    return measure(sys.executable, "-m", "lmadapt_asr", *arguments, **options)  # type: ignore[arg-type]


def python(code: str, *arguments: object) -> Cost:
    return measure(sys.executable, "-c", code, *arguments)


def program(name: str, *other_places: str) -> str:
    """The path of a peer's program."""
    search = os.pathsep.join([os.environ["PATH"], *other_places])
    if path := shutil.which(name, path=search):
        return path
    raise MissingPeerError(name)


def require_module(name: str) -> None:
    if not find_spec(name):
        raise MissingPeerError(f"the Python package {name}")


def agree(what: str, ours: float, theirs: float, tolerance: float = 0.0) -> None:
    if abs(ours - theirs) > tolerance * abs(theirs):
        raise DisagreementError(f"{what}: ours is {ours}, and the peer's {theirs}")
