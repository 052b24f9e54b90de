"""`decode`: audio to a Kaldi decode directory, by any decoder."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path

from lmadapt_asr._internal.files import StrPath, refuse_overwriting
from lmadapt_asr._internal.plugins import Registry
from lmadapt_asr.data.data_dir import read_data_dir
from lmadapt_asr.lm.formats.storage import ModelSource

DECODERS = Registry(
    "decoder",
    "lmadapt.decoders",
    {
        "pocketsphinx": "lmadapt_asr.decoders.pocketsphinx.decoder:decode_with_pocketsphinx",
        "kaldi": "lmadapt_asr.decoders.kaldi.decoder:decode_with_kaldi",
    },
)
"""Each is called as ``(data, output, *, lm, jobs, **options)``. It writes a decode directory, and
returns the cause of each utterance that failed."""


@dataclass(frozen=True)
class FirstPass:
    """What a first pass did. An utterance that failed has an empty lattice."""

    utterances: int
    failures: Mapping[str, str]
    """The cause, by utterance."""


def decode(
    data: StrPath,
    output: StrPath,
    *,
    lm: ModelSource | None = None,
    lexicon: StrPath | None = None,
    decoder: str = "pocketsphinx",
    decoder_options: Mapping[str, str] | None = None,
    allow_pipes: bool = False,
    executor: Executor | None = None,
    jobs: int | None = None,
) -> FirstPass:
    """Decode a Kaldi data directory or a folder of audio, to ``lat.N.gz`` and ``words.txt``.

    With PocketSphinx, the default `lm` is its own trigram, and `lexicon` adds to CMUdict, as does
    the one that `adapt` left beside `lm`. A recording that cannot be read is named, and does not
    stop the rest. The workers of an `executor` must see the same files as this process.
    Commands in ``wav.scp``, beyond the usual ones for audio, run only with `allow_pipes`.
    """
    refuse_overwriting(output, data, lm, lexicon)
    extras = {"lexicon": lexicon, "executor": executor}
    options = {name: value for name, value in extras.items() if value is not None}
    options |= decoder_options or {}
    run_decoder = DECODERS.function(decoder, options)
    speech = read_data_dir(data, allow_pipes=allow_pipes)
    failures = run_decoder(speech, Path(output), lm=lm, jobs=jobs, **options)
    return FirstPass(len(speech.utterances), failures)
