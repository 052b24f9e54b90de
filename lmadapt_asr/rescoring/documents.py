"""Which utterances a model may have heard when it scores one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias, get_args

from lmadapt_asr._internal.files import StrPath, split_fields
from lmadapt_asr.data.transcripts import Transcripts, keyed_lines, read_transcripts
from lmadapt_asr.errors import InputError, LmadaptError, some_of

OnlineMode: TypeAlias = Literal["supervised", "unsupervised", "two-pass"]
ONLINE_MODES: tuple[OnlineMode, ...] = get_args(OnlineMode)

_NEIGHBOURS = 500
"""The second pass hears this many utterances on each side, which keeps its time linear."""


@dataclass(frozen=True)
class Online:
    """What a model learns from while it rescores.

    `mode` is ``supervised`` (the `references` of earlier utterances), ``unsupervised`` (their
    output) or ``two-pass`` (a first pass over all the others). `documents` gives each utterance's
    document, in the order of speaking. Either may name a data directory.
    """

    mode: OnlineMode | None = None
    documents: StrPath | Mapping[str, str] | None = None
    references: StrPath | Transcripts | None = None

    def __post_init__(self) -> None:
        if self.mode is not None and self.mode not in ONLINE_MODES:
            raise LmadaptError(f"--online is one of {', '.join(ONLINE_MODES)}, not {self.mode!r}.")
        if self.mode == "supervised" and self.references is None:
            raise LmadaptError("--online supervised learns from references: give --references.")
        if self.mode != "supervised" and self.references is not None:
            raise LmadaptError("--references is read by --online supervised alone.")

    def read_documents(self) -> Mapping[str, str] | None:
        if self.documents is None or isinstance(self.documents, Mapping):
            return self.documents
        path, document_of = _file_in(self.documents, "utt2spk"), {}
        for number, key, rest in keyed_lines(path):
            if len(split_fields(rest)) != 1:
                remedy = "Each line is an utterance and its document, as in utt2spk."
                raise InputError(path, f"{key} does not have exactly one document", remedy, number)
            document_of[key] = rest
        return document_of

    def read_references(self) -> Transcripts:
        return read_transcripts({} if self.references is None else self.references)


class Documents:
    """The utterances `keys` in documents. Without `document_of`, they are one, in their order."""

    def __init__(self, keys: Sequence[str], document_of: Mapping[str, str] | None) -> None:
        document_of = dict.fromkeys(keys, "") if document_of is None else document_of
        if missing := [key for key in keys if key not in document_of]:
            raise LmadaptError(
                f"No document is given for {some_of(missing)}. List every utterance in --documents."
            )
        present = set(keys)
        members: dict[str, list[str]] = {}
        self._place: dict[str, tuple[list[str], int]] = {}
        for key, name in document_of.items():
            if key in present:
                document = members.setdefault(name, [])
                self._place[key] = document, len(document)
                document.append(key)
        self.count = len(members)

    def previous(self, key: str) -> str | None:
        """The utterance just before `key` in its document."""
        document, index = self._place[key]
        return document[index - 1] if index else None

    def earlier(self, key: str) -> list[str]:
        document, index = self._place[key]
        return document[:index]

    def around(self, key: str) -> list[str]:
        """The rest of the document, the nearest last: a cache that fades keeps those best."""
        document, index = self._place[key]
        near = range(max(index - _NEIGHBOURS, 0), min(index + _NEIGHBOURS + 1, len(document)))
        by_distance = sorted(near, key=lambda other: (-abs(other - index), -other))
        return [document[other] for other in by_distance[:-1]]

    def overdue(self, keys: Sequence[str]) -> set[str]:
        """Those of `keys` that come after a later utterance of their document."""
        furthest: dict[str, int] = {}
        overdue = set()
        for key in keys:
            document, index = self._place[key]
            furthest[document[0]] = max(index, furthest.get(document[0], 0))
            if index < furthest[document[0]]:
                overdue.add(key)
        return overdue


def _file_in(path: StrPath, name: str) -> StrPath:
    return Path(path, name) if Path(path).is_dir() else path
