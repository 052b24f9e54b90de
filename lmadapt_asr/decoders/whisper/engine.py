"""What faster-whisper and CTranslate2 do for us: features, the encoder, plain search, times."""

from __future__ import annotations

import json
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float32s
from lmadapt_asr._internal.files import StrPath, read_bytes
from lmadapt_asr.decoders.fusion.token_table import byte_level_pieces
from lmadapt_asr.decoders.whisper.weight_file import WeightFile
from lmadapt_asr.errors import InputError, LmadaptError, some_of

SAMPLE_RATE = 16_000
WINDOW_SECONDS = 30
_ENGLISH_TOKENS = 51_864
"""Of the English-only models. CTranslate2 knows the others by their having more."""
_PROMPT_TOKENS = 80
_FILES = ("model.bin", "config.json", "tokenizer.json")
_REMEDY = (
    "Give a name such as small.en, or a folder of faster-whisper's. Convert a PyTorch model with "
    "`ct2-transformers-converter --copy_files tokenizer.json preprocessor_config.json`."
)


class Window(NamedTuple):
    """Up to 30 seconds of speech, encoded."""

    encoded: Any
    """CTranslate2's ``StorageView``, on its device."""
    frames: int
    """Of 10 ms."""

    def array(self) -> Float32s:
        import ctranslate2

        here = self.encoded.to_device(ctranslate2.Device.cpu)
        return np.array(here.to(ctranslate2.DataType.float32))[0]


class PlainResult(NamedTuple):
    hypotheses: list[tuple[tuple[int, ...], float]]
    """Tokens, and their total log probability. The first is Whisper's choice."""
    no_speech: float


def model_folder(model: StrPath) -> Path:
    """`model` if it is a folder, or else where faster-whisper keeps or fetches that name."""
    try:
        import faster_whisper
    except ImportError:
        raise LmadaptError("Whisper needs an extra: pip install 'lmadapt-asr[whisper]'.") from None
    folder = Path(model)
    if folder.is_file():
        raise InputError(model, "is a file, and a Whisper model is a folder", _REMEDY)
    if not folder.is_dir():
        is_on_hub = len(folder.parts) == 2 and not folder.parent.exists()
        if str(model) not in faster_whisper.available_models() and not is_on_hub:
            names = some_of(faster_whisper.available_models(), 12)
            raise InputError(model, "is no folder, and no name of a model", f"Those are {names}.")
        try:
            folder = Path(faster_whisper.download_model(str(model)))
        except Exception as error:  # The hub's client raises many kinds.
            cause = f"is no folder, and could not be fetched ({type(error).__name__})"
            raise InputError(model, cause, "Check the network, or give a folder.") from None
    if missing := [name for name in _FILES if not (folder / name).is_file()]:
        raise InputError(folder, f"is no Whisper model: it lacks {some_of(missing)}", _REMEDY)
    return folder


def is_multilingual(folder: Path) -> bool:
    return WeightFile(folder / "model.bin").shape("decoder/embeddings/weight")[0] > _ENGLISH_TOKENS


