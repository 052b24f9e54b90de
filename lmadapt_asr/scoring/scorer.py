"""One reference and one set of rules, to align hypotheses of any format with."""

from __future__ import annotations

import logging
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, TypedDict

import numpy as np

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.data.transcript_file import TranscriptFile
from lmadapt_asr.data.transcripts import TranscriptSource, keyed_lines
from lmadapt_asr.errors import InputError, LmadaptError, some_of
from lmadapt_asr.scoring.align.alignment import Aligner, AlignmentArrays, ScoredUtterance
from lmadapt_asr.scoring.align.cutting import cut_at_reference, in_order
from lmadapt_asr.scoring.align.recordings import align_segments, align_timed_words
from lmadapt_asr.scoring.encodings import Encoding
from lmadapt_asr.scoring.glm import GlmFilter
from lmadapt_asr.scoring.inputs import ScoringSource
from lmadapt_asr.scoring.joining import join_pieces
from lmadapt_asr.scoring.normalising import normalizer
from lmadapt_asr.scoring.pairing import PAIRINGS, Pair, name_unpaired, text_of
from lmadapt_asr.scoring.sides import Given, paired
from lmadapt_asr.scoring.words import COMPUTE_WER, Rules, decoded

log = logging.getLogger(__name__)

STYLES = {"sclite": Rules(encoding=Encoding("utf-8")), "kaldi": COMPUTE_WER}
_SPEAKER = re.compile(r"[^-]*(?=-)|[^_]*")
_ALTERNATION = re.compile(rb"\{[^{}]*/[^{}]*\}")


class Options(TypedDict, total=False):
    """The options that `align` describes."""

    speakers: StrPath | Mapping[str, str] | None
    characters: bool
    pieces: str | None
    glm: StrPath | None
    optional_words: bool
    fragments: bool
    normalize: str | None
    pair: str | None


class Timed(NamedTuple):
    """A ctm hypothesis with its stm or ctm reference, which sclite aligns by time."""

    reference: ScoringSource
    hypothesis: ScoringSource
    missing: Sequence[str] = ()


class Paired(NamedTuple):
    """Transcripts that are ready to align, and the words of each pair after the rules."""

    reference: TranscriptFile
    hypothesis: TranscriptFile
    pairs: list[Pair]
    texts: list[tuple[bytes, bytes]]
    missing: Sequence[str]


def style_for(style: str | None, normalize: str | None) -> str:
    """Normalised text is scored by plain edit distance, as jiwer and published figures have it."""
    return style or ("sclite" if normalize in (None, "none") else "kaldi")


