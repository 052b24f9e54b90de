"""Tell which files are ours in a folder from release 0.1, which kept no record of them.

A name alone proves nothing, since Kaldi and Vosk use the same ones. So each kind of folder must
also show something that only lmadapt writes.
"""

from __future__ import annotations

import filecmp
import re
from contextlib import suppress
from pathlib import Path

from lmadapt_asr._internal.files.records import files_in

_NOTES = "lmadapt.json"
_OUR_GZIP = re.compile(rb"\x1f\x8b\x08\0{5}.\xff", re.DOTALL)
"""No name, no time, and an unknown system. The program ``gzip`` names the system."""
_OUR_SLF = re.compile(rb"VERSION=1\.0\nUTTERANCE=.*\n(lmscale=\S+\twdpenalty=\S+\n)?N=\d+\tL=\d+\n")
_OUR_FST = re.compile(
    rb".{8}(vector|const).{4}standard.{8}[\x01\x03]\0\0[\x10\x40]\0{4}", re.DOTALL
)
"""Its only properties are its type's and its sorting. OpenFst's tools note many more."""
_WORD_COUNTS = re.compile(rb"\Z|\S+ \d+\n")
_HEAD_BYTES = 1024
_TABLES = r"words|lm_cost|ac_cost|ali\.gz|words\.txt"
_ESPNET = r"\d+best_recog/(text|score|am_score|lm_score|token|token_int)"
_LEXICON = r"L(_disambig)?\.fst|(words|phones)\.txt|phones/(disambig|align_lexicon)\.(txt|int|csl)"
_VOSK = r"missing_words\.txt|(graph/)?(Gr\.fst|words\.txt)|rescore/G\.(carpa|fst)"


def unrecorded_files(folder: Path, marker: str, copy_of: Path | None = None) -> list[str]:
    """What that release wrote in `folder`, if it is of the kind that holds `marker`."""
    if not (folder / marker).is_file() or not (pattern := _pattern(folder, marker)):
        return []
    return [
        name
        for name in files_in(folder)
        if re.fullmatch(pattern, name) or (copy_of and _are_alike(folder / name, copy_of / name))
    ]


def _pattern(folder: Path, marker: str) -> str:
    if marker == "missing_words.txt":
        grammars = [folder / name for name in ("graph/Gr.fst", "Gr.fst") if _exists(folder, name)]
        has_ours = _starts(grammars[0], _OUR_FST) if grammars else _exists(folder, "rescore")
        return _VOSK if has_ours and _starts(folder / marker, _WORD_COUNTS) else ""
    if marker in ("L.fst", "G.fst"):
        if not _starts(folder / "G.fst", _OUR_FST):
            return ""
        return r"G\.(fst|carpa)" + (f"|{_LEXICON}" if _starts(folder / "L.fst", _OUR_FST) else "")
    if marker == "num_jobs":
        return _decode_pattern(folder) if _exists(folder, _NOTES) else ""
    notes = re.escape(_NOTES)
    if _exists(folder, _NOTES) and _exists(folder, "1best_recog/am_score"):
        return f"{notes}|{_ESPNET}"
    if _exists(folder, _NOTES) and _exists(folder, "ac_cost"):
        return f"{notes}|{_TABLES}"
    lattices = [re.escape(file.name) for file in folder.iterdir() if _is_our_slf(file)]
    if lattices and (marker == _NOTES or _is_our_slf(folder / marker)):
        return "|".join([notes, *lattices])
    return _decode_pattern(folder) if marker == _NOTES else ""


def _decode_pattern(folder: Path) -> str:
    archives: list[str] = []
    with suppress(OSError, ValueError):
        jobs = int((folder / "num_jobs").read_bytes())
        while len(archives) < jobs and _exists(folder, name := f"lat.{len(archives) + 1}.gz"):
            archives.append(name)
    if not archives or not all(_starts(folder / name, _OUR_GZIP) for name in archives):
        return ""
    names = [*map(re.escape, [*archives, "num_jobs", "words.txt", _NOTES])]
    if _exists(folder, "G.fst") and _exists(folder, "log/decode.1.log"):  # Our pass with Kaldi.
        names.append(r"G\.fst|frame_subsampling_factor|log/[^/]+\.log")
    return "|".join(names)


def _is_our_slf(file: Path) -> bool:
    return _starts(file, _OUR_SLF) or (".slf." in file.name and _starts(file, _OUR_GZIP))


def _exists(folder: Path, name: str) -> bool:
    return (folder / name).exists()


def _starts(file: Path, signature: re.Pattern[bytes]) -> bool:
    if not file.is_file():
        return False
    with suppress(OSError), file.open("rb") as stream:
        return bool(signature.match(stream.read(_HEAD_BYTES)))
    return False


def _are_alike(one: Path, other: Path) -> bool:
    return one.is_file() and other.is_file() and filecmp.cmp(one, other, shallow=False)
