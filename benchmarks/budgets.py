"""Limits that have no peer: starting up, compiling, updating, and growth with the input."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from pathlib import Path

from benchmarks.inputs import Inputs
from benchmarks.measure import Budget, Cost, lmadapt, python

_EXAMPLES = Path(__file__).parents[1] / "lattices"
_SAMPLE = Path(__file__).parents[1] / "lmadapt_asr/sample"

_IN_MEMORY = """
import json, sys, time, numpy as np, lmadapt_asr
from lmadapt_asr.data.text_files import read_corpus

def timed(work):
    started = time.perf_counter()
    result = work()
    return result, time.perf_counter() - started

lmadapt_asr.load_model(sys.argv[3])
model, opening = timed(lambda: lmadapt_asr.load_model(sys.argv[1]))
text = read_corpus(sys.argv[2]).in_vocabulary(model.vocabulary)
for beta in (0.4, 0.5):
    _, adapting = timed(lambda: lmadapt_asr.adapt(model, text, method="marginals", beta=beta))
online = lmadapt_asr.adapt(
    model, text.subset(np.arange(50)), method="dynamic-marginals", backoff_only=False
).model

def hear(sentence):  # Scoring is timed too, since normalisers are found when first needed.
    states = np.array([online.start_state()])
    for word in sentence:
        _, states = online.score(states, np.array([word]))
    online.observe(sentence[:-1])

sentences = np.split(text.tokens, text.sentence_start[1:])[:200]
updates = [timed(lambda: hear(sentence))[1] for sentence in sentences]
print(json.dumps([opening, adapting, float(np.mean(updates[1:]))]))
"""
_MANY_LATTICES = """
import sys
from dataclasses import replace
from lmadapt_asr.lattice.formats.kaldi.archive import read_archive, write_archive
copies = ((n, each) for n in range(int(sys.argv[2])) for each in read_archive(sys.argv[1]))
write_archive((replace(each, key=f"{n}-{each.key}") for n, each in copies), sys.argv[3])
"""
_LONG_LATTICE = """
import sys
from lmadapt_asr.lattice.formats.kaldi.archive import read_archive, write_archive
from lmadapt_asr.lattice.lattice import concatenate
parts = list(read_archive(sys.argv[1]))[: int(sys.argv[2])]
write_archive([concatenate("long", parts)], sys.argv[3])
"""


def start_up(inputs: Inputs) -> Iterator[Budget]:
    yield Budget("`lmadapt --help`", min(lmadapt("--help").seconds for _ in range(3)), 0.3, "s")
    text, small = _SAMPLE / "sailing.txt", inputs.work / "small.arpa"
    jobs = {
        "train": (text, "-o", small),
        "adapt": (small, text, "-o", inputs.work / "small.lm"),
        "rescore": (_EXAMPLES, "--lm", small, "-o", inputs.work / "small"),
        "sweep": (_EXAMPLES, inputs.work / "small"),
    }
    for name, arguments in jobs.items():
        cold = os.environ | {"NUMBA_CACHE_DIR": str(inputs.fresh("cache"))}
        yield Budget(
            f"A small `{name}`, compiling first",
            lmadapt(name, *arguments, env=cold).seconds,
            30,
            "s",
        )
        yield Budget(f"A small `{name}`", lmadapt(name, *arguments, env=cold).seconds, 1.5, "s")
    cold = os.environ | {"NUMBA_CACHE_DIR": str(inputs.fresh("cache"))}
    with ThreadPoolExecutor(20) as pool:
        costs = pool.map(lambda _: lmadapt("perplexity", small, text, env=cold), range(20))
        yield Budget("Twenty first jobs at once", max(cost.seconds for cost in costs), 30, "s")


def in_memory(inputs: Inputs) -> Iterator[Budget]:
    lmadapt("train", _SAMPLE / "sailing.txt", "-o", inputs.work / "tiny.lm")
    output = python(_IN_MEMORY, inputs.fourgram_lm, inputs.domain, inputs.work / "tiny.lm").output
    opening, adapting, updating = json.loads(output)
    yield Budget("Open the 4-gram as `.lm`", 1000 * opening, 10, "ms")
    yield Budget("One more marginal adaptation of the 4-gram", adapting, 1, "s")
    yield Budget("Score an utterance and update online, on the 4-gram", 1000 * updating, 10, "ms")


def growth(inputs: Inputs) -> Iterator[Budget]:
    """What ten times the input costs, as a multiple. Start-up is counted at both sizes."""
    source = inputs.data / "kaldi/decode_test/lat.2.gz"
    rescoring = "--lm", inputs.adapted, "--old-lm", inputs.background, "--words", inputs.words

    def text(times: int) -> Cost:
        with inputs.wikipedia(1, 2, 3, 4).open() as lines, inputs.fresh("part").open("w") as part:
            part.writelines(islice(lines, 140_000 * times))
        return lmadapt("train", inputs.work / "part", "-o", inputs.work / f"{times}.arpa")

    def ngrams(times: int) -> Cost:
        return lmadapt("compile", inputs.work / f"{times}.arpa", "-o", inputs.work / "G.fst")

    def lattices(times: int) -> Cost:
        python(_MANY_LATTICES, source, times, inputs.fresh("many.gz"))
        return lmadapt("rescore", inputs.work / "many.gz", "-o", inputs.fresh("out.gz"), *rescoring)

    def length(times: int) -> Cost:
        python(_LONG_LATTICE, source, 50 * times, inputs.work / "long.gz")
        return lmadapt("rescore", inputs.work / "long.gz", "-o", inputs.fresh("out.gz"), *rescoring)

    cases: dict[str, tuple[Callable[[int], Cost], float]] = {
        "the text, `train`": (text, 10),
        "the text's n-grams, `compile`": (ngrams, 10),
        "the lattices, `rescore`": (lattices, 1.3),
        "one lattice's length, `rescore`": (length, 10),
    }
    for name, (job, memory_limit) in cases.items():
        small, large = job(1), job(10)
        yield Budget(f"Ten times {name}: time", large.seconds / small.seconds, 11, "×")
        yield Budget(
            f"Ten times {name}: memory", large.megabytes / small.megabytes, memory_limit, "×"
        )
