"""KenLM's binary files, scored through KenLM's own Python module.

Such a file keeps hashes of its n-grams, or pointers between them, and the module cannot list them.
So it is a `LanguageModel`, and never a back-off model of ours.
"""

from __future__ import annotations

import mmap
import struct
from pathlib import Path
from typing import Any

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int32s, Int64s
from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.errors import InputError
from lmadapt_asr.lm.formats.model_format import ModelFormat
from lmadapt_asr.lm.protocol import LN_10, LOG_ZERO
from lmadapt_asr.lm.states import StateTable
from lmadapt_asr.lm.stored import Stored
from lmadapt_asr.text.vocabulary import BOS, Vocabulary

_MAGIC = b"mmap lm http://kheafield.com/code format version"
_HEADER = struct.Struct("<100x?7xQ")
"""Whether the words are stored, and the number of unigrams, as in KenLM's lm/binary_format.cc."""
_FIRST_WORD = b"<unk>\0"
_REMEDY = "Give the ARPA file that it was built from, or build it again."
_VERSION = 1


class KenlmModel:
    """The model in the binary file `path`. A ``.lm`` file that holds it keeps only its path."""

    def __init__(self, path: StrPath) -> None:
        try:
            import kenlm
        except ImportError:
            remedy = (
                "Give the ARPA file that it was built from, or pip install 'lmadapt-asr[kenlm]'."
            )
            raise InputError(path, "is a KenLM binary", remedy) from None
        self.path, self._new_state = Path(path).absolute(), kenlm.State
        self.vocabulary = Vocabulary(word.decode(errors="replace") for word in _words_in(path))
        settings = kenlm.Config()
        settings.show_progress = False
        try:
            self._model = kenlm.Model(str(path), settings)
        except OSError as error:
            cause = " ".join(str(error).rpartition("threw")[2].split())[:200].rstrip(").")
            raise InputError(
                path, f"is a KenLM binary that KenLM refuses: {cause}", _REMEDY
            ) from None
        start = self._new_state()
        self._model.BeginSentenceWrite(start)
        self._states: list[Any] = [start]
        self._numbers = {start: 0}

    def start_state(self) -> int:
        return 0

    def score(self, states: Int64s, words: Int32s) -> tuple[Float64s, Int64s]:
        """Each distinct pair costs a call of KenLM from Python."""
        table = StateTable(2)
        which = table.intern(np.column_stack([states, words]))
        logp, following = np.empty(len(table)), np.empty(len(table), np.int64)
        spellings, known, score = self.vocabulary.words, self._states, self._model.BaseScore
        for index, (state, word) in enumerate(table.rows(np.arange(len(table))).tolist()):
            after = self._new_state()
            logp[index] = score(known[state], spellings[word], after)
            following[index] = number = self._numbers.setdefault(after, len(known))
            if number == len(known):
                known.append(after)
        logp = np.maximum(LN_10 * logp[which], LOG_ZERO)
        return np.where(words == BOS, LOG_ZERO, logp), following[which]

    def to_stored(self) -> Stored:
        size = self.path.stat().st_size
        return Stored("kenlm", {"version": _VERSION, "path": str(self.path), "bytes": size})

    @classmethod
    def from_stored(cls, stored: Stored) -> KenlmModel:
        if stored.settings["version"] != _VERSION:
            raise ValueError("it names a KenLM binary in the way of a later release")
        path = Path(stored.settings["path"])
        if not path.is_file() or path.stat().st_size != stored.settings["bytes"]:
            cause = "is part of an adapted model, and has moved or changed"
            raise InputError(path, cause, "Put it back, or adapt again.")
        return cls(path)

    def __repr__(self) -> str:
        return f"<KenlmModel of order {self._model.order} in {self.path.name}>"


def _words_in(path: StrPath) -> list[bytes]:
    """They end the file, each closed by a zero byte. The first is ``<unk>``."""
    with (
        Path(path).open("rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
    ):
        if data[: len(_MAGIC)] != _MAGIC:
            raise InputError(path, "is a compressed KenLM binary", "Unpack it.")
        if len(data) >= _HEADER.size:
            has_words, count = _HEADER.unpack_from(data)
            if not has_words:
                raise InputError(path, "is a KenLM binary without its words", _REMEDY)
            start = len(data)
            while (start := data.rfind(_FIRST_WORD, 0, start)) >= 0:
                # The count leaves out an <unk> that KenLM has added.
                if len(words := data[start:].split(b"\0")[:-1]) in (count, count + 1):
                    return words
    raise InputError(path, "is a KenLM binary that is cut off or damaged", _REMEDY)


FORMAT = ModelFormat(
    "A KenLM binary", lambda head: head.startswith(_MAGIC), lambda path, *_: KenlmModel(path)
)
