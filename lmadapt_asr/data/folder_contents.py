"""What a folder holds: audio, a manifest, or a transcript for each recording."""

from __future__ import annotations

import logging
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

from lmadapt_asr._internal.files import plain_name
from lmadapt_asr.data.entries import recording_of
from lmadapt_asr.data.formats import Entry
from lmadapt_asr.data.formats.audio_names import as_id, is_audio, stem
from lmadapt_asr.data.formats.source import Role
from lmadapt_asr.data.keyed_lines import keyed_lines
from lmadapt_asr.data.plain_lines import PlainLines, is_marked
from lmadapt_asr.data.transcript_file import open_file, read_file, transcript_format
from lmadapt_asr.errors import InputError, NotTextError, some_of

log = logging.getLogger(__name__)

_BESIDE_AUDIO = (".txt", ".lab", ".srt", ".vtt")
_ALONE = (*_BESIDE_AUDIO, ".json", ".jsonl", ".tsv", ".csv", ".ctm", ".docx")
"""The best first, as Whisper writes several for one recording. Beside audio, JSON is metadata."""
_MANIFESTS = (".json", ".jsonl", ".ndjson", ".csv", ".tsv", ".psv")
_HUGGING_FACE = ("metadata.csv", "metadata.jsonl")
_ABOUT_THE_FOLDER = ("readme", "license", "licence")
_PROBED = 20
"""Of a file's entries, to see whether it lists audio with its text."""
_TIMIT = re.compile(r"0 \d{4,} ")
"""TIMIT's transcripts start with their first and last samples."""


@dataclass(frozen=True)
class Folder:
    path: Path
    files: list[Path]
    """All but the hidden ones."""

    @classmethod
    def at(cls, path: Path) -> Folder:
        def is_shown(file: Path) -> bool:
            parts = [file.name] if is_audio(file.name) else file.relative_to(path).parts
            return not any(part.startswith(".") for part in parts) and not file.is_dir()

        return cls(path, sorted(filter(is_shown, path.rglob("*"))))

    @classmethod
    def around(cls, audio: Path) -> Folder:
        """One audio file, and what is named after it."""
        name = stem(audio.name)
        beside = (x for x in audio.parent.iterdir() if x.suffix.lower() in _BESIDE_AUDIO)
        return cls(audio.parent, [audio, *sorted(x for x in beside if recording_of(x) == name)])

    @cached_property
    def audio(self) -> dict[str, Path]:
        """By id: a file's name, or its whole path within the folder where names repeat."""
        return self._by_id([file for file in self.files if is_audio(file.name)], suffixed=True)

    def _by_id(self, files: list[Path], *, suffixed: bool) -> dict[str, Path]:
        names = [file.stem if suffixed else recording_of(file) for file in files]
        uses, found = Counter(names), dict[str, Path]()
        for file, name in zip(files, names, strict=True):
            key = as_id(name if uses[name] == 1 else "-".join(file.relative_to(self.path).parts))
            if found.setdefault(key, file) is not file:
                raise InputError(file, f"would have the id of {found[key]}", "Rename one of them.")
        return found

    def manifests(self, role: Role) -> list[Path]:
        """The one file that lists its speech with the text; or Hugging Face's, one a split."""
        named = [file for file in self.files if file.name.lower() in _HUGGING_FACE]
        stems = {stem(file.name) for file in self.audio.values()}
        if found := [file for file in named if _is_manifest(file, role, stems)]:
            return found
        tops = (x for x in self.files if x.parent == self.path and recording_of(x) not in stems)
        tops = (x for x in tops if plain_name(x).endswith(_MANIFESTS) and x not in named)
        # A recogniser's output has the recordings' ids too, so here those are not enough.
        found = [file for file in tops if _is_manifest(file, role, set())]
        if len(found) > 1:
            cause = f"has several manifests: {some_of([file.name for file in found], 8)}"
            best = next((file for file in found if "test" in file.name), found[0])
            raise InputError(self.path, cause, f"Give the one that you mean, such as {best}.")
        return found

    def transcripts(self, role: Role) -> tuple[dict[str, Entry], list[Path], str]:
        """Those of LibriSpeech, or else a file for each recording; the files; and what they are."""
        if chapters := [file for file in self.files if file.name.endswith(".trans.txt")]:
            entries = {
                key: Entry(text, key, speaker=key.partition("-")[0])
                for file in chapters
                for _, key, text in keyed_lines(file)
            }
            return entries, chapters, "LibriSpeech"
        files = self._transcript_files()
        texts = _without_ids({key: _lines_of(file, role) for key, file in files.items()}, files)
        suffixes = Counter(Path(plain_name(file)).suffix for file in files.values())
        kinds = " and ".join(f"{count:,} {suffix}" for suffix, count in suffixes.items())
        entries = {key: Entry(text, key) for key, text in texts.items()}
        return entries, list(files.values()), f"a transcript a file ({kinds})"

    def _transcript_files(self) -> dict[str, Path]:
        suffixes = _BESIDE_AUDIO if self.audio else _ALONE
        best: dict[tuple[Path, str], Path] = {}
        for suffix in suffixes:
            for file in self.files:
                if plain_name(file).endswith(suffix):
                    best.setdefault((file.parent, recording_of(file)), file)
        if self.audio:
            places = {key: (file.parent, stem(file.name)) for key, file in self.audio.items()}
            apart = self._by_id(list(best.values()), suffixed=False)  # As in wav/ and txt/.
            found = {key: best.get(place) or apart.get(key) for key, place in places.items()}
            return {key: file for key, file in found.items() if file}
        files = sorted(x for (_, name), x in best.items() if name.lower() not in _ABOUT_THE_FOLDER)
        return self._by_id(files, suffixed=False)

    def name_others(self, used: Iterable[Path]) -> None:
        """Warn of the files that were not `used`."""
        if others := sorted(set(self.files).difference(used)):
            names = [str(file.relative_to(self.path)) for file in others]
            log.warning("%s: passed over %s", self.path, some_of(names, 10))


