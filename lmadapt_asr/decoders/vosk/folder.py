"""Where a Vosk model keeps its files."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.errors import InputError

CARPA, SUBTRACTED, RNNLM = "rescore/G.carpa", "rescore/G.fst", "rnnlm"
STATIC = (
    "has a static graph, HCLG.fst, in which the grammar is compiled together with the lexicon and "
    "the acoustic model's states, and cannot be changed"
)
_OTHER_MODEL = (
    "Take a model that has graph/Gr.fst, as the small and the lgraph ones do, or one with a "
    "rescore folder; or rebuild the graph with Kaldi's utils/mkgraph.sh."
)


class FixedLexiconError(InputError):
    """A model is of a kind to which no word can be added."""


@dataclass(frozen=True)
class ModelFolder:
    """A model in either of Vosk's layouts: with ``am``, ``conf`` and ``graph``, or all in one."""

    path: Path

    @classmethod
    def open(cls, path: StrPath) -> ModelFolder:
        folder = cls(Path(path))
        if not any((folder.graph / name).exists() for name in ("Gr.fst", "HCLG.fst")):
            remedy = "Give the unpacked folder that holds am, conf and graph."
            raise InputError(
                path, "is not a Vosk model: it has no graph/Gr.fst or HCLG.fst", remedy
            )
        return folder

    @property
    def graph(self) -> Path:
        return self._part("graph")

    @property
    def acoustic_model(self) -> Path:
        return self._part("am") / "final.mdl"

    @property
    def settings(self) -> Path:
        return self._part("conf")

    @property
    def is_static(self) -> bool:
        """Whether it has HCLG.fst, and not also the two halves, which can take its place."""
        has_halves = all((self.graph / name).exists() for name in ("HCLr.fst", "Gr.fst"))
        return (self.graph / "HCLG.fst").exists() and not has_halves

    def has(self, name: str) -> bool:
        return (self.path / name).exists()

    def name_of(self, file: Path) -> str:
        """The path of `file` within the model."""
        return file.relative_to(self.path).as_posix()

    def background(self) -> Path | None:
        """The language model whose scores are in Vosk's results, if it is a file of its own."""
        if self.has(CARPA):
            return self.path / CARPA
        return None if self.is_static else self.graph / "Gr.fst"

    def require_background(self) -> Path:
        if (background := self.background()) is None:
            raise InputError(self.path, STATIC, _OTHER_MODEL)
        return background

    def _part(self, name: str) -> Path:
        return self.path / name if (self.path / name).is_dir() else self.path


def is_vosk_model(path: StrPath) -> bool:
    """Whether `path` is meant for Vosk, if not complete: it holds a Kaldi acoustic model."""
    return ModelFolder(Path(path)).acoustic_model.is_file()


def background_of(model: StrPath) -> Path:
    """The general language model of a Vosk folder, as a file that `load_model` opens."""
    return ModelFolder.open(model).require_background()
