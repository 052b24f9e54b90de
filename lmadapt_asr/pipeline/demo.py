"""`demo`: the loop on the sample inside the package."""

from __future__ import annotations

from pathlib import Path

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.pipeline.results import Results
from lmadapt_asr.pipeline.run import run

SAMPLE = Path(__file__).parents[1] / "sample"
NOTICE = (
    "The demo's speech is synthetic (flite) and its text, about sailing, is model-written. "
    "It shows the workflow, not the gain to expect on real speech."
)


def demo(
    output: StrPath = "exp/demo", *, model: StrPath | None = None, jobs: int | None = None
) -> Results:
    """Adapt to model-written text on sailing, and score synthetic speech before and after.

    Args:
        output: The experiment directory.
        model: The name or folder of a Whisper model. The default recogniser is PocketSphinx.
        jobs: The number of cores to use. By default, all.

    Returns:
        What `run` does.

    Raises:
        InputError: `output` holds someone else's files, or `model` is no Whisper model.

    Example:
        It takes about a minute of one core.

        >>> results = demo("exp/demo")  # doctest: +SKIP
        >>> results.rescored.errors.wer < results.first_pass.errors.wer  # doctest: +SKIP
        True

        A folder that holds other files is left alone.

        >>> demo("lattices")  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        lmadapt_asr.errors.InputError: lattices: ...
    """
    return run(SAMPLE / "speech", output, text=SAMPLE / "sailing.txt", model=model, jobs=jobs)
