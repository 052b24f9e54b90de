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

from lmadapt_asr._internal.files import StrPath, text_blocks
from lmadapt_asr.data.transcripts import (
    Listed,
    Transcripts,
    TranscriptSource,
    file_or_transcripts,
    keyed_lines,
)
from lmadapt_asr.errors import InputError, LmadaptError, some_of
from lmadapt_asr.scoring.align.alignment import Aligner, AlignmentArrays, ScoredUtterance
from lmadapt_asr.scoring.align.recordings import align_segments, align_timed_words
from lmadapt_asr.scoring.compute_wer import check_utterances
from lmadapt_asr.scoring.encodings import Encoding
from lmadapt_asr.scoring.glm import GlmFilter
from lmadapt_asr.scoring.inputs import ScoringSource, Transcript, by_id, guess_format
from lmadapt_asr.scoring.joining import join_pieces
from lmadapt_asr.scoring.normalising import normalizer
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


class Input(NamedTuple):
    """A side that is ready to align. Timed formats have no `transcripts`."""

    source: ScoringSource
    transcripts: dict[str, Transcript] | None
    missing: Sequence[str] = ()
    is_listed: bool = False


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
    ) -> None:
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
        self._pieces, self._glm = pieces, glm
        reference = file_or_transcripts(reference)
        self._reference = self._load(reference, "ref")
        if self._normalize and self._reference.source.format == "ctm":
            remedy = "Normalising needs whole utterances: use stm, trn or text."
            raise InputError(self._reference.source.path, "is in ctm format", remedy)
        if speakers is None and not isinstance(reference, Mapping):
            speakers = speakers_beside(reference)
        self._speakers = read_speakers(speakers)

    def read(self, hypothesis: TranscriptSource) -> Input:
        """Read a hypothesis, and name the utterances that only one side has."""
        given = self._load(file_or_transcripts(hypothesis), "hyp")
        _require_paired(self._reference, given)
        (truth, expected, *_), (guess, heard, *_) = self._reference, given
        if expected is None and (guess.format == "ctm" or heard == {}):
            return Input(guess._replace(format="ctm"), None)
        if expected is None or heard is None:
            cause = f"{guess.format} cannot be scored against a reference in {truth.format} format"
            raise InputError(guess.path, cause, "Use ctm with stm or ctm, or trn or text for both.")
        if not self.rules.case_sensitive:
            spelling = {key.lower(): key for key in expected if key not in heard}
            heard = {
                key if key in expected else spelling.pop(key.lower(), key): line
                for key, line in heard.items()
            }
        return Input(guess, heard, check_utterances(expected, heard))

    def _load(self, given: StrPath | Transcripts, role: str) -> Input:
        """Read a side, join its pieces, and apply the GLM rules for its `role`, ref or hyp."""
        if isinstance(given, Mapping):
            source = ScoringSource(role, b"", "text")
            lines = {
                key: Transcript(key.encode(), " ".join(words).replace("\n", " ").encode(), number)
                for number, (key, words) in enumerate(given.items(), 1)
            }
        else:
            data = b"".join(text_blocks(given))
            source = ScoringSource(given, data, guess_format(given, data))
            if role == "ref" and not any(source.lines()):
                raise InputError(
                    given, "is empty, so it holds no utterances", "Give the references."
                )
            if source.format in ("stm", "ctm"):
                return Input(self._prepared(source, role), None)
            lines = {key.decode(): line for key, line in by_id(source).items()}
        glm = GlmFilter(self._glm, "trn", role) if self._glm else None
        for key, (name, text, number) in lines.items():
            text = text if self._pieces is None else join_pieces(text, self._pieces)
            text = glm.apply(text, source.path, number) if glm else text
            text = self._normalized(text, source.path, number)
            lines[key] = Transcript(name, self.rules.folded(text), number)
        return Input(source, lines, is_listed=isinstance(given, Listed))

    def _normalized(self, text: bytes, path: StrPath, line: int | None) -> bytes:
        if self._normalize is None:
            return text
        if _ALTERNATION.search(text):
            cause = "has an alternation, whose choices --normalize would all count as words"
            raise InputError(path, cause, "Keep one choice, or do not normalise.", line)
        return self._normalize(decoded(text)).encode()

    def _prepared(self, source: ScoringSource, role: str) -> ScoringSource:
        if self._pieces is not None:
            remedy = "Pieces can be joined in trn and Kaldi text files."
            raise InputError(source.path, f"is in {source.format} format", remedy)
        data = source.data
        if self._glm:
            data = GlmFilter(self._glm, source.format, role).filter_file(data, source.path)
        return source._replace(data=self.rules.folded(data))

    def align(self, hypothesis: Input) -> AlignmentArrays:
        arrays = self._align(hypothesis)
        _name_lookalikes(decoded(word.text) for word in arrays.words if not word.text.isascii())
        return arrays

    def _align(self, hypothesis: Input) -> AlignmentArrays:
        (truth, expected, *_), (guess, heard, *_) = self._reference, hypothesis
        if expected is None or heard is None:
            if self._normalize:
                return self._align_normalized_segments(truth, guess)
            if truth.format == "stm":
                return align_segments(truth, guess, self.rules)[0]
            return align_timed_words(truth, guess, self.rules)
        aligner = Aligner(self.rules)
        for key, line in expected.items():
            unnamed = "all" if self._reference.is_listed else _SPEAKER.findall(key)[0]
            speaker = self._speakers.get(key) or unnamed
            aligner.utterances.append(ScoredUtterance(line.id, speaker.encode()))
            aligner.reference.add_text(line.text, truth.path, line.line)
            _, text, number = heard.get(key) or line._replace(text=b"")
            aligner.hypothesis.add_text(text, guess.path, number)
        return aligner.align()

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


def _require_paired(reference: Input, hypothesis: Input) -> None:
    if reference.is_listed != hypothesis.is_listed:
        raise LmadaptError(
            "A list has no ids to pair with a file or a dict. Give lists on both sides, or dicts."
        )
    sizes = [len(side.transcripts or ()) for side in (reference, hypothesis)]
    if reference.is_listed and sizes[0] != sizes[1]:
        raise LmadaptError(
            f"Lists pair line by line, but there are {sizes[0]:,} references and {sizes[1]:,} "
            "hypotheses. Give an empty string for each that is missing."
        )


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
