"""`align` and `score`: the errors of transcripts, by sclite's rules or Kaldi's."""

from __future__ import annotations

import os
from typing import Unpack

from lmadapt_asr.data.transcripts import TranscriptSource
from lmadapt_asr.scoring.align.alignment import Alignments, counts_of
from lmadapt_asr.scoring.counts import ErrorCounts
from lmadapt_asr.scoring.scorer import Options, Scorer
from lmadapt_asr.scoring.writing_style import warn_of_style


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
            file or folder: Kaldi's ``text``, plain lines, subtitles, a table, a manifest, or any
            other that docs/scoring.md lists. A transcript is a string or a list of words.
        hypothesis: What was recognised, likewise. Lists pair line by line, and get the ids
            ``"0"``, ``"1"`` and so on. A recording may be cut elsewhere than in the reference.
        style: ``"sclite"`` (costs 4, 3, 3; case folded; alternations) or ``"kaldi"`` (plain edit
            distance, as compute-wer and jiwer have it). The default is the first, or with a
            normaliser the second.
        **options: Any of these.

            - `normalize`: ``"english"`` or ``"basic"`` puts both sides through that normaliser
              of Whisper's. The default is ``"none"``.
            - `pair`: how the sides meet, where the files leave doubt. By the ``"ids"`` that start
              their lines; as ``"lines"``, in order; or each ``"whole"``, as one recording.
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

    Of files, it warns if many errors are only case, punctuation or numerals.

    Args:
        reference: What was said: a list of transcripts, a dict of them by id, or a file's name.
        hypothesis: What was recognised, likewise. Lists pair line by line.
        style: ``"sclite"`` or ``"kaldi"``, as for `align`.
        **options: `normalize`, `pair`, `speakers`, `characters`, `pieces`, `glm`, `optional_words`
            and `fragments`, as for `align`.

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
    scorer = Scorer(reference, style, **options)
    arrays = scorer.align(scorer.read(hypothesis))
    is_file = any(isinstance(side, str | os.PathLike) for side in (reference, hypothesis))
    if is_file and options.get("normalize") is None and not options.get("characters"):
        warn_of_style(arrays)
    return counts_of(arrays.tally())
