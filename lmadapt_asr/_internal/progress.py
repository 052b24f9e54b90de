"""Progress bars: shown on a terminal, silent in a log."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")

_showing = threading.Lock()


def track(items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
    """Yield `items`, with a bar on standard error. Of nested bars only the outer one shows."""
    if not sys.stderr.isatty() or not _showing.acquire(blocking=False):
        yield from items
        return
    try:
        from rich import console, progress

        columns = (*progress.Progress.get_default_columns(), progress.MofNCompleteColumn())
        terminal = console.Console(stderr=True)
        with progress.Progress(
            *columns, console=terminal, transient=True, redirect_stdout=False
        ) as bar:
            yield from bar.track(items, total=total, description=label)
    finally:
        _showing.release()