class Engine:
    """One model, which `workers` threads may use at once."""

    def __init__(self, model: StrPath, device: str = "cpu", workers: int = 1) -> None:
        self.folder = model_folder(model)
        self.weights = WeightFile(self.folder / "model.bin")
        from faster_whisper import WhisperModel

        precision = "int8" if device == "cpu" else "default"
        options = {"compute_type": precision, "cpu_threads": 1, "num_workers": workers}
        try:
            self._model = WhisperModel(str(self.folder), device=device, **options)
            config = json.loads(read_bytes(self.folder / "config.json"))
        except Exception as error:  # The tokenizer raises the bare class.
            cause = f"cannot be loaded on the device {device} ({str(error)[:200]})"
            raise InputError(self.folder, cause, _REMEDY) from None
        self._tokenizers: dict[str, Any] = {}
        self.end, self.no_speech = (
            int(self.tokenizer("en").eot),
            int(self.tokenizer("en").no_speech),
        )
        self.suppressed = np.array(config.get("suppress_ids") or [], np.int64)
        self.suppressed_at_start = np.array(
            config.get("suppress_ids_begin") or [self.end], np.int64
        )
        bands = self.weights.shape("encoder/conv1/weight")[1]
        if len(self._model.feature_extractor.mel_filters) != bands:
            cause = (
                f"has a model of {bands} mel bands, and no preprocessor_config.json that says so"
            )
            raise InputError(self.folder, cause, _REMEDY)

    @property
    def languages(self) -> list[str]:
        return list(self._model.supported_languages)

    @cached_property
    def pieces(self) -> list[bytes]:
        """What each token before `end` writes."""
        return byte_level_pieces(map(self._model.hf_tokenizer.id_to_token, range(self.end)))

    def tokenizer(self, language: str) -> Any:
        from faster_whisper.tokenizer import Tokenizer

        if language not in self._tokenizers:
            has_languages = self._model.model.is_multilingual
            own = Tokenizer(self._model.hf_tokenizer, has_languages, "transcribe", language)
            self._tokenizers[language] = own
        return self._tokenizers[language]

    def spelt(self, tokens: Sequence[int]) -> str:
        return b"".join(self.pieces[token] for token in tokens).decode(errors="replace")

    def prompt(self, language: str, earlier: str = "") -> list[int]:
        """The tokens before the text, with the end of any that is to seem said `earlier`."""
        tokens = self.tokenizer(language)
        # The text may spell out one of Whisper's own marks, which must not act as one.
        said = [each for each in tokens.encode(f" {earlier}") if each < self.end][-_PROMPT_TOKENS:]
        context = [tokens.sot_prev, *said] if earlier else []
        return [*context, *tokens.sot_sequence, tokens.no_timestamps]

    def encode(self, samples: Array) -> Window:
        """Of 16-bit `samples` at `SAMPLE_RATE`."""
        extractor = self._model.feature_extractor
        signal = np.pad(samples, (0, max(extractor.n_fft - len(samples), 0))) / np.float32(32768)
        features = extractor(signal)[:, :-1][:, : extractor.nb_max_frames]
        padded = np.pad(features, ((0, 0), (0, extractor.nb_max_frames - features.shape[1])))
        return Window(self._model.encode(padded), features.shape[1])

    def language_odds(self, window: Window) -> dict[str, float]:
        """The probability of each language, by a multilingual model."""
        (found,) = self._model.model.detect_language(window.encoded)
        return {token.strip("<|>"): probability for token, probability in found}

    def search(self, window: Window, prompt: list[int], beam: int, tokens: int) -> PlainResult:
        """CTranslate2's, for texts of up to this many `tokens`."""
        (found,) = self._model.model.generate(
            window.encoded,
            [prompt],
            beam_size=beam,
            num_hypotheses=beam,
            max_length=2 * tokens,  # It keeps half for a prompt.
            return_scores=True,
            return_no_speech_prob=True,
        )
        scored = zip(found.sequences_ids, found.scores, strict=True)
        hypotheses = [
            (tuple(token for token in ids if token < self.end), mean * len(ids))
            for ids, mean in scored
        ]
        return PlainResult(hypotheses, found.no_speech_prob)

    def token_times(self, window: Window, language: str, tokens: Sequence[int]) -> Array:
        """In seconds: where each token starts, and where the last ends. From the attention."""
        start = self.tokenizer(language).sot_sequence
        frames = max(window.frames, 2)
        (found,) = self._model.model.align(window.encoded, start, [[*tokens]], frames)
        token, position = np.array(found.alignments).reshape(-1, 2).T
        first = np.searchsorted(token, np.arange(len(tokens) + 1)).clip(max=len(token) - 1)
        return position[first] / self._model.tokens_per_second
