"""Scoring, against sclite."""

from __future__ import annotations

import random
from collections.abc import Iterator
from pathlib import Path

from benchmarks.inputs import Inputs
from benchmarks.measure import Budget, Comparison, DisagreementError, lmadapt, measure, program


def _transcripts(inputs: Inputs, size: int, segmented: bool) -> list[object]:
    """sclite's arguments for `size` words of Wikipedia, and a copy with 24% random errors."""
    rng, sentences, words = random.Random(0), [], 0
    with inputs.wikipedia(1).open() as lines:
        while words < size:
            sentences.append(next(lines))
            words += len(sentences[-1].split())
    others = " ".join(sentences[:2000]).split()
    files: list[Path] = [inputs.fresh("ref.trn"), inputs.fresh("hyp.trn")]
    with files[0].open("w") as reference, files[1].open("w") as hypothesis:
        for index, sentence in enumerate(sentences if segmented else [" ".join(sentences)]):
            heard = []
            for word in sentence.split():
                draw = rng.random()
                heard += [] if draw < 0.05 else [rng.choice(others)] if draw < 0.2 else [word]
                heard += [rng.choice(others)] if draw > 0.96 else []
            print(*sentence.split(), f"(s{index // 500}-{index})", file=reference)
            print(*heard, f"(s{index // 500}-{index})", file=hypothesis)
    return ["-r", files[0], "-h", files[1], "-i", "rm", "-o", "rsum", "stdout", "-f", "0"]


def sclite(inputs: Inputs) -> Iterator[Comparison | Budget]:
    lmadapt("sclite", *_transcripts(inputs, 100, segmented=True))
    arguments = _transcripts(inputs, 1_000_000, segmented=True)
    peer, ours = measure(program("sctk"), "sclite", *arguments), lmadapt("sclite", *arguments)
    if ours.output != peer.output:
        raise DisagreementError("the summary table")
    yield Comparison("Score a million words", ours, "sclite", peer, 3)
    whole = lmadapt("sclite", *_transcripts(inputs, 50_000, segmented=False))
    job = f"Score 50,000 words as one utterance, in {whole.seconds:.0f} s"
    yield Budget(job, whole.megabytes, 1024, "MB")
