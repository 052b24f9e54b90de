"""Guard the scoring files of a decode directory, which Kaldi writes under the same names."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path

from lmadapt_asr._internal.files import added_files, read_bytes, require_addable
from lmadapt_asr._internal.files.records import ADDED_RECORD, FileRecord

_OURS = re.compile(
    r"wer_[\d.e+-]+_[\d.e+-]+"
    r"|scoring_kaldi/(test_filt\.txt|best_wer|penalty_[^/]+/[\d.e+-]+\.txt"
    r"|wer_details/(lmwt|wip|per_utt|per_spk|ops|wer_bootci))"
)


def scoring_output(directory: Path) -> AbstractContextManager[Path]:
    """A scratch directory for ``wer_*`` and ``scoring_kaldi``, which then go to `directory`."""
    return added_files(directory, (), _unrecorded(directory))


def require_scorable(directory: Path, wer_files: Iterable[str]) -> None:
    """Stop if scoring would replace another program's results, or any that were edited."""
    names = [*wer_files, "scoring_kaldi/best_wer", "scoring_kaldi/test_filt.txt"]
    require_addable(directory, names, _unrecorded(directory))


def remove_scores(directory: Path) -> None:
    """Remove the scoring files that we wrote in `directory`."""
    record = require_addable(directory, (), _unrecorded(directory))
    if names := [*filter(_OURS.fullmatch, record.digests)]:
        record.write()  # Or a kill would leave some that could no longer be told to be ours.
        record.remove(names)


def _unrecorded(directory: Path) -> list[str]:
    """What release 0.1 wrote. Kaldi's own ``wer_`` files start with the command that made them."""
    rates = [file for file in directory.glob("wer_*_*") if _OURS.fullmatch(file.name)]
    if not rates or "scoring_kaldi/best_wer" in FileRecord.read(directory / ADDED_RECORD).digests:
        return []
    if not all(file.is_file() and read_bytes(file, 5) == b"%WER " for file in rates):
        return []
    files = [*rates, *directory.glob("scoring_kaldi/**/*")]
    return list(filter(_OURS.fullmatch, (x.relative_to(directory).as_posix() for x in files)))
