"""`decode`: audio to a Kaldi decode directory, by any decoder."""

from __future__ import annotations

import inspect
import os
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path

from lmadapt_asr._internal.files import StrPath, refuse_overwriting
from lmadapt_asr._internal.plugins import Registry
from lmadapt_asr.data.data_dir import read_data_dir
from lmadapt_asr.decoders.vosk.folder import is_vosk_model
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.formats.storage import ModelSource

DECODERS = Registry(
    "decoder",
    "lmadapt.decoders",
    {
        "pocketsphinx": "lmadapt_asr.decoders.pocketsphinx.decoder:decode_with_pocketsphinx",
        "kaldi": "lmadapt_asr.decoders.kaldi.decoder:decode_with_kaldi",
        "whisper": "lmadapt_asr.decoders.whisper.decoder:decode_with_whisper",
        "vosk": "lmadapt_asr.decoders.vosk.decoder:decode_with_vosk",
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


def choose_decoder(
    model: StrPath | None, decoder: str, options: Mapping[str, str]
) -> tuple[str, dict[str, str]]:
    """The decoder and its options. A `model` is Whisper's, unless it is a folder of Vosk's."""
    if model is None:
        return decoder, dict(options)
    if not isinstance(model, str | os.PathLike):
        kind = type(model).__name__
        raise LmadaptError(f"model is a Whisper name or folder, or a Vosk folder, not {kind}.")
    its_own = "vosk" if is_vosk_model(model) else "whisper"
    if decoder not in ("pocketsphinx", its_own) or "model" in options:
        raise LmadaptError("--model chooses the recogniser and its model: name no other of either.")
    return its_own, {"model": os.fspath(model), **options}


def decode(
    data: StrPath,
    output: StrPath,
    *,
    lm: ModelSource | None = None,
    lexicon: StrPath | None = None,
    model: StrPath | None = None,
    decoder: str = "pocketsphinx",
    decoder_options: Mapping[str, str] | None = None,
    allow_pipes: bool = False,
    executor: Executor | None = None,
    jobs: int | None = None,
) -> FirstPass:
    """Decode speech to a directory of lattices: ``lat.N.gz`` and ``words.txt``.

    Args:
        data: A data set or a folder of audio; for ``ctc``, a model's output.
        output: The directory to write.
        lm: The model to search with. PocketSphinx and Vosk default to their own.
        lexicon: Pronunciations to add to CMUdict, as do those that `adapt` left beside `lm`.
        model: A Whisper name or folder, or a Vosk folder. It chooses the decoder.
        decoder: ``pocketsphinx``, ``kaldi``, ``whisper``, ``vosk``, ``ctc``, or a plug-in's name.
        decoder_options: That decoder's own settings, such as Whisper's ``beam``.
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
    refuse_overwriting(output, data, lm, lexicon, model)
    extras = {"lexicon": lexicon, "executor": executor}
    options: dict[str, object] = {
        name: value for name, value in extras.items() if value is not None
    }
    decoder, chosen = choose_decoder(model, decoder, decoder_options or {})
    options |= chosen
    run_decoder = DECODERS.function(decoder, options)
    takes = inspect.signature(run_decoder).parameters
    if "allow_pipes" in takes:
        options["allow_pipes"] = allow_pipes
    if next(iter(takes)) == "emissions":
        return FirstPass(*run_decoder(Path(data), Path(output), lm=lm, jobs=jobs, **options))
    speech = read_data_dir(data, allow_pipes=allow_pipes)
    failures = run_decoder(speech, Path(output), lm=lm, jobs=jobs, **options)
    return FirstPass(len(speech.utterances), failures)
