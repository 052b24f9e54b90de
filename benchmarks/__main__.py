"""Run the benchmarks, and print their tables as Markdown."""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
from pathlib import Path

from benchmarks import budgets, default_method, lattices, models, scoring, vosk, whisper
from benchmarks.inputs import Inputs
from benchmarks.measure import (
    Budget,
    CommandError,
    Comparison,
    DisagreementError,
    MissingPeerError,
    lmadapt,
    median_row,
)

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        models.estimate_4gram,
        models.estimate_34m,
        models.load,
        models.query,
        models.compile_grammar,
        models.adapt_marginals,
        default_method.adapt_4gram,
        default_method.adapt_5gram,
        default_method.rescore_mixture,
        lattices.rescore,
        lattices.sweep,
        scoring.sclite,
        whisper.fusion,
        vosk.new_words,
        budgets.start_up,
        budgets.in_memory,
        budgets.growth,
    )
}


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of: {', '.join(BENCHMARKS)}")
    parser.add_argument("--data", type=Path, default=Path("../shared"), help="the reference data")
    parser.add_argument("--runs", type=int, default=3, help="of each job; the median is reported")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark called {unknown.pop()}")
    if not (arguments.data / "kaldi").is_dir():
        parser.error(f"{arguments.data} does not hold the reference data")
    for programs in Path(os.environ.get("KALDI_ROOT", os.devnull)).glob("src/*bin"):
        os.environ["PATH"] += f"{os.pathsep}{programs}"

    rows: list[Comparison | Budget] = []
    notes, status = [], 0
    with tempfile.TemporaryDirectory(prefix="lmadapt-benchmarks-") as work:
        inputs = Inputs(arguments.data.resolve(), Path(work))
        warm_up(inputs)
        for name in arguments.names or BENCHMARKS:
            try:
                runs = [list(BENCHMARKS[name](inputs)) for _ in range(arguments.runs)]
                for row in map(median_row, zip(*runs, strict=True)):
                    print(format_row(row), file=sys.stderr)
                    rows.append(row)
            except MissingPeerError as error:
                notes.append(f"{name} was not run, for lack of {error}.")
            except DisagreementError as error:
                notes.append(f"{name} FAILED, as the outputs differ in {error}.")
                status = 1
            except CommandError as error:
                notes.append(f"{name} FAILED: {error}")
                status = 1
    print("| Job | Ours | Peer | Its cost | Times as fast | Target | Memory, ours / its |")
    print("|---" * 7 + "|", *(format_row(r) for r in rows if isinstance(r, Comparison)), sep="\n")
    print("\n| Measure | Value | Limit |")
    print("|---" * 3 + "|", *(format_row(r) for r in rows if isinstance(r, Budget)), sep="\n")
    print("", *notes, sep="\n")
    return status


def warm_up(inputs: Inputs) -> None:
    """Have the kernels compiled and cached."""
    sample, model = inputs.data / "kaldi/sample", inputs.work / "warm.lm"
    lmadapt("train", inputs.domain, "-o", model)
    lmadapt("train", inputs.domain, "--memory", "500M", "-o", model)
    lmadapt("perplexity", model, inputs.domain)
    lmadapt("adapt", model, inputs.domain, "--method", "marginals", "-o", inputs.work / "warm.arpa")
    lmadapt("compile", inputs.work / "warm.arpa", "-o", inputs.work / "warm.fst")
    rescoring = "--lm", model, "--old-lm", inputs.background, "--words", inputs.words
    lmadapt("rescore", sample / "compact.ark.gz", "-o", inputs.work / "warm.gz", *rescoring)
    lmadapt("sweep", sample / "text", inputs.work / "warm.gz", "--words", inputs.words)


def format_row(row: Comparison | Budget) -> str:
    if isinstance(row, Budget):
        verdict = "" if row.value <= row.limit else " (missed)"
        cells = [row.job, f"{row.value:.4g} {row.unit}", f"{row.limit:.4g} {row.unit}{verdict}"]
    else:
        ratio = row.peer.seconds / row.ours.seconds
        ours, peer = (f"{c.seconds:.1f} s, {c.megabytes:.0f} MB" for c in (row.ours, row.peer))
        target = f"{row.target:g}{'' if ratio >= row.target else ' (missed)'}"
        memory = f"{row.ours.megabytes / row.peer.megabytes:.2f}"
        cells = [row.job, ours, row.peer_name, peer, f"{ratio:.1f}", target, memory]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    sys.exit(main())
