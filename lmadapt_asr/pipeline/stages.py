"""An experiment directory whose stages run again only when something they depend on changed."""

from __future__ import annotations

import hashlib
import json
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lmadapt_asr import __version__
from lmadapt_asr._internal.files import read_bytes, require_replaceable, write_lines
from lmadapt_asr._internal.files.folders import require_empty, scratch_for
from lmadapt_asr._internal.files.records import FOLDER_RECORD, FileRecord
from lmadapt_asr.errors import InputError
from lmadapt_asr.lattice.formats.decode_dir import MARKER
from lmadapt_asr.pipeline.layout import LEDGER, MODEL_FILES, PASSES, RESULTS_FILE, conclusions
from lmadapt_asr.scoring.reports.sweep_files import remove_scores

log = logging.getLogger(__name__)

VERSION = 1
_REVISION = 2
"""Raise it when a stage would give another result from the same inputs, as a release does too."""


@dataclass(frozen=True)
class Finished:
    """A stage that has run. As an input of another stage it stands for what it wrote."""

    outputs: dict[str, str]
    """The digest of each file, by its path within the experiment."""
    result: Any


class Experiment:
    """The directory, and the ledger of its finished stages."""

    def __init__(self, directory: Path) -> None:
        if not (directory / LEDGER).exists():
            require_empty(directory)
        self.directory = directory
        self._record = FileRecord(directory / FOLDER_RECORD)
        self._stages: dict[str, Any] = {}
        self._digests: dict[tuple[Path, int, int], str] = {}

    def open(self, names: Sequence[str], folders: Sequence[str]) -> None:
        """Read the ledger or start one, and clear away what was concluded last time.

        It stops if the files `names` or the decode directories `folders` could not be written.
        """
        self._record = FileRecord.read(self.directory / FOLDER_RECORD)
        if (self.directory / LEDGER).exists():
            self._read_ledger()
            if not self._record.path.exists():
                self._take_over_unrecorded(folders)
        ours = [name for name in conclusions() if name in self._record.digests]
        self._record.require_ours([*names, *ours])
        for name in folders:
            require_replaceable(self.directory / name, MARKER)
        for name in folders:
            if name not in PASSES:  # Those of the dev speech, which every run scores anew.
                remove_scores(self.directory / name)
        self._record.write()
        self._record.remove(ours)
        self._write_ledger()

    @contextmanager
    def writing(self, outdated: Sequence[str] = ()) -> Iterator[Path]:
        """A scratch folder whose files go into the directory, in place of the `outdated` ones."""
        with scratch_for(self.directory / "files") as scratch:
            yield scratch
            self._record.install(scratch, outdated, RESULTS_FILE)

    def stage(
        self, name: str, inputs: object, outputs: Sequence[str], work: Callable[[], Any]
    ) -> Finished:
        """Call `work` unless it has run on these `inputs` and its `outputs` are as it left them.

        `inputs` is JSON, in which a `Path` stands for the file's contents. `outputs` are glob
        patterns within the directory. What `work` returns must be JSON, and is remembered.
        """
        described = json.dumps(
            [__version__, _REVISION, inputs], default=self._describe, sort_keys=True
        )
        fingerprint = hashlib.sha256(described.encode()).hexdigest()
        record = self._stages.pop(name, {})
        if record.get("inputs") == fingerprint and record.get("outputs") == self._files(outputs):
            log.info("%s: up to date", name)
        else:
            log.info("%s: running", name)
            self._write_ledger()
            result = work()
            record = {"inputs": fingerprint, "outputs": self._files(outputs), "result": result}
        self._stages[name] = record
        self._write_ledger()
        return Finished(record["outputs"], record["result"])

    def _files(self, patterns: Sequence[str]) -> dict[str, str]:
        files = sorted(file for pattern in patterns for file in self.directory.glob(pattern))
        return {file.relative_to(self.directory).as_posix(): self._digest(file) for file in files}

    def _describe(self, value: object) -> object:
        if isinstance(value, Finished):
            return value.outputs
        if isinstance(value, Path) and value.is_dir():
            return {file.name: file for file in value.iterdir() if file.is_file()}
        if isinstance(value, Path):
            return self._digest(value)
        raise TypeError(f"a stage cannot depend on a {type(value).__name__}")

    def _digest(self, path: Path) -> str:
        try:
            status = path.stat()
            key = (path, status.st_size, status.st_mtime_ns)
            if key not in self._digests:
                with path.open("rb") as file:
                    self._digests[key] = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError:  # The stage that needs the file will say what is wrong with it.
            return "unreadable"
        return self._digests[key]

    def _read_ledger(self) -> None:
        path = self.directory / LEDGER
        try:
            ledger = json.loads(read_bytes(path))
            if ledger["version"] > VERSION:
                raise InputError(path, "was written by a later release", "Upgrade lmadapt-asr.")
            self._stages = {name: dict(record) for name, record in ledger["stages"].items()}
        except (ValueError, LookupError, TypeError, AttributeError):
            raise InputError(path, "is damaged", "Use a new experiment directory.") from None

    def _take_over_unrecorded(self, folders: Sequence[str]) -> None:
        """Release 0.1 kept no record of its files, but its ledger and its results tell."""
        for stage in folders:
            if not (self.directory / stage / FOLDER_RECORD).exists():
                known = {name: [digest] for name, digest in self._outputs_of(stage).items()}
                # The ledger took in any JSON file that was there.
                ours = (name for name in known if not name.endswith(".json"))
                FileRecord(self._record.path, known).require_ours(ours)
        for stage, names in MODEL_FILES.items():
            if stage in self._stages:
                outputs = self._outputs_of(stage)
                self._record.digests |= {name: [outputs[name]] for name in names if name in outputs}
            elif self._stages.keys() & MODEL_FILES:  # It was stopped in this stage.
                self._record.adopt(names)
        passes, scored = [name for name in PASSES if name in self._stages], True
        with suppress(InputError, ValueError, LookupError, TypeError):
            results = json.loads(read_bytes(self.directory / RESULTS_FILE))
            passes, scored = [name for name in PASSES if name in results], bool(results["gain"])
        if passes:
            self._record.adopt(conclusions(passes, scored))

    def _outputs_of(self, stage: str) -> dict[str, str]:
        outputs = self._stages.get(stage, {}).get("outputs")
        return outputs if isinstance(outputs, dict) else {}

    def _write_ledger(self) -> None:
        ledger = {"version": VERSION, "stages": dict(sorted(self._stages.items()))}
        write_lines(self.directory / LEDGER, [json.dumps(ledger, indent=1)])
