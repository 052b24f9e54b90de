"""The names of the files in an experiment directory."""

from __future__ import annotations

from collections.abc import Sequence

LEDGER = "experiment.json"
RESULTS_FILE = "results.json"
REPORT = "report.html"
PASSES = ("first_pass", "rescored", "redecoded")
ADAPTED = "adapted.lm"
MODEL_FILES = {
    "adapt": (ADAPTED, "adapted.lexicon.txt"),
    "compile": ("adapted.arpa.gz", "G.fst", "G.words.txt"),
}
"""By the stage that writes them."""


def conclusions(passes: Sequence[str] = PASSES, scored: bool = True) -> list[str]:
    """What every run writes anew. Old ones must not outlive a run that is killed."""
    endings = ("txt", "ctm", "trn", "sys") if scored else ("txt", "ctm")
    names = [RESULTS_FILE, REPORT, "reference.trn"] if scored else [RESULTS_FILE]
    return [*names, *(f"{name}.{ending}" for name in passes for ending in endings)]
