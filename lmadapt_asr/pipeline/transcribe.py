"""`transcribe`: from recordings, and any text of their domain, to words."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from lmadapt_asr._internal.files import StrPath, refuse_output_in_text, refuse_overwriting
from lmadapt_asr.data.data_dir import DataDirectory, read_recordings
from lmadapt_asr.data.text_source import TextSource, resolved
from lmadapt_asr.decoders.dev_speech import read_dev
from lmadapt_asr.decoders.first_pass import DECODERS, choose_decoder
from lmadapt_asr.decoders.fusion.setting import require_spaces
from lmadapt_asr.decoders.pocketsphinx.decoder import bundled_model
from lmadapt_asr.decoders.vosk.folder import background_of
from lmadapt_asr.decoders.whisper.decoder import language_before_decoding
from lmadapt_asr.decoders.whisper.engine import model_folder
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lattice.algorithms.timing import TimedWord, best_path_words
from lmadapt_asr.lattice.formats.collection import open_lattices
from lmadapt_asr.lm.formats.storage import ModelSource
from lmadapt_asr.pipeline.transcription import Transcription, format_of_output, write_transcription
from lmadapt_asr.text.normalise.language import (
    canonical,
    language_in_use,
    use_language,
    without_region,
)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Language:
    """What is known of the words that will be said."""

    text: TextSource | None
    lm: ModelSource | None
    normalize: bool


def transcribe(
    audio: StrPath | Sequence[StrPath],
    output: StrPath | None = None,
    *,
    model: StrPath | None = None,
    text: TextSource | None = None,
    lm: ModelSource | None = None,
    language: str | None = None,
    dev_data: StrPath | None = None,
    strength: float | None = None,
    beam: int | None = None,
    device: str | None = None,
    normalize: bool = True,
    jobs: int | None = None,
) -> Transcription:
    """Recognise speech, with the help of any text from its domain.

    Args:
        audio: Recordings of any length, folders of them, or data sets.
        output: A file to write: ``.txt``, ``.srt``, ``.vtt``, ``.json`` or ``.ctm``.
        model: A Whisper model of faster-whisper's, by name or folder, or a Vosk folder. The
            default is PocketSphinx.
        text: The domain's documents, or a list of its terms.
        lm: With `text`, the background to adapt. Alone, a model that is adapted already.
        language: The code of the speech and the text. By default Whisper finds it by ear.
        dev_data: Speech with references, on which Whisper's strength is tuned.
        strength: Scales how much Whisper heeds the text. The default is 1.
        beam: The hypotheses that Whisper keeps at each step. The default is 5.
        device: ``cuda`` runs Whisper's encoder, and its plain search, on a GPU.
        normalize: Whether `text` is brought to the conventions of the background.
        jobs: The cores to use. The default is all.

    Returns:
        The words with their times. A recording that cannot be read is named in ``failures``.

    Raises:
        LmadaptError: The model, the text or all the audio cannot be used.

    Example:
        >>> from lmadapt_asr.pipeline.demo import SAMPLE
        >>> found = transcribe(SAMPLE / "speech/slt-09.flac", "out.srt", jobs=1)
        >>> len(found["slt-09"]) > 2
        True
    """
    sources = [audio] if isinstance(audio, str | os.PathLike) else [*audio]
    text = None if text is None else resolved(text) or None
    form = None if output is None else format_of_output(output)
    if output is not None:
        refuse_overwriting(output, sources, text, lm, dev_data)
        refuse_output_in_text(output, text)
    language = language_in_use() if language is None else canonical(language)
    spoken = language and without_region(language)
    given = {"language": spoken, "dev": dev_data, "strength": strength, "beam": beam}
    options: dict[str, object] = {
        name: x for name, x in (given | {"device": device}).items() if x is not None
    }
    data, known = read_recordings(sources), _Language(text, lm, normalize)
    decoder, chosen = choose_decoder(model, "pocketsphinx", {})
    with TemporaryDirectory() as name, use_language(language):
        decoded = Path(name, "decode")
        if model is not None and decoder == "whisper":
            options |= {"times": form != ".txt"}
            failures = _with_whisper(data, decoded, model, known, options, jobs)
        else:
            _refuse_whispers_options(options, decoder)
            adapted = _adapted(known, model, jobs)
            failures = DECODERS.function(decoder)(data, decoded, lm=adapted, jobs=jobs, **chosen)
        found = _read_words(data, decoded, failures)
    if output is not None:
        write_transcription(found, output)
    return found


def _with_whisper(
    data: DataDirectory,
    output: Path,
    model: StrPath,
    known: _Language,
    options: dict[str, object],
    jobs: int | None,
) -> Mapping[str, str]:
    folder, lm = model_folder(model), known.lm
    if isinstance(dev := options.get("dev"), str | os.PathLike):
        read_dev(dev, data)  # Before the work of adapting.
    if known.text is not None:
        # With no text, the optimisers that this brings would only take time and memory.
        from lmadapt_asr.decoders.fusion.domain import adapt_for_fusion

        language = str(options.get("language") or language_before_decoding(folder, data))
        require_spaces(language)
        adaptation = adapt_for_fusion(known.text, known.lm, language, known.normalize, jobs)
        log.info("%s", adaptation)
        lm = adaptation.model
        options = options | {"language": language, "background": known.lm, "text": known.text}
    return DECODERS.function("whisper")(data, output, lm=lm, jobs=jobs, model=folder, **options)


def _refuse_whispers_options(options: Mapping[str, object], decoder: str) -> None:
    if decoder == "pocketsphinx" and options.get("language", "en") != "en":
        raise LmadaptError("PocketSphinx is for English. Give --model.")
    if others := sorted(options.keys() - {"language"}):
        raise LmadaptError(f"Only Whisper takes the option {others[0]}. Name one with --model.")


def _adapted(known: _Language, vosk: StrPath | None, jobs: int | None) -> ModelSource | None:
    """The model for PocketSphinx to search with, or for a `vosk` folder."""
    if known.text is None:
        return known.lm
    from lmadapt_asr.adaptation.adapt import adapt
    from lmadapt_asr.decoders.vosk.text_words import with_text_words

    text, background, normalize = known.text, known.lm, known.normalize
    if background is None:
        background = bundled_model() if vosk is None else background_of(vosk)
    if vosk is not None:  # It finds the pronunciations itself.
        background = with_text_words(background, text, normalize=normalize, jobs=jobs)
    adapted = adapt(
        background, text, add_words=vosk is None, backoff_only=True, normalize=normalize, jobs=jobs
    )
    log.info("%s", adapted)
    return adapted


def _read_words(data: DataDirectory, decoded: Path, failures: Mapping[str, str]) -> Transcription:
    lattices = open_lattices(decoded)
    shift, weights = lattices.seconds_a_frame(), lattices.notes.weights
    words, seconds = dict[str, list[TimedWord]](), dict[str, float]()
    for utterance, lattice in zip(data.utterances, lattices, strict=True):
        recording, offset = utterance.recording or utterance.key, utterance.start
        best = best_path_words(lattice, weights) if lattice.states else []
        spelt = lattices.symbols.words([each.label for each in best])
        words[utterance.key] = [
            TimedWord(recording, "1", offset + shift * start, shift * (end - start), word, sure)
            for word, (_, sure, start, end) in zip(spelt, best, strict=True)
        ]
        length = shift * int(lattice.state_frames()[-1]) if lattice.states else 0.0
        seconds[recording] = max(seconds.get(recording, 0.0), offset + length)
    return Transcription(words, seconds, dict(failures))
