"""Real speech of three narrow domains, each with dev, test and a domain.txt as a user has it."""

import re
from pathlib import Path

import downloads
from corpus_files import Clip, files_in, rows_of, write_speech
from texts import call_sentences

from lmadapt_asr._internal.files import write_lines

MEDICAL_SPEAKERS = {
    "dev": ("44142156", "44160489", "44188922"),
    "test": ("44174241", "44197979", "44220382"),
}
CALL_OF_THE_CLIPS = "4483589"


def _letters(phrase: str) -> str:
    return re.sub("[^a-z]", "", phrase.lower())


def medical(cache: Path, output: Path) -> None:
    """Symptoms read aloud. The text is the prompts that none of the recordings reads."""
    source, folder = downloads.MEDICAL.fetch(cache), output / "domains/medical"
    audio = {path.name: path for path in files_in(source, "train/*.wav")}
    rows = rows_of(source / "overview-of-recordings.csv")
    clips = [
        Clip(audio[row["file_name"]], " ".join(row["phrase"].split()), row["speaker_id"])
        for row in rows
        if row["file_name"] in audio
    ]
    for part, speakers in MEDICAL_SPEAKERS.items():
        write_speech(folder / part, [clip for clip in clips if clip.speaker in speakers])
    spoken = {_letters(clip.text) for clip in clips}
    prompts = sorted({" ".join(row["phrase"].split()) for row in rows})
    write_lines(folder / "domain.txt", (p for p in prompts if _letters(p) not in spoken))


def earnings_call(cache: Path, output: Path) -> None:
    """Clips of one call. The text is the other calls of Earnings-22."""
    source = downloads.EARNINGS_CLIPS.fetch(cache) / downloads.EARNINGS_CLIPS.paths[0]
    folder, rows = output / "domains/earnings", rows_of(source / "manifest.csv")
    clips = [Clip(source / Path(row["path"]).name, row["text"]) for row in rows]
    write_speech(folder / "dev", clips[::3])
    write_speech(folder / "test", clips[1::3] + clips[2::3])
    calls = files_in(downloads.EARNINGS_CALLS.fetch(cache), "earnings22/*/nlp_references/*.nlp")
    others = (call for call in calls if call.stem != CALL_OF_THE_CLIPS)
    write_lines(folder / "domain.txt.xz", (x for call in others for x in call_sentences(call)))


def stations(cache: Path, output: Path) -> None:
    """Station names. The text lists them all, the spoken ones too, as a user's list would."""
    audio, folder = downloads.ANNOUNCEMENTS.fetch(cache), output / "domains/stations"
    clips = [
        Clip(audio / f"announcements/{row['File']}.mp3", row["Transcription"].strip())
        for row in rows_of(downloads.ANNOUNCEMENT_TEXT.fetch(cache) / "announcements.csv")
        # Nothing says whether the part of a name in brackets is spoken.
        if row["Category"] == "Destination" and row["mp3 file"] and "(" not in row["Transcription"]
    ]
    clips.sort()
    write_speech(folder / "dev", clips[::12])
    write_speech(folder / "test", clips[2::6])
    write_lines(folder / "domain.txt", sorted({clip.text for clip in clips}))
