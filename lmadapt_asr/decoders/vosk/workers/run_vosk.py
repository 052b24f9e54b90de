"""Decode the pieces of speech on standard input, each its size and then its 16-bit samples.

It writes Vosk's result for each on a line of standard output, in order, with the ``offset`` that
its times count from.
"""

from __future__ import annotations

import json
import sys
import threading
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor

SIZE_BYTES = 8
_ERRORS_ONLY = -2
_SECONDS_A_RECOGNISER = 600
"""A recogniser is several times as fast once it has composed some of the graph, but it grows."""


def main(folder: str, sample_rate: int, alternatives: int, threads: int) -> None:
    import vosk

    vosk.SetLogLevel(_ERRORS_ONLY)
    model = vosk.Model(folder)

    own = threading.local()

    def hear(samples: bytes) -> str:
        if getattr(own, "seconds", _SECONDS_A_RECOGNISER) >= _SECONDS_A_RECOGNISER:
            own.recogniser, own.seconds = vosk.KaldiRecognizer(model, sample_rate), 0.0
            own.recogniser.SetMaxAlternatives(alternatives)
            own.recogniser.SetWords(True)
        own.recogniser.AcceptWaveform(samples)
        result = json.loads(own.recogniser.FinalResult()) | {"offset": own.seconds}
        own.seconds += len(samples) / 2 / sample_rate
        return json.dumps(result)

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