class Scorer:
    def __init__(
        self,
        reference: TranscriptSource,
        style: str | None,
        *,
        speakers: StrPath | Mapping[str, str] | None = None,
        characters: bool = False,
        pieces: str | None = None,
        glm: StrPath | None = None,
        optional_words: bool = False,
        fragments: bool = False,
        normalize: str | None = None,
        pair: str | None = None,
    ) -> None:
        if pair is not None and pair not in PAIRINGS:
            raise LmadaptError(f"pair is one of {', '.join(PAIRINGS)}, not {pair!r}.")
        self._normalize = (
            None if normalize is None or normalize == "none" else normalizer(normalize)
        )
        if self._normalize and (glm or optional_words or fragments):
            raise LmadaptError(
                "--normalize removes the marks that GLM rules, optional words and fragments need."
            )
        style = style_for(style, normalize)
        if not isinstance(style, str) or style not in STYLES:
            raise LmadaptError(f"There is no style {style!r}. Choose from: {', '.join(STYLES)}.")
        if style == "kaldi" and (glm or optional_words or fragments):
            raise LmadaptError("GLM rules, optional words and fragments need the style sclite.")
        self.rules = replace(
            STYLES[style], characters=characters, optional_words=optional_words, fragments=fragments
        )
        self._pieces, self._pair = pieces, pair
        self._reference = Given(reference, "reference")
        self._glm = glm
        self._filters = {role: GlmFilter(glm, "trn", role) for role in ("ref", "hyp") if glm}
        if speakers is None and self._reference.is_file:
            speakers = speakers_beside(self._reference.path)
        self._speakers = read_speakers(speakers)

    def read(self, hypothesis: TranscriptSource) -> Timed | Paired:
        """Read a hypothesis, and name the utterances that only one side has."""
        truth, guess = self._reference, Given(hypothesis, "hypothesis")
        # A normaliser needs utterances, which a ctm reference has only as whole recordings.
        is_timed = self._pair is None and not (self._normalize and truth.timed_format == "ctm")
        if is_timed and truth.timed and (heard := guess.as_ctm()):
            return Timed(self._prepared(truth.timed, "ref"), self._prepared(heard, "hyp"))
        said, heard_file, pairs = paired(truth, guess, self._pair, not self.rules.case_sensitive)
        missing = name_unpaired(pairs, heard_file)
        texts = [
            (self._text(said, x.said, "ref"), self._text(heard_file, x.heard, "hyp")) for x in pairs
        ]
        return Paired(said, heard_file, pairs, texts, missing)

    def _text(self, side: TranscriptFile, keys: Sequence[str], role: str) -> bytes:
        """Join the pieces, apply the GLM rules for `role`, ref or hyp, normalise, and fold."""
        text = text_of(side, keys).encode()
        if self._pieces is not None:
            text = join_pieces(text, self._pieces)
        if self._filters:
            text = self._filters[role].apply(text, side.path, _line_of(side, keys))
        if self._normalize:
            text = self._normalized(text, side.path, _line_of(side, keys))
        return self.rules.folded(text)

    def _normalized(self, text: bytes, path: StrPath, line: int | None) -> bytes:
        if self._normalize is None:
            return text
        if _ALTERNATION.search(text):
            cause = "has an alternation, whose choices --normalize would all count as words"
            raise InputError(path, cause, "Keep one choice, or do not normalise.", line)
        # Its patterns expect one space between words, and Whisper's segments start with another.
        return self._normalize(decoded(b" ".join(text.split()))).encode()

    def _prepared(self, source: ScoringSource, role: str) -> ScoringSource:
        if self._pieces is not None:
            remedy = "Pieces can be joined in trn and Kaldi text files."
            raise InputError(source.path, f"is in {source.format} format", remedy)
        data = source.data
        if self._glm:
            data = GlmFilter(self._glm, source.format, role).filter_file(data, source.path)
        return source._replace(data=self.rules.folded(data))

    def align(self, hypothesis: Timed | Paired) -> AlignmentArrays:
        """The utterances are the reference's, in its order, however the hypothesis was cut."""
        if isinstance(hypothesis, Timed):
            arrays = self._align_timed(hypothesis)
        else:
            arrays = self._align(hypothesis)
        _name_lookalikes(decoded(word.text) for word in arrays.words if not word.text.isascii())
        return arrays

    def _align(self, given: Paired) -> AlignmentArrays:
        truth, guess, aligner = given.reference, given.hypothesis, Aligner(self.rules)
        keys = [key for pair in given.pairs for key in pair.said]
        aligner.utterances += (self._utterance(truth, key) for key in keys)
        for pair, (said, heard) in zip(given.pairs, given.texts, strict=True):
            aligner.reference.add_text(said, truth.path, _line_of(truth, pair.said))
            aligner.hypothesis.add_text(heard, guess.path, _line_of(guess, pair.heard))
        arrays = aligner.align()
        if len(given.pairs) < len(keys):
            parts = [[self._text(truth, [key], "ref") for key in x.said] for x in given.pairs]
            arrays = cut_at_reference(arrays, parts)
        if keys == list(truth.entries):
            return arrays
        place = {key: at for at, key in enumerate(keys)}
        return in_order(arrays, np.array([place[key] for key in truth.entries]))

    def _utterance(self, truth: TranscriptFile, key: str) -> ScoredUtterance:
        entry = truth.entries[key]
        unnamed = _SPEAKER.findall(key)[0] if truth.pairs_by == "ids" else "all"
        speaker = self._speakers.get(key) or entry.speaker or unnamed
        return ScoredUtterance(key.encode(), speaker.encode())

    def _align_timed(self, given: Timed) -> AlignmentArrays:
        truth, guess, _ = given
        if self._normalize:
            return self._align_normalized_segments(truth, guess)
        if truth.format == "stm":
            return align_segments(truth, guess, self.rules)[0]
        return align_timed_words(truth, guess, self.rules)

    def _align_normalized_segments(
        self, truth: ScoringSource, guess: ScoringSource
    ) -> AlignmentArrays:
        """A normaliser joins and splits words, so times only share them out among the segments."""
        timed, aligner = align_segments(truth, guess, COMPUTE_WER)[0], Aligner(self.rules)
        aligner.utterances += timed.utterances
        for start, stop in pairwise(timed.start.tolist()):
            for builder, side, source in (
                (aligner.reference, timed.reference, truth),
                (aligner.hypothesis, timed.hypothesis, guess),
            ):
                text = b" ".join(timed.words[word].text for word in side.word[start:stop] if word)
                builder.add_text(self._normalized(text, source.path, None), source.path, 0)
        return aligner.align()


def _line_of(side: TranscriptFile, keys: Sequence[str]) -> int:
    """For messages; 0 if there is no one line."""
    return (side.entries[keys[0]].line or 0) if len(keys) == 1 and keys[0] in side.entries else 0


def _name_lookalikes(spellings: Iterable[str]) -> None:
    """sclite and Kaldi compare bytes, and so do we, but not in silence."""
    words = set(spellings)
    composed = {word: unicodedata.normalize("NFC", word) for word in words}
    if twins := sorted(new for old, new in composed.items() if new != old and new in words):
        log.warning(
            "These words have both composed and decomposed accents, which do not match: %s. "
            "Normalise both files to NFC.",
            some_of(twins),
        )
    if joined := sorted(word for word in words if "\u00a0" in word):
        log.warning("A no-break space does not part words, so each is one: %s", some_of(joined))


def speakers_beside(reference: StrPath) -> Path | None:
    """The ``utt2spk`` of the data directory whose ``text`` is `reference`."""
    speakers = Path(reference).parent / "utt2spk"
    return speakers if Path(reference).name == "text" and speakers.is_file() else None


def read_speakers(source: StrPath | Mapping[str, str] | None) -> Mapping[str, str]:
    if source is None or isinstance(source, Mapping):
        return {str(key): str(speaker) for key, speaker in (source or {}).items()}
    if not isinstance(source, str | os.PathLike):
        raise LmadaptError(f"speakers is a file's name or a dict, not {type(source).__name__}.")
    return {key: speaker for _, key, speaker in keyed_lines(source)}
