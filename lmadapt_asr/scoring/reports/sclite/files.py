"""trn and .sys files of transcripts that are in memory."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

from lmadapt_asr._internal.files import open_output, write_lines
from lmadapt_asr.data.transcripts import Transcripts
from lmadapt_asr.scoring.reports.sclite.summary import summary
from lmadapt_asr.scoring.scorer import Scorer


def write_sclite_files(
    directory: Path,
    reference: Transcripts,
    hypotheses: Mapping[str, Transcripts],
    speakers: Mapping[str, str],
) -> None:
    """Write ``reference.trn``, and ``NAME.trn`` and ``NAME.sys`` for each of the `hypotheses`.

    The ids are such that ``sclite -i rm`` finds the speakers. A missing hypothesis is empty.
    """
    ids = {key: _trn_id(key, speakers.get(key)) for key in reference}
    names = {key: trn_id.partition("-")[0].lower() for key, trn_id in ids.items()}
    scorer = Scorer(reference, "sclite", speakers=names)
    for name, given in {"reference": reference, **hypotheses}.items():
        whole = {key: given.get(key, ()) for key in reference}
        lines = (" ".join([*words, f"({ids[key]})"]) for key, words in whole.items())
        write_lines(directory / f"{name}.trn", lines)
        if name in hypotheses:
            with open_output(directory / f"{name}.sys") as stream:
                stream.write(summary(scorer.align(scorer.read(whole)), f"{name}.trn".encode()))


def _trn_id(key: str, speaker: str | None) -> str:
    name = (speaker or key.partition("-")[0]).replace("-", "_")
    return re.sub("[()]", "_", key if key.startswith(f"{name}-") else f"{name}-{key}")
