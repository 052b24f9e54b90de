"""Time the CTC search beside pyctcdecode and flashlight-text, at their word error rates.

For each row of a peer in RESULTS, which recipes/ctc/word_errors.py wrote, this finds our narrowest
beam whose test WER is no higher, and times both. Times are CPU seconds of the search alone, from
arrays to words. A slow peer is timed on every nth utterance, and so are we.
"""

from __future__ import annotations

import argparse
import json
import math
from collections.abc import Callable, Iterator
from copy import copy
from functools import cache, partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np

from lmadapt_asr import load_model
from lmadapt_asr.decoders.ctc.decoder import CtcDecoder
from recipes.ctc.word_errors import Speech, peer

BEAMS = ((6, 8), (7, 12), (8, 16), (10, 16), (12, 24), (16, 32), (16, 100), (24, 100), (32, 400))
"""Pairs of `beam` and `max_active`."""
TARGETS = {"pyctcdecode": 20, "flashlight": 1}
_PEER_SECONDS, _REPEATS = 4, 3


def rows_of(options: argparse.Namespace, name: str, results: dict, work: Path) -> Iterator[str]:
    tokens, arpa = options.data / "tokens.txt", options.models / f"{name}.arpa"
    dev, test = (Speech(options.data, f"{name}-{part}") for part in ("dev", "test"))
    model = load_model(arpa, jobs=1)

    @cache
    def ours(beam: float, max_active: int) -> tuple[CtcDecoder, float]:
        """A narrow beam wants a lower LM weight, so dev chooses again."""
        weights = {"lm_weight": 1, "penalty": 0}, results["Ours, tuned"]["settings"]
        decoders = (
            CtcDecoder(tokens, model, beam=beam, max_active=max_active, **w) for w in weights
        )
        decoder = min(decoders, key=lambda each: dev.wer(dev.decoded_by(each)["words"]))
        return decoder, test.wer(test.decoded_by(decoder)["words"])

    for program, target in TARGETS.items():
        with peer(options.peers, program, arpa, tokens) as run:
            for title, row in results.items():
                if not title.startswith(program):
                    continue
                beam = next((each for each in BEAMS if ours(*each)[1] <= row["wer"]), BEAMS[-1])
                (decoder, wer), step = ours(*beam), math.ceil(row["seconds"] / _PEER_SECONDS)
                some = copy(test)
                some.arrays = dict(list(test.arrays.items())[::step])
                np.savez(work / "some.npz", **some.arrays)
                own, its = in_turns(
                    partial(some.decoded_by, decoder),
                    partial(run, work / "some.npz", row["settings"]),
                )
                verdict = "" if its / own >= target and wer <= row["wer"] else " (missed)"
                yield (
                    f"| {name} | {title} | {row['wer']:.2f} | {beam[0]}, {beam[1]} | {wer:.2f} | "
                    f"{len(some.arrays)} | {its:.2f} | {own:.3f} | {its / own:.1f} | "
                    f"{target}{verdict} |"
                )


def in_turns(*jobs: Callable[[], dict]) -> list[float]:
    """The median seconds of each. Taking turns, they meet the same load on the machine."""
    rounds = [[job()["seconds"] for job in jobs] for _ in range(_REPEATS)]
    return [median(seconds) for seconds in zip(*rounds, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.ctc", description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("models", type=Path, metavar="MODELS")
    parser.add_argument("results", type=Path, metavar="RESULTS")
    parser.add_argument("--peers", required=True, metavar="PYTHON", help="that has both peers")
    options = parser.parse_args()
    print(
        "| Set | Peer | Its WER | Our beam, max_active | Our WER | Utterances timed | Its seconds "
        "| Ours | Times as fast | Target |"
    )
    print("|---" * 10 + "|")
    with TemporaryDirectory(prefix="lmadapt-benchmarks-") as work:
        for name, results in json.loads(options.results.read_text()).items():
            for row in rows_of(options, name, results, Path(work)):
                print(row, flush=True)


if __name__ == "__main__":
    main()
