"""Decode the pieces of speech on standard input, each its size and then its 16-bit samples.

It writes Vosk's result for each on a line of standard output, in order.
"""

from __future__ import annotations

import json
import sys
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor

SIZE_BYTES = 8
_ERRORS_ONLY = -2


def main(folder: str, sample_rate: int, alternatives: int, threads: int) -> None:
    import vosk

    vosk.SetLogLevel(_ERRORS_ONLY)
    model = vosk.Model(folder)

    def hear(samples: bytes) -> str:
        recogniser = vosk.KaldiRecognizer(model, sample_rate)
        recogniser.SetMaxAlternatives(alternatives)
        recogniser.SetWords(True)
        recogniser.AcceptWaveform(samples)
        return json.dumps(json.loads(recogniser.FinalResult()))

    running: deque[Future[str]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        while size := sys.stdin.buffer.read(SIZE_BYTES):
            running.append(pool.submit(hear, sys.stdin.buffer.read(int.from_bytes(size))))
            if len(running) > threads:
                print(running.popleft().result())
        for each in running:
            print(each.result())


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
