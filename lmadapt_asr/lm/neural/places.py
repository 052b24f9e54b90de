"""Where a neural model is, and what is wrong with it that shows without PyTorch."""

from __future__ import annotations

import os
import re
from importlib.util import find_spec
from pathlib import Path

from lmadapt_asr._internal.files import StrPath, read_bytes
from lmadapt_asr.errors import InputError, LmadaptError

_GGUF_MAGIC = b"GGUF"
_HUB_NAME = re.compile(r"\w[\w.-]*(/\w[\w.-]*)?")
KINDS = "Give a GGUF file, a folder with config.json and safetensors, or a name on the Hub."
CAUSAL = "Give a model that predicts the next token, such as Llama, Qwen, SmolLM or GPT-2."


def is_neural(source: object) -> bool:
    """Whether `source` is the path of a GGUF file, or of a folder as `transformers` saves it."""
    if not isinstance(source, str | os.PathLike):
        return False
    if (path := Path(source)).is_file():
        return read_bytes(path, len(_GGUF_MAGIC)) == _GGUF_MAGIC
    return (path / "config.json").is_file() and any(path.glob("*.safetensors"))


def refuse_neural(source: StrPath) -> None:
    """For commands that need a model's list of words, which a network lacks."""
    if is_neural(source):
        remedy = "Give it to `adapt`, `rescore` or `run` as --neural, or train it with `fine-tune`."
        raise InputError(source, "is a neural model, which has no list of words", remedy)


def locate(source: StrPath) -> tuple[str, str | None]:
    """The folder or name, and any GGUF file in it. This finds at once what would stop loading."""
    if not isinstance(source, str | os.PathLike):
        raise LmadaptError(f"A neural model is a name or a path, not a {type(source).__name__}.")
    path, gguf = Path(source), None
    if path.is_file():
        if not is_neural(path):
            raise InputError(source, "is not a GGUF file", KINDS)
        path, gguf = path.absolute().parent, str(path.absolute())
    elif path.is_dir():
        if not (path / "config.json").is_file():
            raise InputError(source, "has no config.json", KINDS)
        if not any(path.glob("*.safetensors")):
            remedy = "Pickled weights can run code, and are not loaded. Convert them."
            raise InputError(source, "has no weights as safetensors", remedy)
    elif path.suffix == ".gguf" or not _HUB_NAME.fullmatch(os.fspath(source)):
        raise InputError(source, "does not exist", KINDS)
    needed = ["torch", "transformers", *(["gguf", "accelerate"] if gguf else [])]
    if not all(map(find_spec, needed)):
        raise LmadaptError("A neural model needs an extra: pip install 'lmadapt-asr[neural]'.")
    return str(path), gguf
