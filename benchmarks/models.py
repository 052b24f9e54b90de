"""Estimating, loading, querying and compiling, against KenLM, IRSTLM and Kaldi's arpa2fst."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.inputs import Inputs, ngram_count
from benchmarks.measure import (
    Budget,
    Comparison,
    MissingPeerError,
    agree,
    lmadapt,
    measure,
    program,
    python,
    require_module,
)

_LOADED_SIZE = """
import sys, lmadapt_asr
model = lmadapt_asr.load_model(sys.argv[1])
print(sum(array.nbytes for array in model.to_stored().arrays.values()) / 2**20)
"""
_KENLM_PERPLEXITY = """
import sys, kenlm
model = kenlm.Model(sys.argv[1])
scores = [s for line in open(sys.argv[2]) for s, _, oov in model.full_scores(line) if not oov]
print(10 ** (-sum(scores) / len(scores)))
"""


def _estimate(inputs: Inputs, job: str, text: Path, order: int, ours: Path) -> Comparison:
    theirs, lmplz = inputs.fresh("lmplz.arpa"), program("lmplz")
    peer = measure(lmplz, "-o", order, "-S", "4G", "-T", inputs.work, stdin=text, stdout=theirs)
    cost = lmadapt("train", text, "--order", order, "-o", ours)
    agree("n-grams", ngram_count(ours), ngram_count(theirs))
    agree("perplexity", inputs.perplexity(ours), inputs.perplexity(theirs), 1e-4)
    theirs.unlink()
    return Comparison(job, cost, "KenLM lmplz", peer, 1.5)


def estimate_4gram(inputs: Inputs) -> Iterator[Comparison]:
    text, job = inputs.wikipedia(1, closed=True), "Estimate the 4-gram, and write ARPA"
    yield _estimate(inputs, job, text, 4, inputs.fresh("4gram.arpa"))


def estimate_34m(inputs: Inputs) -> Iterator[Comparison | Budget]:
    text, model = inputs.wikipedia(1, 2, 3, 4), inputs.fresh("3gram.arpa")
    yield replace(_estimate(inputs, "Estimate a trigram of 34M words", text, 3, model), target=3)
    capped = lmadapt("train", text, "--memory", "500M", "-o", inputs.fresh("capped.arpa"))
    measure(program("cmp"), model, inputs.work / "capped.arpa")
    yield Budget("The same file with `--memory 500M`", capped.megabytes, 500, "MB")


def load(inputs: Inputs) -> Iterator[Comparison | Budget]:
    require_module("kenlm")
    peer = python("import sys, kenlm; kenlm.Model(sys.argv[1])", inputs.fourgram)
    ours = python(_LOADED_SIZE, inputs.fourgram)
    theirs = python(_KENLM_PERPLEXITY, inputs.fourgram, inputs.plain("domain.txt", [inputs.domain]))
    agree("perplexity", inputs.perplexity(inputs.fourgram), float(theirs.output), 1e-4)
    yield Comparison("Load the 4-gram's ARPA", ours, "KenLM", peer, 1.5)
    yield Budget("The loaded 4-gram, against KenLM's", float(ours.output), peer.megabytes, "MB")


def query(inputs: Inputs) -> Iterator[Comparison]:
    text, binary = inputs.wikipedia(2, closed=True), inputs.fresh("4gram.bin")
    measure(program("build_binary"), inputs.fourgram, binary)
    peer = measure(program("query"), "-v", "summary", binary, stdin=text)
    ours = lmadapt("perplexity", inputs.fourgram_lm, text, "--json")
    theirs = float(re.findall(r"excluding OOVs:\s*(\S+)", peer.output)[0])
    agree("perplexity", json.loads(ours.output)["perplexity"], theirs, 1e-4)
    yield Comparison("Perplexity of 8.8M words under it", ours, "KenLM query", peer, 2)


def compile_grammar(inputs: Inputs) -> Iterator[Comparison]:
    words, ours, theirs = inputs.closed_words, inputs.fresh("G.fst"), inputs.fresh("kaldi.fst")
    try:
        name, command = "Kaldi arpa2fst", [program("arpa2fst")]
    except MissingPeerError:
        require_module("kaldilm")
        name, command = "kaldilm", [sys.executable, "-m", "kaldilm"]
    options = "--disambig-symbol=#0", f"--read-symbol-table={words}"
    peer = measure(*command, *options, inputs.fourgram, theirs, stdout=inputs.fresh("kaldi.txt"))
    cost = lmadapt("compile", inputs.fourgram, "--words", words, "-o", ours)
    agree("size of G.fst", ours.stat().st_size, theirs.stat().st_size, 1e-5)
    yield Comparison("The 4-gram's ARPA to G.fst", cost, name, peer, 5)


def adapt_marginals(inputs: Inputs) -> Iterator[Comparison]:
    """Neither prunes. They smooth the domain's unigram differently, so they agree only roughly."""
    tlm = program("tlm", "/usr/lib/irstlm/bin")
    text, domain = inputs.wikipedia(1), inputs.plain("domain.txt", [inputs.domain])
    # tlm refuses to adapt to words that its text lacks.
    with text.open() as general:
        known = {word for line in general for word in line.split()}
    lines = domain.read_text().splitlines()
    domain = inputs.fresh("known.txt")
    domain.write_text("".join(f"{line}\n" for line in lines if known.issuperset(line.split())))
    marked = {}
    for source in (text, domain):
        marked[source] = inputs.fresh(f"{source.stem}.marked")
        measure("sed", "s|.*|<s> & </s>|", source, stdout=marked[source])
    theirs, ours, trigram = (inputs.fresh(name) for name in ("tlm.arpa", "ours.arpa", "trigram.lm"))
    options = "-n=3", "-lm=ikn", "-ps=no", "-ar=0.5", "-al=1", f"-ad={marked[domain]}"
    peer = measure(tlm, f"-tr={marked[text]}", *options, f"-o={theirs}")
    cost = lmadapt("train", text, "-o", trigram).then(
        lmadapt("adapt", trigram, domain, "--method", "marginals", "--beta", 0.5, "-o", ours)
    )
    agree("n-grams", ngram_count(ours), ngram_count(theirs), 1e-3)
    agree("perplexity", inputs.perplexity(ours), inputs.perplexity(theirs), 0.15)
    yield Comparison("Trigram, marginal adaptation, ARPA out", cost, "IRSTLM tlm", peer, 4)
