"""Speech to tune on."""

from __future__ import annotations

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.data.data_dir import DataDirectory, Utterance, read_data_dir
from lmadapt_asr.errors import InputError


def read_dev(path: StrPath, test: DataDirectory, allow_pipes: bool = False) -> DataDirectory:
    """It must have references, and none of the speech of `test`, whose result it would flatter."""
    dev = read_data_dir(path, allow_pipes=allow_pipes)
    if not dev.references:
        raise InputError(path, "has no references", "Dev data needs them, to tune on.")
    scored = set(map(_sound_of, test.utterances))
    for each in dev.utterances:
        if _sound_of(each) in scored:
            remedy = "Tune on other speech than is scored, or leave out --dev-data."
            raise InputError(path, f"shares the utterance {each.key} with {test.path}", remedy)
    return dev


def _sound_of(utterance: Utterance) -> object:
    return utterance.audio.resolve(), utterance.start, utterance.command, utterance.channel
