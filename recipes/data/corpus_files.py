"""Reading the corpora's own files, and writing data directories and texts."""

import csv
import random
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import soundfile

import lmadapt_asr as lm
from lmadapt_asr._internal.files import open_output, write_lines

SAMPLE_RATE = 16000

Document = list[str]
"""Its paragraphs, or the turns of its speakers, as they were written."""


class Clip(NamedTuple):
    audio: Path
    text: str
    speaker: str | None = None


def files_in(folder: Path, pattern: str) -> list[Path]:
    if not (found := sorted(folder.glob(pattern))):
        raise lm.InputError(folder, f"has no {pattern}", "Remove it, to fetch it again.")
    return found


def lines_of(path: Path) -> list[str]:
    return path.read_text("utf-8").splitlines()


def rows_of(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as table:
        return list(csv.DictReader(table))


def write_speech(folder: Path, clips: Sequence[Clip]) -> None:
    """Write a Kaldi data directory with its own audio. A clip's id is the name of its file."""
    by_id = dict(sorted((clip.audio.stem, clip) for clip in clips))
    for key, clip in by_id.items():
        samples = lm.read_samples(lm.Utterance(key, clip.audio), SAMPLE_RATE)
        with open_output(folder / f"flac/{key}.flac") as stream:
            soundfile.write(stream, samples, SAMPLE_RATE, format="FLAC")
    write_lines(folder / "text", (f"{key} {clip.text}" for key, clip in by_id.items()))
    if all(clip.speaker for clip in clips):
        write_lines(folder / "utt2spk", (f"{key} {clip.speaker}" for key, clip in by_id.items()))
    write_lines(folder / "wav.scp", (f"{key} flac/{key}.flac" for key in by_id))


def shuffled(documents: Iterable[Document]) -> list[Document]:
    """In a fixed order that owes nothing to date or subject."""
    documents = list(documents)
    random.Random(0).shuffle(documents)
    return documents


def _parted_by_blank_lines(documents: Iterable[Document]) -> Iterator[str]:
    for index, document in enumerate(documents):
        yield from [""] * bool(index) + [line for line in document if line.strip()]


def write_text(path: Path, documents: Iterable[Document]) -> None:
    """Write what is said: lower case, a sentence a line, and a blank line between documents."""
    with TemporaryDirectory() as scratch:
        write_lines(raw := Path(scratch, "raw.txt"), _parted_by_blank_lines(documents))
        text = lm.normalize(raw)
    lines, starts = text.lines(), text.document_start.tolist()
    spoken = (lines[start:end] for start, end in pairwise(starts) if start < end)
    write_lines(path, _parted_by_blank_lines(spoken))


def write_split(folder: Path, documents: Iterable[Document], held_out: int) -> None:
    """Write train, dev and test. The last two get `held_out` documents, or at most a quarter."""
    documents = shuffled(documents)
    size = min(held_out, len(documents) // 4)
    write_text(folder / "dev.txt.xz", documents[:size])
    write_text(folder / "test.txt.xz", documents[size : 2 * size])
    write_text(folder / "train.txt.xz", documents[2 * size :])
