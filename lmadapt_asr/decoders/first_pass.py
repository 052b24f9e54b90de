"""`decode`: audio to a Kaldi decode directory, by any decoder."""

from __future__ import annotations

import inspect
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
        "whisper": "lmadapt_asr.decoders.whisper.decoder:decode_with_whisper",
        "ctc": "lmadapt_asr.decoders.ctc.decoder:decode_with_ctc",
    },
)
"""Each is called as ``(data, output, *, lm, jobs, **options)``. It writes a decode directory, and
returns the cause of each utterance that failed. One that takes ``emissions`` for ``data`` is given
a path, and returns the count too. One that reads more speech may take ``allow_pipes``."""


@dataclass(frozen=True)
class FirstPass:
    """What `decode` did.

    Attributes:
        utterances: How many there were.
        failures: The cause, by utterance. One that failed has an empty lattice.

    Example:
        >>> FirstPass(2, {"u2": "has no sound"}).failures
        {'u2': 'has no sound'}
    """

    utterances: int
    failures: Mapping[str, str]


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
    """Decode speech to a directory of lattices: ``lat.N.gz`` and ``words.txt``.

    Args:
        data: A Kaldi data directory or a folder of audio; for ``ctc``, a model's output.
        output: The directory to write.
        lm: The model to search with. PocketSphinx defaults to its own, and Whisper to none.
        lexicon: Pronunciations to add to CMUdict, as do those that `adapt` left beside `lm`.
        decoder: ``pocketsphinx``, ``kaldi``, ``whisper``, ``ctc``, or a plug-in's name.
        decoder_options: That decoder's own settings, such as Whisper's ``model``.
        allow_pipes: Whether any command in ``wav.scp`` may run, beyond the usual ones for audio.
        executor: Decodes on its workers, which must see the same files as this process.
        jobs: The cores to use. The default is all.

    Returns:
        The count of utterances. One that cannot be read is named, and does not stop the rest.

    Raises:
        LmadaptError: The model or the options cannot be used, or none of the speech can.

    Example:
        >>> import shutil
        >>> from lmadapt_asr import train
        >>> from lmadapt_asr.pipeline.demo import SAMPLE
        >>> Path("speech").mkdir()
        >>> _ = shutil.copy(SAMPLE / "speech/slt-09.flac", "speech")
        >>> decode("speech", "decoded", lm=train(SAMPLE / "sailing.txt"), jobs=1).utterances
        1
    """
    refuse_overwriting(output, data, lm, lexicon)
    extras = {"lexicon": lexicon, "executor": executor}
    options = {name: value for name, value in extras.items() if value is not None}
    options |= decoder_options or {}
    run_decoder = DECODERS.function(decoder, options)
    takes = inspect.signature(run_decoder).parameters
    if "allow_pipes" in takes:
        options["allow_pipes"] = allow_pipes
    if next(iter(takes)) == "emissions":
        return FirstPass(*run_decoder(Path(data), Path(output), lm=lm, jobs=jobs, **options))
    speech = read_data_dir(data, allow_pipes=allow_pipes)
    failures = run_decoder(speech, Path(output), lm=lm, jobs=jobs, **options)
    return FirstPass(len(speech.utterances), failures)
