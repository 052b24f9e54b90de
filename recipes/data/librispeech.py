"""LibriSpeech: speech, the text of other books, and an ESPnet recogniser's lists."""

import json
from pathlib import Path

import downloads
from corpus_files import Clip, files_in, lines_of, shuffled, write_speech, write_text

from lmadapt_asr._internal.files import write_lines

CHAPTERS = {
    "dev": ("1988-147956", "2277-149897", "6313-66129"),
    "test": (
        *("1272-141231", "2035-147961", "251-136532", "2803-161169"),
        *("5338-284437", "5694-64029", "6241-66616", "6345-93306"),
    ),
}


def _by_id(path: Path) -> dict[str, str]:
    return {key: " ".join(words) for key, *words in map(str.split, lines_of(path))}


def audio(cache: Path, output: Path) -> None:
    """Whole chapters of dev-clean. A chapter serves as both speaker and document."""
    source = downloads.DEV_CLEAN.fetch(cache)
    for part, chapters in CHAPTERS.items():
        clips = [
            Clip(path.with_name(f"{key}.flac"), text.lower(), chapter)
            for chapter in chapters
            for path in files_in(source, f"**/{chapter}.trans.txt")
            for key, text in _by_id(path).items()
        ]
        write_speech(output / "audio" / part, clips)


def books(cache: Path, output: Path) -> None:
    """The transcripts of test-clean and of Mini LibriSpeech's train-clean-5."""
    chapters = (
        [text.lower() for text in _by_id(path).values()]
        for subset in (downloads.TEST_CLEAN, downloads.TRAIN_CLEAN_5)
        for path in files_in(subset.fetch(cache), "**/*.trans.txt")
    )
    write_text(output / "text/books/train.txt.xz", shuffled(chapters))


def nbest(cache: Path, output: Path) -> None:
    """ESPnet's folders of ten-best lists, as JSON Lines with their references."""
    source = downloads.ESPNET_LISTS.fetch(cache)
    for subset in ("dev_other", "test_other"):
        references = _by_id(source / f"ground_truth/{subset}/text")
        lists = {key: {"id": key, "ref": text, "hyps": []} for key, text in references.items()}
        ranks = files_in(source, f"inference/{subset}/logdir/output.*/*best_recog")
        for rank in sorted(ranks, key=lambda path: int(path.name.removesuffix("best_recog"))):
            scores = _by_id(rank / "score")
            for key, text in _by_id(rank / "text").items():
                score = float(scores[key].removeprefix("tensor(").removesuffix(")"))
                lists[key]["hyps"].append({"text": text, "score": score})
        write_lines(output / f"nbest/{subset}.jsonl.gz", map(json.dumps, lists.values()))
