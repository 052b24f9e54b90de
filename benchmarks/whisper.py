"""Whisper with fusion, against faster-whisper alone. WHISPER_MODEL names the model."""

from __future__ import annotations

import os
from collections.abc import Iterator

from benchmarks.inputs import Inputs
from benchmarks.measure import Budget, Comparison, MissingPeerError, lmadapt, python, require_module

_PEER = """
import sys
from faster_whisper import WhisperModel
model = WhisperModel(sys.argv[1], compute_type="int8", cpu_threads=1)
for path in sys.argv[2:]:
    segments, _ = model.transcribe(path, "en", beam_size=5, without_timestamps=True, temperature=0)
    print(*(segment.text for segment in segments))
"""


def fusion(inputs: Inputs) -> Iterator[Comparison | Budget]:
    require_module("faster_whisper")
    if not (model := os.environ.get("WHISPER_MODEL")):
        raise MissingPeerError("a model in WHISPER_MODEL")
    domain = inputs.data / "domains/medical"
    clips = sorted((domain / "test/flac").iterdir())
    options = "--model", model, "--text", domain / "domain.txt", "--language", "en", "-j", 1
    lmadapt("transcribe", clips[0], *options)
    ours, peer = lmadapt("transcribe", *clips, *options), python(_PEER, model, *clips)
    yield Comparison(
        f"Adapt, and transcribe {len(clips)} clips", ours, "faster-whisper", peer, 1 / 1.5
    )
    yield Budget("Memory beyond faster-whisper's", ours.megabytes - peer.megabytes, 400, "MB")
