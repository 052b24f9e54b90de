"""`CtcDecoder`, and the decoder that `lmadapt decode` knows as ``ctc``."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

from lmadapt_asr._internal.files import StrPath, output_directory, refuse_overwriting
from lmadapt_asr._internal.parallel import thread_map
from lmadapt_asr._internal.parameters import number_in, whole_number
from lmadapt_asr._internal.progress import track
from lmadapt_asr.decoders.ctc.alphabet import TokenList
from lmadapt_asr.decoders.ctc.beam import SearchSettings
from lmadapt_asr.decoders.ctc.emission_files import Utterance, read_emissions
from lmadapt_asr.decoders.ctc.emissions import EmissionsError
from lmadapt_asr.decoders.ctc.guide import GuidedModel
from lmadapt_asr.decoders.ctc.results import CtcResult
from lmadapt_asr.decoders.ctc.stream import CtcStream, SearchSetup
from lmadapt_asr.decoders.ctc.token_lists import TokenSource
from lmadapt_asr.errors import InputError, LmadaptError, some_of
from lmadapt_asr.lattice.algorithms.search import Weights
from lmadapt_asr.lattice.formats import decode_dir
from lmadapt_asr.lattice.formats.kaldi.archive import write_archive
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.lm.formats.storage import ModelSource, load_model
from lmadapt_asr.text.symbols import SymbolTable
from lmadapt_asr.text.vocabulary import Vocabulary

log = logging.getLogger(__name__)

_MARGIN_SHARE = 1 / 16
"""Of the beam. Texts this close may change places once all their alignments are summed."""
_MANY_UNKNOWN = 0.2
"""Above this share of unknown words, the language model does not suit the speech or the tokens."""


class CtcDecoder:
    """Beam search over a CTC model's output, with a language model of words.

    It finds the text with the highest ``ln P(text | audio) + lm_weight * (ln P(text) - penalty *
    words)``. Threads may share a decoder whose language model is a back-off model.

    Args:
        tokens: The model's tokens, characters or sub-word pieces: a ``tokens.txt``, a
            ``vocab.json``, a SentencePiece ``.model``, a list, or a mapping to their columns.
        lm: Any language model of words, or its file.
        blank: The blank's token, its column, ``"first"`` or ``"last"``. By default a token such as
            ``<blank>`` or ``<pad>``, or else a column after the last token.
        lm_weight: The weight of the language model: pyctcdecode's ``alpha``.
        penalty: The cost of a word, before that weight: pyctcdecode's ``-beta / alpha``.
        letter_cost: The cost of each letter of a word that `lm` lacks, before that weight.
        beam: Hypotheses this far below the best, in nats, are dropped.
        max_active: The most hypotheses kept after a frame.
        frame_shift: Seconds a frame, for the words' times.

    Raises:
        LmadaptError: If a file cannot be read, a setting is out of range, or the tokens cannot
            spell the model's words.

    Example:
        >>> import numpy as np
        >>> from lmadapt_asr import Corpus, train
        >>> lm = train(Corpus.from_lines(["a cat", "a cat", "a cot"]))
        >>> decoder = CtcDecoder(["<blank>", "|", "a", "c", "o", "t", "u"], lm)
        >>> heard = np.full((5, 7), 0.01)
        >>> heard[range(5), [2, 1, 3, 6, 5]] = 0.94  # The model spells "a cut".
        >>> result = decoder.decode(np.log(heard))
        >>> result.text
        'a cat'
        >>> result.words[1]
        CtcWord(word='cat', start=0.04, end=0.1)
    """

    def __init__(
        self,
        tokens: TokenSource,
        lm: ModelSource,
        *,
        blank: int | str | None = None,
        lm_weight: float = 0.5,
        penalty: float = -1.0,
        letter_cost: float = 2.0,
        beam: float = 16.0,
        max_active: int = 100,
        frame_shift: float = 0.02,
    ) -> None:
        self._weights = Weights(float(lm_weight), float(penalty))
        if not (beam > 0 and 1 <= max_active < 2**31 and 0 <= letter_cost < float("inf")):
            raise LmadaptError(
                "beam must be above 0, max_active from 1 to 2^31, and letter_cost 0 or more."
            )
        if not 0 < frame_shift <= 1:
            raise LmadaptError("frame_shift is in seconds: above 0, and at most 1.")
        model = load_model(lm)
        token_list, words = TokenList(tokens, blank, model.vocabulary), GuidedModel(model)
        words.require_spelt_by(token_list.letters, token_list.name)
        scoring = float(lm_weight), -float(lm_weight * penalty), -float(letter_cost)
        settings = SearchSettings(*scoring, float(beam), int(max_active), beam * _MARGIN_SHARE)
        self._setup = SearchSetup(token_list, words, settings, frame_shift)

    def decode(self, emissions: Any) -> CtcResult:
        """Decode one utterance.

        Args:
            emissions: Natural log probabilities, a row for each frame and a column for each token:
                an array or a tensor, or a batch of one. Logits are normalised, with one warning.

        Returns:
            The text, its words with their times, and the lattice and N-best list.

        Raises:
            LmadaptError: If it has no frames, does not fit the tokens, is transposed or a batch,
                or holds NaN, padding or plain probabilities.
        """
        stream = self.stream()
        stream.feed(emissions)
        return stream.finish()

    def stream(self) -> CtcStream:
        """Start an utterance whose frames will come in chunks.

        Returns:
            A stream to ``feed`` each chunk, with the ``partial`` text so far, and to ``finish``.

        Example:
            >>> import numpy as np
            >>> from lmadapt_asr import Corpus, train
            >>> stream = CtcDecoder([" ", "n", "o"], train(Corpus.from_lines(["no"]))).stream()
            >>> for column in 1, 2, 3:  # With no blank among the tokens, it is the last column.
            ...     stream.feed(np.log(np.eye(4)[[column]] * 0.96 + 0.01))
            ...     print(stream.partial)
            n
            no
            no
            >>> stream.finish().text
            'no'
        """
        return CtcStream(self._setup)


def decode_with_ctc(
    emissions: Path,
    output: Path,
    *,
    lm: ModelSource | None,
    jobs: int | None,
    tokens: StrPath | None = None,
    blank: str | None = None,
    lm_weight: str | None = None,
    penalty: str | None = None,
    letter_cost: str | None = None,
    beam: str | None = None,
    max_active: str | None = None,
    frame_shift: str | None = None,
) -> tuple[int, Mapping[str, str]]:
    """See `lmadapt_asr.decode`, and `CtcDecoder` for the options.

    Returns the number of utterances, and the cause of each one that failed.
    """
    if tokens is None:
        raise LmadaptError("Name the CTC model's tokens, with --decoder-option tokens=FILE.")
    if lm is None:
        raise LmadaptError("Name the language model to decode with, with --lm.")
    refuse_overwriting(output, emissions, tokens, lm)
    options = _numbers(
        **{"lm_weight": lm_weight, "penalty": penalty, "letter_cost": letter_cost},
        **{"beam": beam, "max_active": max_active, "frame_shift": frame_shift},
    )
    is_column = str(blank).removeprefix("-").isdecimal()
    utterances = read_emissions(emissions)
    utterances = chain([next(utterances)], utterances)  # A bad file shows before a model loads.
    model = load_model(lm, jobs=jobs)
    decoder = CtcDecoder(tokens, model, blank=int(str(blank)) if is_column else blank, **options)
    setup, symbols = decoder._setup, SymbolTable.of(model.vocabulary)
    transcripts: dict[str, list[str]] = {}
    failures: dict[str, str] = {}

    def search(utterance: Utterance) -> tuple[str, CtcResult | EmissionsError]:
        key, array = utterance
        try:
            return key, array if isinstance(array, EmissionsError) else decoder.decode(array)
        except EmissionsError as error:
            return key, error

    def lattices() -> Iterator[Lattice]:
        # Other models than back-off ones number their states as they go, and so take one thread.
        outcomes = thread_map(search, utterances, jobs if setup.model.guide.is_exact else 1)
        for key, outcome in track(outcomes, "Decoding"):
            if isinstance(outcome, EmissionsError):
                transcripts[key], failures[key] = [], f"it {outcome.fault}"
                yield Lattice.empty(key)
            else:
                transcripts[key] = [each.word for each in outcome.words]
                yield outcome.lattice(key, symbols)[0]

    weights = decoder._weights
    notes = decode_dir.DecodeNotes("lm-only", weights.lm_weight, weights.penalty, setup.frame_shift)
    with output_directory(output, decode_dir.MARKER) as directory:
        write_archive(lattices(), directory / decode_dir.archive_name(1))
        if len(failures) == len(transcripts):
            key, cause = next(iter(failures.items()))
            raise InputError(emissions, f"no utterance can be decoded. Of {key}: {cause}")
        decode_dir.write_description(directory, 1, symbols, notes)
    _report(transcripts, failures, model.vocabulary)
    return len(transcripts), failures


def _numbers(**options: str | None) -> dict[str, Any]:
    """Those of `options` that are given, as numbers."""
    numbers = {name: number_in(name, text) for name, text in options.items() if text is not None}
    if "max_active" in numbers:
        numbers["max_active"] = whole_number("max_active", numbers["max_active"], 1)
    return numbers


def _report(
    transcripts: Mapping[str, list[str]], failures: Mapping[str, str], known: Vocabulary
) -> None:
    for key, cause in failures.items():
        log.warning("%s was not decoded: %s.", key, cause)
    if silent := [key for key, words in transcripts.items() if not words and key not in failures]:
        log.warning("Only silence was heard in %s. Check the audio.", some_of(silent))
    words = [word for each in transcripts.values() for word in each]
    if unknown := [word for word in words if word not in known]:
        share = len(unknown) / len(words)
        log.log(
            logging.WARNING if share > _MANY_UNKNOWN else logging.INFO,
            "%.1f%% of the words heard are unknown to the language model: %s",
            *(100 * share, some_of(list(dict.fromkeys(unknown)))),
        )
