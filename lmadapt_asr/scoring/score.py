"""`align` and `score`: the errors of transcripts, by sclite's rules or Kaldi's."""

from __future__ import annotations

from typing import Unpack

from lmadapt_asr.data.transcripts import TranscriptSource
from lmadapt_asr.scoring.align.alignment import Alignments
from lmadapt_asr.scoring.counts import ErrorCounts
from lmadapt_asr.scoring.scorer import Options, Scorer


def align(
    reference: TranscriptSource,
    hypothesis: TranscriptSource,
    *,
    style: str | None = None,
    **options: Unpack[Options],
) -> Alignments:
    """Align each utterance with its reference, word against word.

    An utterance with no hypothesis is named in a warning, and counts as deleted.

    Args:
        reference: What was said. A list of transcripts, a dict of them by id, or the name of a
            file: Kaldi's ``text``, trn, stm or ctm. A transcript is a string or a list of words.
        hypothesis: What was recognised, likewise. Lists pair line by line, and get the ids
            ``"0"``, ``"1"`` and so on. An stm or ctm reference takes a ctm hypothesis.
        style: ``"sclite"`` (costs 4, 3, 3; case folded; alternations) or ``"kaldi"`` (plain edit
            distance, as compute-wer and jiwer have it). The default is the first, or with a
            normaliser the second.
        **options: Any of these.

            - `normalize`: ``"english"`` or ``"basic"`` puts both sides through that normaliser
              of Whisper's. The default is ``"none"``.
            - `speakers`: an ``utt2spk`` file or a dict. The default is the one beside a reference
              named ``text``, or else each id up to its first hyphen or underscore.
            - `characters`: align letters in place of words. Spaces do not count.
            - `pieces`: the mark of sub-word pieces, such as ``@@``, ``+`` or ``▁``, to join first.
            - `glm`: a file of NIST's mapping rules to apply to both sides.
            - `optional_words`, `fragments`: sclite's ``-D`` and ``-F``.

    Returns:
        The `Alignment` of each utterance, by its id.

    Raises:
        InputError: A file is missing or malformed.
        LmadaptError: The sides do not pair up or are of a wrong type, or the options conflict.

    Example:
        >>> for step in align(["a b c"], ["A x"])["0"].steps:
        ...     print(*step)
        C a a
        D b None
        S c x
    """
    scorer = Scorer(reference, style, **options)
    heard = scorer.read(hypothesis)
    return Alignments(scorer.align(heard), heard.missing)


def score(
    reference: TranscriptSource,
    hypothesis: TranscriptSource,
    *,
    style: str | None = None,
    **options: Unpack[Options],
) -> ErrorCounts:
    """Count the word errors of a hypothesis.

    Args:
        reference: What was said: a list of transcripts, a dict of them by id, or a file's name.
        hypothesis: What was recognised, likewise. Lists pair line by line.
        style: ``"sclite"`` or ``"kaldi"``, as for `align`.
        **options: `normalize`, `speakers`, `characters`, `pieces`, `glm`, `optional_words` and
            `fragments`, as for `align`.

    Returns:
        The errors of all the utterances together.

    Raises:
        InputError: A file is missing or malformed.
        LmadaptError: The sides do not pair up or are of a wrong type, or the options conflict.

    Example:
        >>> score(["the cat sat", "on the mat"], ["the cat sat", "on a mat"]).errors
        1
        >>> score({"u1": "Twenty scans."}, {"u1": "20 scans"}, normalize="english").wer
        0.0
        >>> truth, guess = ["a b c d e"], ["x y z a b"]
        >>> score(truth, guess).errors, score(truth, guess, style="kaldi").errors
        (6, 5)
    """
    return align(reference, hypothesis, style=style, **options).counts
