"""PocketSphinx, which is installed with us only where it has a wheel."""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path

from lmadapt_asr.errors import LmadaptError


def has_pocketsphinx() -> bool:
    return find_spec("pocketsphinx") is not None


def pocketsphinx_file(name: str, otherwise: str) -> Path:
    """One of the model files that come with it. `otherwise` says how to do without."""
    if not has_pocketsphinx():
        raise LmadaptError(
            "This needs PocketSphinx, which has no wheel for this Python and was not installed. "
            f"{otherwise} Or use Python 3.13, or `pip install pocketsphinx` with a C compiler."
        )
    import pocketsphinx

    return Path(pocketsphinx.get_model_path(name))
