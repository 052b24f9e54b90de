"""One reference and one set of rules, to align hypotheses of any format with."""

from __future__ import annotations

import logging
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypedDict

from lmadapt_asr._internal.files import StrPath, text_blocks
from lmadapt_asr.data.transcripts import Transcripts, keyed_lines
from lmadapt_asr.errors import InputError, LmadaptError, some_of
from lmadapt_asr.scoring.align.alignment import Aligner, AlignmentArrays, ScoredUtterance
from lmadapt_asr.scoring.align.recordings import align_segments, align_timed_words
from lmadapt_asr.scoring.compute_wer import check_utterances
from lmadapt_asr.scoring.encodings import Encoding
from lmadapt_asr.scoring.glm import GlmFilter
from lmadapt_asr.scoring.inputs import ScoringSource, Transcript, by_id, guess_format
from lmadapt_asr.scoring.joining import join_pieces
from lmadapt_asr.scoring.words import COMPUTE_WER, Rules, decoded

log = logging.getLogger(__name__)

STYLES = {"sclite": Rules(encoding=Encoding("utf-8")), "kaldi": COMPUTE_WER}
_SPEAKER = re.compile(r"[^-]*(?=-)|[^_]*")


class Options(TypedDict, total=False):
    """The options that `align` describes."""

    speakers: StrPath | Mapping[str, str] | None
    characters: bool
    pieces: str | None
    glm: StrPath | None
    optional_words: bool
    fragments: bool


class Input(NamedTuple):
    """A side that is ready to align. Timed formats have no `transcripts`."""

    source: ScoringSource
    transcripts: dict[str, Transcript] | None
    missing: Sequence[str] = ()


class Scorer:
    def __init__(
        self,
        reference: StrPath | Transcripts,
        style: str,
        *,
        speakers: StrPath | Mapping[str, str] | None = None,
        characters: bool = False,
        pieces: str | None = None,
        glm: StrPath | None = None,
        optional_words: bool = False,
        fragments: bool = False,
    ) -> None:
        if style not in STYLES:
            raise LmadaptError(f"There is no style {style!r}. Choose from: {', '.join(STYLES)}.")
        if style == "kaldi" and (glm or optional_words or fragments):
            raise LmadaptError("GLM rules, optional words and fragments need the style sclite.")
        self.rules = replace(
            STYLES[style], characters=characters, optional_words=optional_words, fragments=fragments
        )
        self._pieces, self._glm = pieces, glm
        self._reference = self._load(reference, "ref")
        if speakers is None and not isinstance(reference, Mapping):
            speakers = speakers_beside(reference)
        self._speakers = read_speakers(speakers)

    def read(self, hypothesis: StrPath | Transcripts) -> Input:
        """Read a hypothesis, and name the utterances that only one side has."""
        (truth, expected, _), (guess, heard, _) = self._reference, self._load(hypothesis, "hyp")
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
                key: Transcript(key.encode(), _joined(words), number)
                for number, (key, words) in enumerate(given.items(), 1)
            }
        else:
            data = b"".join(text_blocks(given))
            source = ScoringSource(given, data, guess_format(given, data))
            if source.format in ("stm", "ctm"):
                return Input(self._prepared(source, role), None)
            lines = {key.decode(): line for key, line in by_id(source).items()}
        glm = GlmFilter(self._glm, "trn", role) if self._glm else None
        for key, (name, text, number) in lines.items():
            text = text if self._pieces is None else join_pieces(text, self._pieces)
            text = glm.apply(text, source.path, number) if glm else text
            lines[key] = Transcript(name, self.rules.folded(text), number)
        return Input(source, lines)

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
        (truth, expected, _), (guess, heard, _) = self._reference, hypothesis
        if expected is None or heard is None:
            if truth.format == "stm":
                return align_segments(truth, guess, self.rules)[0]
            return align_timed_words(truth, guess, self.rules)
        aligner = Aligner(self.rules)
        for key, line in expected.items():
            speaker = self._speakers.get(key) or _SPEAKER.findall(key)[0]
            aligner.utterances.append(ScoredUtterance(line.id, speaker.encode()))
            aligner.reference.add_text(line.text, truth.path, line.line)
            _, text, number = heard.get(key) or line._replace(text=b"")
            aligner.hypothesis.add_text(text, guess.path, number)
        return aligner.align()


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
        return source or {}
    return {key: speaker for _, key, speaker in keyed_lines(source)}


def _joined(words: str | Sequence[str]) -> bytes:
    return (words if isinstance(words, str) else " ".join(words)).replace("\n", " ").encode()