def _is_manifest(file: Path, role: Role, stems: set[str]) -> bool:
    """Whether it has text for audio that it names, or whose `stems` are its ids."""
    try:
        source = open_file(file, role)
        found = transcript_format(source)
        entries = list(islice(found.entries(source), _PROBED)) if found and found.entries else []
    except NotTextError:
        return False
    except InputError as error:
        if file.name.lower() in _HUGGING_FACE:
            raise
        log.warning("%s", error)
        return False
    named = (x.audio or x.recording or (x.id in stems and x.id) for x in entries if x.text)
    names = {stem(name) for name in named if name}
    return bool(names) and names != {recording_of(file)}


def _lines_of(file: Path, role: Role) -> list[str]:
    found = read_file(open_file(file, "reference" if role == "speech" else role))
    if not isinstance(found, PlainLines):
        return [found.text()]
    lines = list(filter(None, map(str.strip, found.lines)))
    return [_TIMIT.sub("", lines[0], 1)] if len(lines) == 1 and _TIMIT.match(lines[0]) else lines


def _without_ids(texts: dict[str, list[str]], files: dict[str, Path]) -> dict[str, str]:
    """Each file's lines as one, without the id that `transcribe` puts first: that of its name."""
    names = {key: recording_of(file) for key, file in files.items()}
    split = [
        (names[key], line.split(None, 1)) for key, x in texts.items() for line in x if line.strip()
    ]
    are_ids = (
        all(re.fullmatch(rf"{re.escape(name)}(?:[-_]\d+)*", words[0]) for name, words in split)
        and any(len(words) > 1 for _, words in split)
        and (len(split) > 1 or is_marked(split[0][0]))
    )
    return {
        key: " ".join("".join(line.split(None, 1)[1:]) if are_ids else line for line in lines)
        for key, lines in texts.items()
    }
