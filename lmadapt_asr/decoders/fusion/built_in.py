"""The English background: PocketSphinx's trigram, kept in a form that opens at once."""

from __future__ import annotations

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from lmadapt_asr import __version__
from lmadapt_asr.decoders.pocketsphinx.decoder import bundled_model
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.formats.storage import load_model, save_model
from lmadapt_asr.lm.protocol import LanguageModel


def built_in_model(jobs: int | None = None) -> LanguageModel:
    """Sphinx's file takes two seconds and 400 MB to read, so a copy goes in the user's cache."""
    source = bundled_model()
    identity = f"{__version__} {source.stat().st_size} {source.stat().st_mtime_ns}"
    name = f"en-us-{hashlib.sha256(identity.encode()).hexdigest()[:12]}.lm"
    copy = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    copy = copy / "lmadapt-asr" / name
    with suppress(LmadaptError):
        return load_model(copy)
    model = load_model(source, jobs=jobs)
    with suppress(LmadaptError, OSError):  # It is only slower without.
        if copy.is_absolute():
            save_model(model, copy)
    return model
