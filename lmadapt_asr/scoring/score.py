"""`align` and `score`: the errors of transcripts, by sclite's rules or Kaldi's."""

from __future__ import annotations

from typing import Unpack

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.data.transcripts import Transcripts
from lmadapt_asr.scoring.align.alignment import Alignments
from lmadapt_asr.scoring.counts import ErrorCounts
from lmadapt_asr.scoring.scorer import Options, Scorer


def align(
    reference: StrPath | Transcripts,
    hypothesis: StrPath | Transcripts,
    *,
    style: str = "sclite",
    **options: Unpack[Options],
) -> Alignments:
    """Align each utterance with its reference.

    Each side is a mapping from ids to lists of words, or a file: Kaldi's ``text``, trn, or a ctm
    hypothesis with an stm or ctm reference. An utterance with no hypothesis is named, and counts
    as deleted.

    `style` is ``"sclite"`` (costs 4, 3, 3; case folded; alternations) or ``"kaldi"`` (compute-wer).
    The `options` are:

    - `speakers`: an ``utt2spk`` file or mapping. The default is the one beside a reference named
      ``text``, or else each id up to its first hyphen or underscore.
    - `characters`: align letters in place of words. Spaces do not count.
    - `pieces`: the mark of sub-word pieces, such as ``@@``, ``+`` or ``▁``, to join first.
    - `glm`: a file of NIST's mapping rules to apply to both sides.
    - `optional_words`, `fragments`: sclite's ``-D`` and ``-F``.

    >>> for step in align({"u1": ["a", "b", "c"]}, {"u1": ["A", "x"]})["u1"].steps:
    ...     print(*step)
    C a a
    D b None
    S c x
    """
    scorer = Scorer(reference, style, **options)
    heard = scorer.read(hypothesis)
    return Alignments(scorer.align(heard), heard.missing)


def score(
    reference: StrPath | Transcripts,
    hypothesis: StrPath | Transcripts,
    *,
    style: str = "sclite",
    **options: Unpack[Options],
) -> ErrorCounts:
    """Count the errors of `align`, which takes the same arguments.

    >>> truth, guess = {"u1": list("abcde")}, {"u1": list("xyzab")}
    >>> score(truth, guess).errors, score(truth, guess, style="kaldi").errors
    (6, 5)
    """
    return align(reference, hypothesis, style=style, **options).counts
