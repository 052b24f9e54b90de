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
_ADAPT = """
import sys
from lmadapt_asr import save_model
from lmadapt_asr.decoders.fusion.domain import adapt_for_fusion
save_model(adapt_for_fusion(sys.argv[1], jobs=1).model, sys.argv[2])
"""


def fusion(inputs: Inputs) -> Iterator[Comparison | Budget]:
    require_module("faster_whisper")
    if not (model := os.environ.get("WHISPER_MODEL")):
        raise MissingPeerError("a model in WHISPER_MODEL")
    domain, adapted = inputs.data / "domains/medical", inputs.fresh("medical.lm")
    clips = sorted((domain / "test/flac").iterdir())[::2]
    adapting = python(_ADAPT, domain / "domain.txt", adapted)
    options = "--model", model, "--lm", adapted, "--language", "en", "-j", 1
    lmadapt("transcribe", clips[0], *options)
    ours, peer = lmadapt("transcribe", *clips, *options), python(_PEER, model, *clips)
    yield Comparison(f"Transcribe {len(clips)} clips", ours, "faster-whisper", peer, 1 / 1.5)
    yield Budget("Memory beyond faster-whisper's", ours.megabytes - peer.megabytes, 400, "MB")
    job = f"Adapting for that first, in {adapting.seconds:.0f} s: memory beyond faster-whisper's"
    yield Budget(job, adapting.megabytes - peer.megabytes, 400, "MB")
