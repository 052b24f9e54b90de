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


def demo(output: StrPath = "exp/demo", *, jobs: int | None = None) -> Results:
    """Adapt PocketSphinx's trigram to model-written text on sailing; score synthetic speech."""
    return run(SAMPLE / "speech", output, text=SAMPLE / "sailing.txt", jobs=jobs)
