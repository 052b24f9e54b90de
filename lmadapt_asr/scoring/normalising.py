"""Whisper's text normalisers, which make transcripts comparable whatever their written style."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache

from lmadapt_asr.data.transcripts import Transcripts
from lmadapt_asr.errors import LmadaptError

NORMALIZERS = ("english", "basic", "none")
_REMEMBERED = 1 << 15
"""A sweep meets the same few sentences at every weight, and each takes a millisecond."""


def normalizer(name: str) -> Callable[[str], str]:
    """The function that normalises one transcript: ``english``, ``basic`` or ``none``.

    The first two are those of Radford et al. (2022), appendix C.

    >>> normalizer("english")("Dr. Lee didn't order twenty-one scans.")
    'doctor lee did not order 21 scans'
    >>> normalizer("basic")("Voilà, c'est ça!")
    'voilà c est ça'
    """
    if not isinstance(name, str) or name not in NORMALIZERS:
        raise LmadaptError(f"normalize is one of {', '.join(NORMALIZERS)}, not {name!r}.")
    return str if name == "none" else _whispers(name)


def normalized(transcripts: Transcripts, name: str) -> dict[str, list[str]]:
    """The words of `transcripts` after the normaliser `name`."""
    normalize = normalizer(name)
    return {
        key: list(words) if name == "none" else normalize(" ".join(words)).split()
        for key, words in transcripts.items()
    }


@cache
def _whispers(name: str) -> Callable[[str], str]:
    try:
        from whisper_normalizer.basic import BasicTextNormalizer
        from whisper_normalizer.english import EnglishTextNormalizer
    except ImportError:
        raise LmadaptError(
            f"The {name} normaliser is not installed: pip install 'lmadapt-asr[normalize]'."
        ) from None
    apply = EnglishTextNormalizer() if name == "english" else BasicTextNormalizer()

    @lru_cache(_REMEMBERED)
    def normalize(text: str) -> str:
        try:
            return " ".join(apply(text).split())
        except (AssertionError, ValueError):  # It asserts that what looks like a number is one.
            raise LmadaptError(
                f"The {name} normaliser cannot read a number in {text[:60]!r}. "
                "Correct it, or use --normalize basic."
            ) from None

    return normalize
