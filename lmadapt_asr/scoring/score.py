"""`score`: the word error rate of transcripts."""

from __future__ import annotations

from lmadapt_asr.files import StrPath
from lmadapt_asr.scoring.compute_wer import check_utterances, count_errors
from lmadapt_asr.scoring.counts import ErrorCounts
from lmadapt_asr.text.transcripts import Transcripts, read_transcripts


def score(reference: StrPath | Transcripts, hypothesis: StrPath | Transcripts) -> ErrorCounts:
    """Count errors as Kaldi's compute-wer does.

    Each side is a file of ``utterance-id word...`` lines, or a mapping from ids to lists of words.
    An utterance with no hypothesis is named, and counts as deleted.

    >>> print(score({"u1": ["a", "b", "c"]}, {"u1": ["a", "x"]}))
    %WER 66.67 [ 2 / 3, 0 ins, 1 del, 1 sub ]
    """
    reference, hypothesis = read_transcripts(reference), read_transcripts(hypothesis)
    check_utterances(reference, hypothesis)
    return count_errors(reference, hypothesis)
