"""``.lm``, the format that holds a model of any kind. `container` has the layout of its bytes."""

from __future__ import annotations

from dataclasses import replace

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr._internal.plugins import Registry
from lmadapt_asr.errors import InputError, LmadaptError
from lmadapt_asr.lm.formats import container
from lmadapt_asr.lm.formats.model_format import ModelFormat
from lmadapt_asr.lm.formats.packed.model import PackedBackoffModel
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.lm.stored import Storable, Stored

KINDS = Registry(
    "kind of model",
    "lmadapt.models",
    {
        "backoff": "lmadapt_asr.lm.ngram.model:BackoffModel",
        "packed-backoff": "lmadapt_asr.lm.formats.packed.model:PackedBackoffModel",
        "classes": "lmadapt_asr.lm.classes.model:ClassModel",
        "mixture": "lmadapt_asr.lm.mixture:Mixture",
        "maxent": "lmadapt_asr.lm.maxent.model:MaxentModel",
        "kenlm": "lmadapt_asr.lm.formats.kenlm_binary:KenlmModel",
        "dynamic-marginals": "lmadapt_asr.lm.cache.dynamic_marginals:DynamicMarginals",
        "unigram-cache": "lmadapt_asr.lm.cache.unigram_cache:CacheModel",
        "adaptive-mixture": "lmadapt_asr.lm.cache.adaptive_mixture:AdaptiveMixture",
    },
)
"""The class of each kind in a ``.lm`` file. A file names a kind, never a module.

``from_stored(stored)`` makes a model that has no parts, and ``from_stored(stored, parts)`` one
that has, given them as models by name.
"""
_ONLY_SCORE_THEIR_PARTS = ("mixture", "classes")


def is_storable(model: LanguageModel) -> bool:
    """Whether `model` can be written as ``.lm`` and opened again."""

    def is_known(stored: Stored) -> bool:
        return KINDS.get(stored.kind) is not None and all(map(is_known, stored.parts.values()))

    return isinstance(model, Storable) and is_known(model.to_stored())


def _read(path: StrPath, words: StrPath | None, jobs: int | None) -> LanguageModel:
    stored = container.read_stored(path)
    try:
        return _restore(stored, path)
    except (ValueError, LookupError, TypeError) as error:
        raise container.damaged(path, error) from None


def _restore(stored: Stored, path: StrPath) -> LanguageModel:
    if (kind := KINDS.get(stored.kind)) is None:
        remedy = "Upgrade lmadapt-asr, or install the plug-in that wrote it."
        raise InputError(path, f"holds a model of kind {stored.kind!r}", remedy)
    from_stored = kind.from_stored
    parts = {name: _restore(part, path) for name, part in stored.parts.items()}
    return from_stored(stored, parts) if parts else from_stored(stored)


def _write(model: LanguageModel, path: StrPath, words: StrPath | None, jobs: int | None) -> None:
    if not isinstance(model, Storable):
        raise LmadaptError(f"A {type(model).__name__} cannot be stored: it has no to_stored().")
    container.write_stored(_with_parts_packed(model.to_stored()), path)


def _with_parts_packed(stored: Stored) -> Stored:
    """Any other back-off model stays whole: it is passed over, and would have to be unpacked."""
    parts = {}
    for name, part in stored.parts.items():
        if part.kind == "backoff" and stored.kind in _ONLY_SCORE_THEIR_PARTS:
            parts[name] = PackedBackoffModel.of(BackoffModel.from_stored(part)).to_stored()
        else:
            parts[name] = _with_parts_packed(part)
    return replace(stored, parts=parts)


FORMAT = ModelFormat(
    "A .lm file",
    lambda head: head.startswith(container.MAGIC),
    _read,
    "lm",
    _write,
    needs_backoff=False,
)
