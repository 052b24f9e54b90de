"""`warm_up`: compile the hot loops now, and not in the first jobs."""

from __future__ import annotations

import logging
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from lmadapt_asr._internal.parallel import job_count, process_map
from lmadapt_asr._internal.progress import track
from lmadapt_asr.pipeline.warm_up.exercises import EXERCISES


def warm_up(*, jobs: int | None = None) -> None:
    """Compile the hot loops into their cache, by running small jobs of each kind.

    It is for an image or a cluster, whose first real jobs would otherwise each wait for that. The
    cache serves processors of the same kind only. It also prepares Whisper's built-in background.

    Args:
        jobs: The number of cores to use. By default, all.

    Raises:
        LmadaptError: There is no room for temporary files.

    Example:
        It takes some minutes the first time.

        >>> import lmadapt_asr as lm
        >>> lm.warm_up(jobs=1)
    """
    done = process_map(_quietly, EXERCISES, min(job_count(jobs), len(EXERCISES)))
    for _ in track(done, "Compiling", len(EXERCISES)):
        pass


def _quietly(exercise: Callable[[Path], None]) -> None:
    """What is said of a toy model would only alarm."""
    logger = logging.getLogger("lmadapt_asr")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with TemporaryDirectory(prefix="lmadapt-") as folder:
            exercise(Path(folder))
    finally:
        logger.setLevel(level)
