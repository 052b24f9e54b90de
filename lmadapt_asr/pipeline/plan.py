"""What `run` was asked to do, grouped by the stage that needs it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.adaptation.adapt import METHODS
from lmadapt_asr.decoders.first_pass import DECODERS, choose_decoder
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.pipeline.layout import PASSES
from lmadapt_asr.rescoring.documents import OnlineMode
from lmadapt_asr.rescoring.neural.setup import Neural
from lmadapt_asr.scoring.normalising import normalizer

_SET_BY_RUN = {"background": "--lm", "text": "--text", "dev": "--dev-data"}
"""Options of the Whisper decoder, and the flags that they follow from."""


@dataclass(frozen=True)
class Adapting:
    """The arguments of `adapt`."""

    text: list[Path]
    method: str
    background_text: Path | None
    lexicon: Path | None
    boost: Path | None
    add_words: bool
    normalize: bool
    backoff_only: bool

    @property
    def has_input(self) -> bool:
        return bool(self.text) or self.boost is not None

    @property
    def files(self) -> list[Path | None]:
        """Those besides the text."""
        return [self.background_text, self.lexicon, self.boost]


@dataclass(frozen=True)
class Decoding:
    """The arguments of `decode`."""

    decoder: str
    decoder_options: dict[str, str]
    allow_pipes: bool

    @classmethod
    def of(
        cls, model: StrPath | None, decoder: str, options: Mapping[str, str], allow_pipes: bool
    ) -> Decoding:
        return cls(*choose_decoder(model, decoder, options), allow_pipes)

    def without(self, option: str) -> Decoding:
        kept = {name: value for name, value in self.decoder_options.items() if name != option}
        return replace(self, decoder_options=kept)

    @property
    def vosk_folder(self) -> Path | None:
        """Vosk brings its own background, and finds the pronunciations of new words itself."""
        model = self.decoder_options.get("model")
        return Path(model) if self.decoder == "vosk" and model else None

    @property
    def fuses(self) -> bool:
        """Whether the recogniser has a model inside, which the adapted one joins in the search."""
        return self.decoder == "whisper"

    @property
    def language(self) -> str:
        return self.decoder_options.get("language", "en")


@dataclass(frozen=True)
class Plan:
    """The whole request. It is checked when made, before any work."""

    adapting: Adapting
    decoding: Decoding
    redecode: bool
    online: OnlineMode | None
    documents: StrPath | None
    normalize: bool | str
    neural: Neural | None = None

    def __post_init__(self) -> None:
        adapting, decoding = self.adapting, self.decoding
        is_static = self.online is None and self.neural is None
        needs_text = is_static or self.redecode or adapting.add_words
        if not adapting.has_input and (needs_text or any(adapting.files)):
            raise LmadaptError(
                "Give domain text with --text, phrases with --boost, or --online or --neural alone."
            )
        if adapting.background_text is not None and not adapting.text:
            raise LmadaptError("--background-text helps to adapt to a text: give one with --text.")
        if self.documents is not None and is_static:
            raise LmadaptError("--documents is for --online and --neural.")
        if decoding.fuses:
            self._check_fusion()
        METHODS.function(adapting.method)
        DECODERS.function(decoding.decoder, decoding.decoder_options)
        normalizer(self.normalizer or "none")

    def _check_fusion(self) -> None:
        if self.adapting.method != "auto" or any(self.adapting.files):
            raise LmadaptError(
                "Whisper takes no --method, --background-text, --lexicon or --boost. "
                "Give a list of phrases as --text."
            )
        for option in _SET_BY_RUN.keys() & self.decoding.decoder_options.keys():
            raise LmadaptError(f"Give the decoder's {option} with {_SET_BY_RUN[option]}.")

    @property
    def passes(self) -> Sequence[str]:
        return PASSES[: 2 + self.redecode]

    @property
    def normalizer(self) -> str | None:
        """The one to score with. With None, references are brought to the model's spelling."""
        if isinstance(self.normalize, str):
            return self.normalize
        if not self.normalize:
            return "none"
        if self.decoding.fuses:
            return "english" if self.decoding.language == "en" else "basic"
        return None
