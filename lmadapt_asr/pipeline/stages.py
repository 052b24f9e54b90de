"""An experiment directory whose stages run again only when something they depend on changed."""

from __future__ import annotations

import hashlib
import json
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lmadapt_asr.errors import InputError
from lmadapt_asr.files import read_bytes, write_lines
from lmadapt_asr.files.folders import require_empty

log = logging.getLogger(__name__)

LEDGER = "experiment.json"
VERSION = 1
_PASSES = ("first_pass", "rescored", "redecoded")
_CONCLUSIONS = (
    *("results.json", "report.html", "reference.trn"),
    *(f"{name}.{ending}" for name in _PASSES for ending in ("txt", "ctm", "trn", "sys")),
)
"""Every run writes these anew. Old ones must not outlive a run that is killed."""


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
        self._stages: dict[str, Any] = {}
        self._digests: dict[tuple[Path, int, int], str] = {}

    def open(self) -> None:
        """Read the ledger or start one, and clear away what was concluded last time."""
        if (self.directory / LEDGER).exists():
            self._read_ledger()
        for name in _CONCLUSIONS:
            (self.directory / name).unlink(missing_ok=True)
        self._write_ledger()

    def stage(
        self, name: str, inputs: object, outputs: Sequence[str], work: Callable[[], Any]
    ) -> Finished:
        """Call `work` unless it has run on these `inputs` and its `outputs` are as it left them.

        `inputs` is JSON, in which a `Path` stands for the file's contents. `outputs` are glob
        patterns within the directory. What `work` returns must be JSON, and is remembered.
        """
        described = json.dumps(inputs, default=self._describe, sort_keys=True)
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

    def _write_ledger(self) -> None:
        ledger = {"version": VERSION, "stages": dict(sorted(self._stages.items()))}
        write_lines(self.directory / LEDGER, [json.dumps(ledger, indent=1)])
