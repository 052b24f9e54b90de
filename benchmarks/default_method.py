"""`adapt --method auto`, and rescoring with its model, against another version of lmadapt.

LMADAPT_BASELINE names a folder that holds that version's source, as `git worktree add` makes one.
"""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

from benchmarks.inputs import Inputs, ngram_count
from benchmarks.measure import (
    Budget,
    Comparison,
    Cost,
    MissingPeerError,
    agree,
    lmadapt,
    measure,
    program,
)

_PEER = "Baseline"


def _baseline(*arguments: object) -> Cost:
    if not (folder := os.environ.get("LMADAPT_BASELINE")):
        raise MissingPeerError("an earlier version in LMADAPT_BASELINE")
    return measure(sys.executable, "-m", "lmadapt_asr", *arguments, cwd=folder)


@cache
def _warm_up(inputs: Inputs) -> None:
    for version in _baseline, lmadapt:
        version("adapt", inputs.background, inputs.small_domain, "-o", inputs.fresh("small.arpa"))


def _adapt(inputs: Inputs, background: Path, job: str, target: float) -> Comparison:
    ours, theirs = inputs.fresh("ours.arpa"), inputs.fresh("theirs.arpa")
    peer = _baseline("adapt", background, inputs.small_domain, "-o", theirs)
    cost = lmadapt("adapt", background, inputs.small_domain, "-o", ours)
    agree("n-grams", ngram_count(ours), ngram_count(theirs), 0.01)
    agree("perplexity", inputs.perplexity(ours), inputs.perplexity(theirs), 0.05)
    theirs.unlink()
    return Comparison(job, cost, _PEER, peer, target)


def adapt_4gram(inputs: Inputs) -> Iterator[Comparison | Budget]:
    _warm_up(inputs)
    yield _adapt(inputs, inputs.fourgram, "Adapt the 4-gram to 4,200 words, ARPA to ARPA", 2.25)
    growth = ngram_count(inputs.work / "small.arpa") / ngram_count(inputs.background) - 1
    yield Budget("N-grams that this text adds to the pruned trigram", 100 * growth, 15, "%")


def adapt_5gram(inputs: Inputs) -> Iterator[Comparison | Budget]:
    _warm_up(inputs)
    yield (free := _adapt(inputs, inputs.fivegram, "The same for the 5-gram", 2.7))
    output = inputs.fresh("capped.arpa")
    capped = lmadapt("adapt", inputs.fivegram, inputs.small_domain, "--memory", "2G", "-o", output)
    measure(program("cmp"), output, inputs.work / "ours.arpa")
    output.unlink()
    yield Budget("The same file with `--memory 2G`: memory", capped.megabytes, 2048, "MB")
    yield Budget(
        "The same file with `--memory 2G`: time", capped.seconds / free.ours.seconds, 2, "×"
    )


@cache
def _best_model(inputs: Inputs, version: Callable[..., Cost]) -> Path:
    model, dev = inputs.work / f"best{version.__name__}.lm", inputs.work / "dev.txt"
    lines = (inputs.data / "kaldi/data/dev/text").read_text().splitlines()
    dev.write_text("".join(f"{line.partition(' ')[2]}\n" for line in lines))
    texts = "--dev", dev, "--background-text", inputs.data / "text/wikipedia/part1.txt.xz"
    version("adapt", inputs.background, inputs.domain, *texts, "-o", model)
    _rescore(inputs, version, model, "sample/compact.ark.gz")  # To have the kernels compiled.
    return model


def _rescore(inputs: Inputs, version: Callable[..., Cost], model: Path, lattices: str) -> Cost:
    models = "--lm", model, "--old-lm", inputs.background, "--words", inputs.words
    return version("rescore", inputs.data / "kaldi" / lattices, "-o", inputs.fresh("new"), *models)


def rescore_mixture(inputs: Inputs) -> Iterator[Comparison | Budget]:
    costs, sizes, rates = [], [], []
    for version in _baseline, lmadapt:
        model = _best_model(inputs, version)
        costs.append(_rescore(inputs, version, model, "decode_test"))
        sizes.append(model.stat().st_size)
        scored = inputs.data / "kaldi/data/test", inputs.work / "new", "--words", inputs.words
        rates.append(json.loads(lmadapt("sweep", *scored, "--json").output)["wer"])
    agree("WER", *rates, 0.01)
    yield Comparison("Rescore 1,105 lattices with the best `.lm`", costs[1], _PEER, costs[0], 2.8)
    yield Budget("That `.lm` on disk, against the baseline's", sizes[1] / sizes[0], 0.5, "×")
